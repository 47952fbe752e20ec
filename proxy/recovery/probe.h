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

    /* A flush must come after every write that was on its way to the server, so it waits for a
     * round, which ends only when all that began before it has. */
    uint64_t rounds_begun;
    uint64_t rounds_ended;
    uint64_t round_wanted;
};

struct probe {
    struct pool_context *context;
    struct link *link;
    struct call call;
    bool is_pending;
    bool is_repairing;
    bool is_new;       /* no request can have been sent to the server yet */
    bool has_answered; /* ever */
    bool has_refused;  /* to flush */
    int64_t due;
    uint32_t failures;     /* the server's count, when it began to pass or was sent a flush */
    int64_t passing_since; /* or 0 */
    int64_t returned_at;
    unsigned flaps;
    uint64_t flush_round; /* or 0 */
};

/* False when memory is short. The probe does nothing until its link is opened. */
bool probe_init(struct probe *probe, struct pool_context *context, struct server *server);
void probe_deinit(struct probe *probe);

/* To be called often, and whenever progress is deferred. */
void probe_poll(struct probe *probe);

/* "up", "down" or "repairing". */
const char *probe_health_name(const struct probe *probe);

#endif
