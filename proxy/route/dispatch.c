#include "route/dispatch.h"

#include "cluster/hotkeys.h"
#include "net/pipeline.h"
#include "route/broadcast.h"
#include "route/read.h"
#include "route/write.h"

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
static bool follows_same_key(const struct request *request, bool on_slow_path)
{
    struct key key = key_of(request);
    for (const struct request *at = request->pipeline->first; at != request; at = at->next)
        if (at->state == REQUEST_SUBMITTED && at->on_slow_path == on_slow_path &&
            at->command.key_len == key.len && memcmp(at->command.key, key.bytes, key.len) == 0)
            return true;
    return false;
}

static void start_key_op(struct router *router, struct request *request,
                         const struct server *avoided)
{
    struct key_op *op = key_op_for_request(router, request);
    if (!op) {
        request_fail(request, POOL_ERROR_NO_MEMORY);
        return;
    }
    bool writes = request->command.traits & TRAIT_WRITES;
    op->avoided = avoided;
    key_op_begin(op, writes, writes ? write_begin : read_begin);
}

__attribute__((noinline)) static bool take_slow_path(struct router *router, struct request *request)
{
    const struct pipeline *pipeline = request->pipeline;
    if (pipeline->submitted > pipeline->slow_requests + 1 && follows_same_key(request, false))
        return false;
    start_key_op(router, request, NULL);
    return true;
}

/* NULL under `random`, where asking again would name some other server. */
static const struct server *sent_to(const struct request *request)
{
    const struct view *view = request->context;
    bool is_known = layout_is_deterministic(view->current->layout);
    return is_known ? view_sole_home(view, key_of(request)) : NULL;
}

RARE static void fail_over(struct router *router, struct request *request)
{
    if (request->call.fate == FATE_UNKNOWN && request->command.traits & TRAIT_ONCE)
        request_fail(request, POOL_ERROR_UNKNOWN_FATE);
    else
        start_key_op(router, request, sent_to(request));
}

static void on_reply(struct call *call, const struct reply *reply)
{
    struct request *request = CONTAINER_OF(call, struct request, call);
    struct router *router = router_of(request->pipeline->service);
    if (call->next && call->next->next) /* the next one is too near to be fetched in time */
        prefetch((uintptr_t)call->next->next - offsetof(struct request, call), REQUEST_USUAL_SIZE);
    router_unpin(router, request->context); /* the view lasts at least until the turn's end */
    if (UNLIKELY(!reply))
        fail_over(router, request);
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
        broadcast_stats(router, request);
    else
        broadcast_flush(router, request);
    return true;
}

bool dispatch(struct service *service, struct request *request)
{
    struct router *router = router_of(service);
    if (UNLIKELY(!verb_has_key(request->command.verb)))
        return broadcast(router, request);
    if (UNLIKELY(--router->until_sample == 0))
        sample(router, key_of(request));

    struct server *home = view_sole_home(router->view, key_of(request));
    if (UNLIKELY(!home || !server_is_clear(home) ||
                 (request->pipeline->slow_requests > 0 && follows_same_key(request, true))))
        return take_slow_path(router, request);

    request->context = router_pin(router);
    request->call.command = &request->command;
    request->call.done = on_reply;
    link_send(router_link(router, home), request->pipeline->serial, &request->call);
    return true;
}
