/* Watches one server on a connection of its own, so that no client's request is spent on finding
 * out whether it is back. It also pays a flush that the server owes. Control thread only. */
#ifndef RECOVERY_PROBE_H
#define RECOVERY_PROBE_H

#include "base/rng.h"
#include "cluster/link.h"
#include "config/config.h"

/* What the probes of one pool share. */
struct pool_context {
    struct loop *loop;
    struct task *progress; /* deferred after each probe of a server that is out */
    int64_t probe_interval;
    bool tells_runs_apart; /* as a pool with a record must */
    struct rng rng;

    /* A write is on its way to the server; the server is flushed; the write lands, and is outdated
     * by later ones that went past. So a flush waits for a round (route/router.h), which ends only
     * when all that began before it has. */
    uint64_t rounds_begun;
    uint64_t rounds_ended;
    uint64_t round_wanted;
};

/* How far a flush that the server owes has come.
 *
 *     NONE --> AWAITING_ROUND --> DUE --flushed, or found empty--> NONE
 *                                 | ^
 *                         refused v | not empty
 *                               REFUSED
 */
enum probe_flush {
    FLUSH_NONE,
    FLUSH_AWAITING_ROUND,
    FLUSH_DUE,
    FLUSH_REFUSED, /* so the probe asks whether it is empty anyway */
};

struct probe {
    struct pool_context *context;
    struct link *link;
    struct call call;
    enum probe_flush flush;
    bool is_pending;    /* the call is on its way */
    bool is_repairing;  /* the log has yet to say that the server is up */
    bool is_new;        /* no request can have been sent to the server yet */
    bool has_answered;  /* ever */
    bool is_held_back;  /* by the record, so it is not up even if it answers and owes nothing */
    uint64_t run;       /* differs after a restart of the server; 0 until it is known */
    uint32_t run_as_of; /* the server's connections_lost when that was asked */
    int64_t due;
    uint32_t failures;     /* the server's count, when it began to pass or was sent a flush */
    int64_t passing_since; /* or 0 */
    int64_t returned_at;
    unsigned flaps;
    uint64_t flush_round; /* the one awaited */
};

/* False when memory is short. The probe does nothing until its link is opened. */
bool probe_init(struct probe *probe, struct pool_context *context, struct server *server);
void probe_deinit(struct probe *probe);

/* To be called often, and whenever progress is deferred. */
void probe_poll(struct probe *probe);

/* Has the server flushed at once. It owes the flush until that is done. */
void probe_flush(struct probe *probe);

/* The server's present run, or 0 if it may have restarted since it was last asked. */
uint64_t probe_run(const struct probe *probe);

/* "up", "down" or "repairing". */
const char *probe_health_name(const struct probe *probe);

#endif
