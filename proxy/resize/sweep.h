/* Lists one server's keys, and does a job for some of them at the pool's sweep_rate. Control thread
 * only. */
#ifndef RESIZE_SWEEP_H
#define RESIZE_SWEEP_H

#include "recovery/batch.h"
#include "resize/keydump.h"

enum sweep_outcome {
    SWEEP_GOING,
    SWEEP_CLEAN,
    SWEEP_REFUSED,     /* the server does not list its keys */
    SWEEP_UNREACHABLE, /* or not for long enough */
    SWEEP_INCOMPLETE,  /* the job failed for some keys, time after time */
    SWEEP_SHARED,      /* another pool is using the server */
};

enum sweep_stage { SWEEP_WAITING, SWEEP_LISTING, SWEEP_RECONCILING };

/* What a sweep does, and to which of the keys that it finds on a server. */
struct sweep_task {
    bool (*wants)(const struct router *router, struct key key, const struct server *server);
    key_op_step *job;
};

struct sweep {
    const struct sweep_task *task;
    struct server *server; /* NULL between sweeps */
    enum sweep_stage stage;
    bool has_told_delay;
    struct dump_range range;
    unsigned passes; /* over this range */
    int64_t resume_at;
    int64_t listed_at; /* the start, or the last whole dump */
    int64_t allowed_at;
    uint64_t found; /* ever */
    struct keydump dump;
    struct batch batch;
};

void sweep_init(struct sweep *sweep, struct router *router, struct task *progress);

/* The sweep must be idle. */
void sweep_start(struct sweep *sweep, struct server *server, const struct sweep_task *task);

/* To be called often during a sweep, and whenever progress is deferred. Any other outcome than
 * SWEEP_GOING ends it. */
enum sweep_outcome sweep_poll(struct sweep *sweep);

/* For people. Only of an outcome that is a failure. */
const char *sweep_problem(enum sweep_outcome outcome);

/* Ends the sweep, if there is one. Keys under way still finish. */
void sweep_cancel(struct sweep *sweep);

static inline bool sweep_is_idle(const struct sweep *sweep)
{
    return !sweep->server && batch_is_idle(&sweep->batch);
}

#endif
