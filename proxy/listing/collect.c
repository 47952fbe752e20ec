#include "listing/collect.h"

#include "base/log.h"
#include "cluster/health.h"
#include "cluster/ledger.h"
#include "protocol/item.h"
#include "route/broadcast.h"
#include "route/recorded/lease.h"

#define TURN_PATIENCE (60 * SECOND) /* a server gives one dump at a time, and sweeps need them */
#define RETRY_AFTER (50 * MILLISECOND)

static int64_t now_of(const struct collector *collector)
{
    return collector->router->service.loop->now;
}

/* Servers */

static bool is_serving(const struct view *view, const struct server *server)
{
    return broadcast_reaches(view, server) &&
           (!view->agreement || view_agreed(view, server)->level == LEVEL_SERVING);
}

/* Whether a read of any key that the server owns would get what it holds. */
static bool serves_all_its_keys(const struct router *router, const struct server *server)
{
    const struct agreement *agreement = router->view->agreement;
    return is_serving(router->view, server) && server_is_clear(server) &&
           (!agreement || (agreement->attachment != DETACHED_MISSING && lease_holds(router)));
}

static bool owns(const struct view *view, const struct server *server, struct key key)
{
    const struct placement *placement =
        view->agreement ? view->agreement->current.members : view->current;
    return placement && (!layout_is_deterministic(placement->layout) ||
                         placement_owner(placement, key) == server);
}

static bool may_keys_move(const struct router *router)
{
    const struct view *view = router->view;
    for (size_t slot = 0; slot < view->slot_count; slot++)
        if (view->servers[slot] && !is_serving(view, view->servers[slot]))
            return true;
    return view->other_count > 0 || (view->agreement && view->agreement->other.members) ||
           ledger_size(router->pool->ledger) > 0;
}

/* The server that is being dumped, or NULL if reads no longer go there. */
static struct server *dumped_server(const struct collector *collector)
{
    const struct view *view = collector->router->view;
    struct server *server = view_server(view, collector->slot);
    return server && server == collector->server && is_serving(view, server) ? server : NULL;
}

/* Keys */

/* A dump does not mark a placeholder, but shows it as empty and about to expire. */
static bool looks_like_placeholder(struct key key, const struct dump_item *item)
{
    enum { EMPTY_ITEM_SIZE = 59 }; /* without its key, on a 64-bit server */
    return item->expires_at >= 0 &&
           item->expires_at <= (int64_t)item->used_at + PLACEHOLDER_SECONDS &&
           item->size <= EMPTY_ITEM_SIZE + key.len;
}

static bool is_wanted(const struct collector *collector, struct key key,
                      const struct dump_item *item)
{
    struct word name = {key.bytes, key.len};
    return listing_covers(collector->query, item->slab_class) && !key_is_own(key) &&
           listing_can_show(collector->query->format, name) &&
           !(collector->router->view->agreement && looks_like_placeholder(key, item));
}

static bool on_found(struct keydump *dump, struct key key)
{
    struct collector *collector = CONTAINER_OF(dump, struct collector, dump);
    uint64_t hash = key_hash(key);
    if (!keyset_covers(collector->keys, hash))
        return true;
    struct dump_item item = dump_item_of(dump->fields);
    if (!is_wanted(collector, key, &item))
        return true;

    const struct server *server = dumped_server(collector);
    collector->is_trusted &= server && serves_all_its_keys(collector->router, server);
    bool is_served = collector->is_trusted && owns(collector->router->view, server, key);
    collector->is_short_of_memory =
        !keyset_add(collector->keys, key, hash, &item, is_served ? KEY_SERVED : KEY_DOUBTFUL);
    return !collector->is_short_of_memory;
}

/* Turns */

static void give_turn_to(struct collector *collector, size_t slot)
{
    collector->slot = slot;
    collector->server = NULL;
    collector->turn_began_at = collector->retry_at = now_of(collector);
}

static void start_dump(struct collector *collector, struct server *server)
{
    struct address address = health_address(server);
    collector->server = server;
    collector->is_trusted = serves_all_its_keys(collector->router, server);
    keydump_start(&collector->dump, collector->router->service.loop, &address,
                  &router_link(collector->router, server)->access);
}

static enum collect_outcome give_up(const struct collector *collector, enum collect_outcome outcome)
{
    const struct view *view = collector->router->view;
    log_warn("pool %s: a client's listing fails: server %s %s", view->settings->name,
             view_name_of(view, view_server(view, collector->slot)),
             outcome == COLLECT_REFUSED ? "refuses to list its keys"
                                        : "gives no whole list in time");
    return outcome;
}

/* We dump a key's new home; the key moves there; we dump its old home, and have missed it. Such a
 * key arrived before the first round ended, so a second one finds it. */
static enum collect_outcome end_round(struct collector *collector)
{
    if (collector->is_second_round || !collector->may_have_missed)
        return COLLECT_WHOLE;
    collector->is_second_round = true;
    give_turn_to(collector, 0);
    loop_defer(collector->router->service.loop, collector->dump.finished);
    return COLLECT_GOING;
}

static enum collect_outcome take_turn(struct collector *collector)
{
    const struct view *view = collector->router->view;
    while (collector->slot < view->slot_count &&
           !(view->servers[collector->slot] && is_serving(view, view->servers[collector->slot])))
        give_turn_to(collector, collector->slot + 1);
    if (collector->slot >= view->slot_count)
        return end_round(collector);
    if (now_of(collector) - collector->turn_began_at > TURN_PATIENCE)
        return give_up(collector, COLLECT_BUSY);
    if (now_of(collector) >= collector->retry_at)
        start_dump(collector, view->servers[collector->slot]);
    return COLLECT_GOING;
}

static enum collect_outcome follow_dump(struct collector *collector)
{
    struct keydump *dump = &collector->dump;
    bool is_in_use = dumped_server(collector) != NULL;
    if (keydump_poll(dump, is_in_use) == KEYDUMP_RUNNING)
        return COLLECT_GOING;
    if (collector->is_short_of_memory)
        return COLLECT_NO_MEMORY;
    if (dump->state == KEYDUMP_REFUSED && is_in_use)
        return give_up(collector, COLLECT_REFUSED);
    if (dump->state == KEYDUMP_WHOLE) {
        give_turn_to(collector, collector->slot + 1);
    } else {
        collector->server = NULL;
        collector->retry_at = now_of(collector) + RETRY_AFTER;
    }
    return take_turn(collector);
}

enum collect_outcome collect_poll(struct collector *collector)
{
    collector->may_have_missed |= may_keys_move(collector->router);
    return collector->server ? follow_dump(collector) : take_turn(collector);
}

void collect_begin(struct collector *collector, struct router *router,
                   const struct listing_query *query, struct keyset *keys, struct task *progress)
{
    *collector = (struct collector){
        .router = router,
        .query = query,
        .keys = keys,
        .dump = {.found = on_found, .finished = progress},
    };
    keyset_begin_pass(keys);
    give_turn_to(collector, 0);
}

void collect_cancel(struct collector *collector)
{
    if (collector->server)
        keydump_stop(&collector->dump);
}
