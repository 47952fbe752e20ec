#include "recovery/refill.h"

#include "base/clock.h"
#include "base/log.h"

#define RETRY_AFTER (30 * SECOND)

static bool has_fillable_member(const struct view *view)
{
    for (size_t i = 0; view->current && i < view->current->count; i++) {
        const struct server *server = view->current->members[i].server;
        if (server->needs_refill && server_is_live(server))
            return true;
    }
    return false;
}

/* Only an exclusive pool knows that the keys which it finds are its own. Others rely on reads. */
static void drop_needless(const struct view *view)
{
    bool can_refill = view->current && view->current->copies > 1 && view->settings->exclusive;
    for (size_t slot = 0; slot < view->slot_count; slot++) {
        struct server *server = view->servers[slot];
        if (server && server->needs_refill)
            server->needs_refill = can_refill && placement_has(view->current, server);
    }
}

static void end_pass(struct refill *refill, const struct view *view, int64_t now)
{
    refill->is_under_way = false;
    refill->retry_at = refill->is_short ? now + RETRY_AFTER : 0;
    for (size_t i = 0; i < view->current->count && !refill->is_short; i++) {
        struct server *server = view->current->members[i].server;
        if (server->needs_refill)
            log_info("%s is refilled", server->label);
        server->needs_refill = false;
        server->pool->refill_until = 0;
    }
}

/* A pass starts over when a server has returned or been emptied, or the placement has changed: the
 * part that is done may have passed keys by. */
struct server *refill_next(struct refill *refill, const struct view *view, uint32_t emptyings,
                           int64_t now)
{
    drop_needless(view);
    if (!has_fillable_member(view)) {
        refill->is_under_way = false;
        return NULL;
    }
    uint32_t epoch = view->current->members[0].server->pool->epoch;
    if (epoch != refill->epoch || emptyings != refill->emptyings ||
        (!refill->is_under_way && now >= refill->retry_at))
        *refill = (struct refill){.is_under_way = true, .epoch = epoch, .emptyings = emptyings};
    while (refill->is_under_way && refill->next_member < view->current->count) {
        struct server *server = view->current->members[refill->next_member++].server;
        if (server_is_live(server))
            return server;
        refill->is_short = true;
    }
    if (refill->is_under_way)
        end_pass(refill, view, now);
    return NULL;
}

bool refill_wants(const struct view *view, struct key key, const struct server *server)
{
    struct server *homes[COPIES_MAX];
    size_t count = placement_homes(view->current, key, homes);
    bool is_home = false;
    bool may_lack = false;
    for (size_t i = 0; i < count; i++) {
        is_home |= homes[i] == server;
        may_lack |= homes[i] != server && homes[i]->needs_refill;
    }
    return is_home && may_lack;
}
