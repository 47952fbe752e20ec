#include "route/dispatch.h"

#include "cluster/hotkeys.h"
#include "net/pipeline.h"
#include "route/flush.h"
#include "route/recorded/lease.h"
#include "route/recorded/read.h"
#include "route/recorded/write.h"
#include "route/stats.h"
#include "route/unrecorded/read.h"
#include "route/unrecorded/write.h"

static struct router *router_of(struct service *service)
{
    return CONTAINER_OF(service, struct router, service);
}

static struct key key_of(const struct request *request)
{
    return (struct key){request->command.key, request->command.key_len};
}

/* A client's commands on one key keep their order along a connection, and in the queue for the
 * key's lock, but neither knows of the other. If a set waits for the lock and the get behind it
 * takes the plain path, the get returns the old value. So they must all go the same way. */
static bool follows_same_key(const struct request *request, bool is_behind_lock)
{
    const struct pipeline *pipeline = request->pipeline;
    if (is_behind_lock ? pipeline->behind_locks == 0
                       : pipeline->submitted <= pipeline->behind_locks + 1)
        return false;
    struct key key = key_of(request);
    for (const struct request *at = pipeline->first; at != request; at = at->next)
        if (at->state == REQUEST_SUBMITTED && at->is_behind_lock == is_behind_lock &&
            at->command.key_len == key.len && memcmp(at->command.key, key.bytes, key.len) == 0)
            return true;
    return false;
}

static bool writes(const struct request *request)
{
    return request->command.traits & TRAIT_WRITES;
}

/* The slow path */

/* With a record a read takes the lock only to keep its place: behind the client's own write, or
 * while it waits for the lease. */
static void begin_key_op(struct key_op *op, const struct request *request)
{
    const struct router *router = op->router;
    if (!router->view->agreement)
        key_op_begin(op, writes(request) ? ACCESS_EXCLUSIVE : ACCESS_SHARED,
                     writes(request) ? write_begin : read_begin);
    else if (writes(request))
        key_op_begin(op, ACCESS_EXCLUSIVE, recorded_write_begin);
    else if (!lease_holds(router) || follows_same_key(request, true))
        key_op_begin(op, ACCESS_SHARED, recorded_read_begin);
    else
        key_op_begin(op, ACCESS_UNLOCKED, recorded_read_begin);
}

static void start_key_op(struct router *router, struct request *request,
                         const struct server *avoided, bool has_missed)
{
    struct key_op *op = key_op_for_request(router, request);
    if (!op) {
        request_fail(request, POOL_ERROR_NO_MEMORY);
        return;
    }
    op->avoided = avoided;
    op->has_missed_at_avoided = has_missed;
    op->is_overdue = avoided && !has_missed && request->call.fate == FATE_OVERDUE;
    begin_key_op(op, request);
}

__attribute__((noinline)) static bool take_slow_path(struct router *router, struct request *request)
{
    if (follows_same_key(request, false))
        return false;
    start_key_op(router, request, NULL, false);
    return true;
}

/* NULL under `random`, where asking again would name some other server. */
static struct server *sent_to(const struct request *request)
{
    const struct placement *placement = ((const struct view *)request->context)->current;
    return layout_is_deterministic(placement->layout) ? placement_owner(placement, key_of(request))
                                                      : NULL;
}

static void fail_in_doubt(struct router *router, struct request *request)
{
    struct key_op *op = router->view->agreement ? key_op_for_request(router, request) : NULL;
    if (op)
        key_op_begin(op, ACCESS_EXCLUSIVE, recorded_write_fail_in_doubt);
    else
        request_fail(request, POOL_ERROR_UNKNOWN_FATE);
}

RARE static void fail_over(struct router *router, struct request *request)
{
    if (request->call.fate == FATE_UNKNOWN && request->command.traits & TRAIT_ONCE)
        fail_in_doubt(router, request);
    else
        start_key_op(router, request, sent_to(request), false);
}

/* The plain path */

/* The view lasts at least until the turn's end. */
static inline struct request *take_back(struct call *call)
{
    struct request *request = CONTAINER_OF(call, struct request, call);
    if (call->ahead)
        request_prefetch(call->ahead - offsetof(struct request, call));
    router_unpin(router_of(request->service), request->context);
    return request;
}

static void on_unrecorded_reply(struct call *call, const struct reply *reply)
{
    struct request *request = take_back(call);
    if (UNLIKELY(!reply))
        fail_over(router_of(request->service), request);
    else
        request_finish(request, reply);
}

/* What the owner lacks may be on another copy, or on a former home. No lock was held, so where
 * items move the miss may be outdated already, and the owner is asked again. */
static void search_after_miss(struct router *router, struct request *request)
{
    const struct view *view = request->context;
    bool is_steady = view == router->view && view->other_count == 0;
    start_key_op(router, request, is_steady ? sent_to(request) : NULL, is_steady);
}

static void on_owners_reply(struct call *call, const struct reply *reply)
{
    struct request *request = take_back(call);
    if (UNLIKELY(!reply))
        fail_over(router_of(request->service), request);
    else if (UNLIKELY(reply->status == REPLY_MISSING) &&
             !view_sole_home(request->context, key_of(request)))
        search_after_miss(router_of(request->service), request);
    else
        request_finish(request, reply);
}

/* We send a write and freeze; the fleet takes its server out without us; we wake and find the
 * reply. The write must not be acknowledged, as nobody reads that server now. */
