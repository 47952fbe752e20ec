#include "prefix/routes.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/aligned.h"

static bool are_equal(const json_t *a, const json_t *b)
{
    return a == b || json_equal(a, b);
}

static void replace(json_t **field, json_t *value)
{
    json_t *old = *field;
    *field = json_incref(value);
    json_decref(old);
}

static struct front *own_front(const struct destination *destination)
{
    return &destination->fronts[destination->threads - 1];
}

static void poll_soon(const struct routes *routes)
{
    loop_defer(own_front(&routes->destination)->router->service.loop, routes->progress);
}

static struct edition_source source_of(const struct routes *routes)
{
    return (struct edition_source){routes->all, &routes->destination, routes->latest};
}

/* Publishing */

/* Each front leaves its rounds in order, so they end in order too. */
static void on_round_done(struct task *task)
{
    struct edition *edition = CONTAINER_OF(task, struct edition, round.done);
    struct routes *routes = edition->owner;

    edition->owner = NULL;
    routes->rounds--;
    for (struct edition *old, *next; (old = STAILQ_FIRST(&routes->editions)) && !old->owner &&
                                     (next = STAILQ_NEXT(old, link)) && !next->owner;) {
        STAILQ_REMOVE_HEAD(&routes->editions, link);
        edition_destroy(&old);
    }
    poll_soon(routes);
}

static bool publish(struct routes *routes, struct edition *edition)
{
    if (!edition)
        return false;
    edition->owner = routes;
    edition->round.done.run = on_round_done;
    STAILQ_INSERT_TAIL(&routes->editions, edition, link);
    routes->latest = edition;
    routes->rounds++;
    edition_publish(edition, &routes->destination, routes->is_over ? NULL : &edition->state);
    return true;
}

/* The purge's result is for one change between the pools as they were, and does not outlast it. */
static bool drop_change(struct routes *routes)
{
    routes->is_purged = false;
    routes->next_entry = SIZE_MAX;
    if (!purge_stop(&routes->purge))
        return false;
    edition_destroy(&routes->change);
    routes->next_entry = 0;
    routes->told_obstacle = NULL;
    return true;
}

static bool go_by(struct routes *routes, json_t *current, bool has_other, json_t *other)
{
    bool is_new = !routes->is_known || !are_equal(current, routes->current) ||
                  has_other != routes->has_other || !are_equal(other, routes->other);
    bool is_needless = !current && !has_other && (!routes->latest || !is_new);

    if (!is_new && !routes->are_names_outdated)
        return true;
    if (!is_needless &&
        !publish(routes, edition_create(source_of(routes), current, has_other, other)))
        return false;
    if (routes->is_known && routes->has_other && !has_other)
        log_info("pool %s: the change of routes has ended", routes->destination.name);
    json_incref(other); /* it may be the old `current` */
    replace(&routes->current, current);
    json_decref(routes->other);
    routes->other = other;
    routes->has_other = has_other;
    routes->is_known = true;
    routes->are_names_outdated = false;
    drop_change(routes);
    return true;
}

/* Purging */

static bool is_first_with_its_pool(const struct prefix_table *table, size_t entry)
{
    for (size_t i = 0; i < entry; i++) {
        if (table->entries[i].fronts == table->entries[entry].fronts)
            return false;
    }
    return true;
}

static void tell_obstacle(struct routes *routes, const char *pool_name)
{
    const char *obstacle = routes->purge.obstacle;
    if (obstacle && obstacle != routes->told_obstacle)
        log_warn("pool %s: the old routes hold until pool %s is rid of the keys that it gains, "
                 "and %s",
                 routes->destination.name, pool_name, obstacle);
    routes->told_obstacle = obstacle;
}

/* Returns whether the pool of this entry of the new table holds none of the keys that it gains. */
static bool purge_pool(struct routes *routes, size_t entry)
{
    const struct prefix_table *before = routes->change->state.current;
    const struct prefix_table *after = routes->change->state.other;
    struct front *fronts = after->entries[entry].fronts;
    const char *name = entry ? after->entries[entry].pool_name : routes->destination.name;

    if (routes->purge.stage == PURGE_IDLE) {
        if (!fronts || !is_first_with_its_pool(after, entry) ||
            !prefix_table_gains(before, after, fronts))
            return fronts != NULL;
        purge_start(&routes->purge, own_front(&routes->destination)->router, fronts, before, after,
                    routes->progress);
    }
    bool is_done = purge_poll(&routes->purge);
    tell_obstacle(routes, name);
    if (is_done)
        log_info("pool %s: deleted %" PRIu64 " old keys from pool %s, which new routes give it",
                 routes->destination.name, routes->purge.deleted, name);
    return is_done && purge_stop(&routes->purge);
}

/* A write that went by earlier routes could land after the purge, so those must have ended. */
static void purge_pools(struct routes *routes)
{
    if (routes->is_purged || routes->rounds > 0)
        return;
    if (!routes->change)
        routes->change = edition_create(source_of(routes), routes->current, true, routes->wanted);
    if (!routes->change)
        return;
    size_t count = routes->change->state.other->count;
    while (routes->next_entry < count && purge_pool(routes, routes->next_entry))
        routes->next_entry++;
    routes->is_purged = routes->next_entry == count;
    if (routes->is_purged)
        poll_soon(routes);
}

/* With a record */

