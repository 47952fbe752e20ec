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
    bool is_pending;   /* the call is on its way */
    bool is_repairing; /* the log has yet to say that the server is up */
    bool is_new;       /* no request can have been sent to the server yet */
    bool has_answered; /* ever */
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

/* "up", "down" or "repairing". */
const char *probe_health_name(const struct probe *probe);

#endif
