#include "prefix/purge.h"

#include "cluster/health.h"
#include "protocol/item.h"
#include "route/recorded/lease.h"

#define RETRY_AFTER (200 * MILLISECOND)
#define LONGEST_BURST (100 * MILLISECOND)

static const struct router *router_of(const struct purge *purge)
{
    return purge->inner.front->router;
}

static int64_t now_of(const struct purge *purge)
{
    return router_of(purge)->service.loop->now;
}

/* A proxy that is on its own has a lease that never ends, so that alone shows nothing. */
static bool is_up_to_date(const struct router *router)
{
    const struct view *view = router->view;
    return view &&
           (!view->agreement || (view->agreement->attachment == ATTACHED && lease_holds(router)));
}

/* A server that is out cannot be listed, and would come back with the keys. In a resize a key can
 * move from a server that is yet to be listed to one that has been. */
static const char *find_obstacle_in_pool(const struct router *router)
{
    const struct view *view = router->view;

    if (!is_up_to_date(router))
        return "its record is out of reach";
    if (view->other_count > 0)
        return "it is being resized";
    for (size_t slot = 0; slot < view->slot_count; slot++) {
        const struct server *server = view->servers[slot];
        if (server && (!server_is_live(server) ||
                       (view->agreement && view_agreed(view, server)->level != LEVEL_SERVING)))
            return "one of its servers is out";
    }
    return view->current ? NULL : "it has no servers";
}

/* We lose etcd; the fleet changes to the new routes, and stores keys by them; our file gets those
 * routes too. We would take the fleet's live keys for old ones. */
static const char *find_obstacle(const struct purge *purge)
{
    return is_up_to_date(purge->port) ? find_obstacle_in_pool(router_of(purge))
                                      : "the record of the routes is out of reach";
}

static void take_server(struct purge *purge, size_t slot)
{
    purge->stage = PURGE_WAITING;
    purge->slot = slot;
    purge->range = DUMP_RANGE_ALL;
}

static void start_over(struct purge *purge, size_t slot, const char *obstacle)
{
    keydump_stop(&purge->dump);
    keylist_clear(&purge->keys);
    take_server(purge, slot);
    purge->obstacle = obstacle;
    purge->resume_at = now_of(purge) + RETRY_AFTER;
}

/* Listing */

static bool on_found(struct keydump *dump, struct key key)
{
    struct purge *purge = CONTAINER_OF(dump, struct purge, dump);

    if (!dump_range_covers(purge->range, key) ||
        prefix_table_find(purge->after, key) != purge->fronts ||
        prefix_table_find(purge->before, key) == purge->fronts ||
        !item_key_is_usable(key.bytes, key.len) || key_is_own(key))
        return true;
    return dump_range_collect(&purge->range, &purge->keys, key);
}

static void begin_listing(struct purge *purge)
{
    const struct view *view = router_of(purge)->view;

    while (purge->slot < view->slot_count && !view->servers[purge->slot])
        purge->slot++;
    if (purge->slot >= view->slot_count) {
        purge->stage = PURGE_DONE;
        return;
    }
    struct server *server = view->servers[purge->slot];
    struct address address = health_address(server);
    keydump_start(&purge->dump, router_of(purge)->service.loop, &address,
                  &router_link(router_of(purge), server)->access);
    purge->inner.has_failed = false;
    purge->stage = PURGE_LISTING;
}

/* A server that is out is an obstacle, which has stopped the dump already. */
static void keep_listing(struct purge *purge)
{
    enum keydump_state state = keydump_poll(&purge->dump, true);

    if (state == KEYDUMP_WHOLE) {
        purge->stage = PURGE_DELETING;
        purge->obstacle = NULL;
        purge->allowed_at = now_of(purge) - LONGEST_BURST;
    } else if (state == KEYDUMP_REFUSED) {
        start_over(purge, purge->slot, "one of its servers refuses to list its keys");
    } else if (state == KEYDUMP_BROKEN) {
        start_over(purge, purge->slot, purge->obstacle);
    }
}

/* Deleting. It goes through the pool's router, which sees to copies, stand-ins and debts. */

static void keep_deleting(struct purge *purge)
{
    int64_t now = now_of(purge);
    int64_t each = SECOND / router_of(purge)->view->settings->sweep_rate;

    if (purge->allowed_at < now - LONGEST_BURST)
        purge->allowed_at = now - LONGEST_BURST;
    while (purge->keys.count > 0 && purge->allowed_at <= now && !purge->inner.has_failed &&
           pipeline_has_room(&purge->inner.pipeline)) {
        inner_delete(&purge->inner, keylist_take(&purge->keys));
        purge->allowed_at += each;
        purge->deleted++;
    }
    if (purge->inner.has_failed) {
        start_over(purge, 0, "it fails to delete them");
    } else if (purge->keys.count == 0 && purge->inner.pipeline.length == 0) {
        keylist_clear(&purge->keys);
        purge->stage = PURGE_WAITING;
        if (!dump_range_advance(&purge->range))
            take_server(purge, purge->slot + 1);
    }
}

/* One reload adds a pool and a route to it, and we run before the pool's router has taken its first
 * order. That is no obstacle to tell of, for the reload would then be reported as done. */
static bool is_pool_opening(const struct purge *purge)
{
    return !router_of(purge)->view && router_of(purge)->ordered_view;
}

bool purge_poll(struct purge *purge)
{
    if (is_pool_opening(purge))
        return false;
    const char *obstacle = purge->stage == PURGE_DONE ? NULL : find_obstacle(purge);

    if (obstacle)
        start_over(purge, 0, obstacle);
    if (purge->stage == PURGE_LISTING)
        keep_listing(purge);
    if (purge->stage == PURGE_DELETING)
        keep_deleting(purge);
    if (purge->stage == PURGE_WAITING && now_of(purge) >= purge->resume_at &&
        purge->inner.pipeline.length == 0)
        begin_listing(purge);
    return purge->stage == PURGE_DONE;
}

static void on_deleted(struct inner *inner)
{
    loop_defer(inner->service.loop, CONTAINER_OF(inner, struct purge, inner)->progress);
}

void purge_start(struct purge *purge, const struct router *port, struct front *fronts,
                 const struct prefix_table *before, const struct prefix_table *after,
                 struct task *progress)
{
    *purge = (struct purge){
        .port = port,
        .before = before,
        .after = after,
        .fronts = fronts,
        .progress = progress,
        .dump = {.found = on_found, .finished = progress, .state = KEYDUMP_WHOLE},
    };
    inner_open(&purge->inner, &fronts[port->thread], on_deleted);
    take_server(purge, 0);
}

bool purge_stop(struct purge *purge)
{
    if (purge->stage == PURGE_IDLE)
        return true;
    start_over(purge, 0, NULL);
    if (purge->inner.pipeline.length > 0)
        return false;
    inner_close(&purge->inner);
    purge->stage = PURGE_IDLE;
    return true;
}
