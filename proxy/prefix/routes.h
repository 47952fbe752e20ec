/* Keeps one pool's routes, and changes them so that no old value comes back. Control thread only.
 *
 *     old --purge the pools that gain keys--> old, and new as `other`
 *                                                      |
 *     new <--------------------------------- new, and old as `other`
 *
 * Without a record, each of the last three steps follows when every thread has taken the one
 * before. With one, the routes are part of its topology and these steps are those of a resize: a
 * proxy wishes for the routes of its file only once it has done the purge. */
#ifndef PREFIX_ROUTES_H
#define PREFIX_ROUTES_H

#include "fleet/member.h"
#include "prefix/edition.h"
#include "prefix/purge.h"

struct routes {
    struct destination destination;
    struct destinations *all;
    struct pool_traffic *inner_traffic; /* one for each front */
    struct task *progress;
    bool is_recorded;
    struct route_follower follower;
    const struct pool_config *settings;

    json_t *wanted;  /* by the file. This and the next two are NULL for no routes */
    json_t *current; /* as last published */
    json_t *other;
    json_t *proposed; /* by the record, if is_proposed: most proxies have purged for them */
    bool is_proposed;
    bool has_other;
    bool is_known; /* `current` is */
    bool is_switched;
    bool are_names_outdated; /* a reload may have changed which pools there are */
    bool is_short_of_memory; /* so `wanted` is not yet the file's */
    bool is_over;

    STAILQ_HEAD(, edition) editions; /* oldest first: all that a thread may still go by */
    struct edition *latest;
    struct edition *first; /* until it is published */
    size_t rounds;         /* under way */

    struct edition *change; /* from `current` to `wanted`, while the purge goes on; or NULL */
    size_t next_entry;      /* of the new table, whose pool is yet to be looked at */
    bool is_purged;
    const char *told_obstacle;
    struct purge purge;
};

/* Before the routers have had an order. False when memory is short. It must be deinitialized either
 * way, and a zeroed one may be. */
bool routes_init(struct routes *routes, struct destinations *all, struct rollout *rollout,
                 const struct pool_config *settings, bool is_recorded);
void routes_deinit(struct routes *routes);

/* Has requests wait until the routes are known. From then on the pool must be closed. */
void routes_start(struct routes *routes);

/* Takes these settings, which must last until the next. */
void routes_change(struct routes *routes, const struct pool_config *settings);

/* To be called often, and whenever the pool's progress is deferred. */
void routes_poll(struct routes *routes);

/* False while a change is under way that neither a fleet nor an obstacle holds up. */
bool routes_are_current(const struct routes *routes);

/* Once the pool has no clients left. Lets go of the other pools, and returns true when that is done
 * and no other pool's routes lead here. */
bool routes_close(struct routes *routes);

#endif