RARE static void fail_over_after_lapse(struct router *router, struct request *request)
{
    lease_note_lapsed_write(router, key_of(request), sent_to(request));
    request->call.fate = FATE_UNKNOWN;
    fail_over(router, request);
}

/* Placeholders lie only on followers. While the record binds this proxy, the key's owner can be one
 * only for a proxy that has a record of its own and is further on in the same resize. */
static bool may_have_placeholder(const struct router *router, const struct request *request)
{
    const struct agreement *agreement = ((const struct view *)request->context)->agreement;
    const struct placement *other = agreement->other.members;
    return !lease_holds(router) || agreement->attachment != ATTACHED ||
           (other && placement_owner(other, key_of(request)) != sent_to(request));
}

static void on_recorded_reply(struct call *call, const struct reply *reply)
{
    struct request *request = take_back(call);
    struct router *router = router_of(request->service);
    const struct view *view = request->context;
    if (UNLIKELY(writes(request) && !lease_holds(router)))
        fail_over_after_lapse(router, request);
    else if (UNLIKELY(!reply))
        fail_over(router, request);
    else if (UNLIKELY(reply->status == REPLY_MISSING && view->current->copies > 1))
        start_key_op(router, request, sent_to(request), true);
    else if (UNLIKELY(!writes(request) && reply->status == REPLY_OK &&
                      item_may_be_placeholder(reply, &request->command) &&
                      may_have_placeholder(router, request)))
        start_key_op(router, request, NULL, false);
    else
        request_finish(request, reply);
}

RARE static void sample(struct router *router, struct key key)
{
    router->until_sample = 1 + rng_below(&router->rng, 2 * HOTKEYS_SAMPLE_EVERY - 1);
    hotkeys_offer(router->pool->hotkeys, router->thread, key.bytes, key.len);
}

RARE static bool broadcast(struct router *router, struct request *request)
{
    if (request->command.verb == VERB_STATS)
        stats_begin(router, request);
    else if (request->command.verb == VERB_LIST)
        router->list_keys(router, request);
    else
        flush_begin(router, request);
    return true;
}

static inline bool is_unlocked(const struct router *router, const struct request *request)
{
    return keylock_is_free(router->pool->keylocks, key_hash(key_of(request)));
}

static inline bool follows_own_key_op(const struct router *router, const struct request *request)
{
    return UNLIKELY(request->pipeline->behind_locks > 0) && !is_unlocked(router, request) &&
           follows_same_key(request, true);
}

/* home is the one server that the request needs, or NULL. */
static inline bool route_to(struct router *router, struct request *request, struct server *home,
                            void (*on_reply)(struct call *call, const struct reply *reply))
{
    if (UNLIKELY(--router->until_sample == 0))
        sample(router, key_of(request));
    if (UNLIKELY(!home || !server_is_clear(home)))
        return take_slow_path(router, request);

    request->context = router_pin(router);
    request->call.command = &request->command;
    request->call.done = on_reply;
    link_send(router_link(router, home), request->pipeline->serial, &request->call);
    return true;
}

/* A key with several homes is written under its lock. A write may be answered before its debts are
 * in the ledger, and a copy may land after a flush_all and only then become a debt. So a read may
 * skip the lock only if that is free, and must look at the owner's debts after it. */
static inline struct server *owner_to_read(const struct router *router,
                                           const struct request *request)
{
    const struct view *view = router->view;
    if (!view->reads_ask_owner || !is_unlocked(router, request))
        return NULL;
    struct server *owner = placement_owner(view->current, key_of(request));
    bool needs_other_copies =
        owner->is_slow || router->service.loop->now < router->pool->refill_until;
    return UNLIKELY(needs_other_copies) && view->has_copies ? NULL : owner;
}

bool dispatch_unrecorded(struct service *service, struct request *request)
{
    struct router *router = router_of(service);
    if (UNLIKELY(!verb_has_key(request->command.verb)))
        return broadcast(router, request);
    if (!router->view->is_plain && !writes(request))
        return route_to(router, request, owner_to_read(router, request), on_owners_reply);
    struct server *home =
        follows_own_key_op(router, request) ? NULL : view_sole_home(router->view, key_of(request));
    return route_to(router, request, home, on_unrecorded_reply);
}

static inline struct server *recorded_home(const struct router *router,
                                           const struct request *request)
{
    const struct agreement *agreement = router->view->agreement;
    if (UNLIKELY(!(writes(request) ? agreement->writes_are_plain : agreement->reads_are_plain) ||
                 !lease_holds(router) || follows_own_key_op(router, request)))
        return NULL;
    struct server *owner = placement_owner(agreement->current.members, key_of(request));
    const struct agreed_server *agreed = &agreement->servers[owner->slot];
    if (UNLIKELY(agreed->level != LEVEL_SERVING || agreed->is_changing))
        return NULL;
    if (UNLIKELY(owner->is_slow) && agreement->current.members->copies > 1)
        return NULL;
    if (UNLIKELY(agreement->other.members) && writes(request) &&
        placement_owner(agreement->other.members, key_of(request)) != owner)
        return NULL;
    return owner;
}

bool dispatch_recorded(struct service *service, struct request *request)
{
    struct router *router = router_of(service);
    if (UNLIKELY(!verb_has_key(request->command.verb)))
        return broadcast(router, request);
    if (writes(request))
        pool_note_write(router->pool);
    return route_to(router, request, recorded_home(router, request), on_recorded_reply);
}