static json_t *wished_routes(const struct route_follower *follower)
{
    const struct routes *routes = CONTAINER_OF(follower, struct routes, follower);
    bool is_voted_for = routes->is_proposed && are_equal(routes->proposed, routes->wanted);
    return !routes->is_known || routes->is_purged || is_voted_for ? routes->wanted
                                                                  : routes->current;
}

static bool follow_record(struct route_follower *follower, const struct record *record)
{
    struct routes *routes = CONTAINER_OF(follower, struct routes, follower);
    json_t *current = topology_routes(record->topology);
    json_t *other = topology_routes(record->other);
    bool differs = record->other && !are_equal(current, other);
    bool has_other = differs && record_writes_to_both(record);

    routes->is_proposed = differs && record->phase != PHASE_SWITCHED;
    replace(&routes->proposed, other);
    if (routes->is_over || !record->topology)
        return true;
    return go_by(routes, current, has_other, has_other ? other : NULL);
}

static void purge_lapsed(struct route_follower *follower)
{
    struct routes *routes = CONTAINER_OF(follower, struct routes, follower);
    edition_purge_lapsed(routes->latest, own_front(&routes->destination)->router->pool);
}

/* Without */

static void step_alone(struct routes *routes)
{
    if (routes->rounds > 0)
        return;
    if (routes->is_purged)
        routes->is_switched = !go_by(routes, routes->current, true, routes->wanted);
    else if (routes->has_other && !routes->is_switched)
        routes->is_switched = go_by(routes, routes->other, true, routes->current);
    else if (routes->has_other)
        go_by(routes, routes->current, false, NULL);
}

/* Both */

static void read_file(struct routes *routes)
{
    json_t *wanted = topology_routes_from_file(routes->settings);

    routes->is_short_of_memory = !wanted && routes->settings->route_count > 0;
    if (!routes->is_short_of_memory && !are_equal(wanted, routes->wanted)) {
        replace(&routes->wanted, wanted);
        drop_change(routes);
    }
    json_decref(wanted);
}

void routes_change(struct routes *routes, const struct pool_config *settings)
{
    if (settings == routes->settings)
        return;
    routes->settings = settings;
    routes->destination.name = settings->name;
    routes->are_names_outdated = true;
    read_file(routes);
}

void routes_poll(struct routes *routes)
{
    if (routes->is_short_of_memory)
        read_file(routes);
    if (routes->is_over || routes->is_short_of_memory)
        return;
    if (!routes->is_known && !routes->is_recorded)
        go_by(routes, routes->wanted, false, NULL);
    if (!routes->is_known || !go_by(routes, routes->current, routes->has_other, routes->other))
        return;
    if ((routes->next_entry == SIZE_MAX || routes->destination.is_closing) &&
        (!drop_change(routes) || routes->destination.is_closing))
        return;
    if (!routes->has_other && !are_equal(routes->current, routes->wanted))
        purge_pools(routes);
    if (!routes->is_recorded)
        step_alone(routes);
}

bool routes_are_current(const struct routes *routes)
{
    return routes->is_recorded || routes->told_obstacle ||
           (routes->is_known && !routes->has_other && routes->rounds == 0 &&
            are_equal(routes->current, routes->wanted));
}

bool routes_close(struct routes *routes)
{
    if (!routes->is_over) {
        routes->is_over = true;
        if (routes->latest && !publish(routes, edition_create_blank(&routes->destination)))
            routes->is_over = false;
    }
    return drop_change(routes) && routes->is_over && routes->rounds == 0 &&
           routes->destination.holds == 0;
}

bool routes_init(struct routes *routes, struct destinations *all, struct rollout *rollout,
                 const struct pool_config *settings, bool is_recorded)
{
    struct destination *own = &routes->destination;

    *routes = (struct routes){.all = all,
                              .progress = rollout->table->context.progress,
                              .is_recorded = is_recorded,
                              .follower = {follow_record, wished_routes, purge_lapsed}};
    STAILQ_INIT(&routes->editions);
    own->threads = rollout->table->pool->threads;
    routes->inner_traffic = aligned_calloc(own->threads * sizeof *routes->inner_traffic);
    own->fronts = routes->inner_traffic ? calloc(own->threads, sizeof *own->fronts) : NULL;
    if (!own->fronts)
        return false;
    LIST_INSERT_HEAD(all, own, link);
    for (size_t i = 0; i < own->threads; i++)
        front_init(&own->fronts[i], rollout->routers[i], &routes->inner_traffic[i]);
    routes_change(routes, settings);
    if (routes->is_short_of_memory)
        return false;
    bool may_have_any = is_recorded || routes->wanted;
    return !may_have_any || (routes->first = edition_create_blank(own)) != NULL;
}

void routes_start(struct routes *routes)
{
    publish(routes, routes->first);
    routes->first = NULL;
}

void routes_deinit(struct routes *routes)
{
    free(routes->inner_traffic);
    if (!routes->destination.fronts)
        return;
    LIST_REMOVE(&routes->destination, link);
    for (struct edition *edition; (edition = STAILQ_FIRST(&routes->editions));) {
        STAILQ_REMOVE_HEAD(&routes->editions, link);
        edition_destroy(&edition);
    }
    edition_destroy(&routes->first);
    json_decref(routes->wanted);
    json_decref(routes->current);
    json_decref(routes->other);
    json_decref(routes->proposed);
    free(routes->destination.fronts);
}
