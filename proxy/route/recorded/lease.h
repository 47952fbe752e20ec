/* The proxy's lease, as requests see it. While it lasts, the fleet completes no step without this
 * proxy, so a view that is pinned is still one of the two in use. Only on the router's thread. */
#ifndef ROUTE_RECORDED_LEASE_H
#define ROUTE_RECORDED_LEASE_H

#include "route/key_op.h"

/* The loop's time is that of its latest read, so no earlier than the request or reply in hand. */
static inline bool lease_holds(const struct router *router)
{
    return router->service.loop->now <
           atomic_load_explicit(&router->pool->lease_ends_at, memory_order_relaxed);
}

/* Lists a key that the server took, or may have, while the fleet may have been elsewhere. */
void lease_note_lapsed_write(struct router *router, struct key key, struct server *server);

/* Has the operation start over with the step after a tick, keeping the key's lock. While it waits
 * it belongs to no view, or the step that it waits for would wait for it in turn. False, doing
 * nothing, if it has waited for long enough. */
bool wait_and_begin_again(struct key_op *op, key_op_step *first);

#endif
