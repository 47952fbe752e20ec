/* Deletes from one pool the keys that a change of routes is about to give it. What it holds of them
 * is from an earlier time, and they may have been written elsewhere since. Control thread only. */
#ifndef PREFIX_PURGE_H
#define PREFIX_PURGE_H

#include "prefix/inner.h"
#include "recovery/keylist.h"
#include "resize/keydump.h"

enum purge_stage { PURGE_IDLE, PURGE_WAITING, PURGE_LISTING, PURGE_DELETING, PURGE_DONE };

/* A zeroed one is idle. */
struct purge {
    enum purge_stage stage;
    const char *obstacle; /* why it is waiting, for people; or NULL */

    const struct router *port;
    const struct prefix_table *before, *after;
    const struct front *fronts;
    struct task *progress;
    size_t slot; /* of the server in hand */
    struct dump_range range;
    int64_t resume_at;
    int64_t allowed_at;
    uint64_t deleted;
    struct keydump dump;
    struct keylist keys;
    struct inner inner;
};

/* The purge must be idle. `port` is the control thread's router of the pool that has the routes,
 * and `fronts` are those of the pool to purge. The tables must last until purge_stop is first
 * called. `progress` is deferred when it is worth polling at once. */
void purge_start(struct purge *purge, const struct router *port, struct front *fronts,
                 const struct prefix_table *before, const struct prefix_table *after,
                 struct task *progress);

/* To be called often. It never gives up, and starts over after any trouble. True once it
 * is done. */
bool purge_poll(struct purge *purge);

/* Makes it idle, or returns false while deletes are still under way. */
bool purge_stop(struct purge *purge);

#endif
