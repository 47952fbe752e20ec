/* What stands between one thread's clients of a pool and its router, while the pool has routes. It
 * takes the place of the service's `submit`, so a pool without routes never comes here. The control
 * thread creates it and posts it orders. All else happens on the router's thread. */
#ifndef PREFIX_FRONT_H
#define PREFIX_FRONT_H

#include "prefix/table.h"
#include "route/router.h"

/* The tables that the threads go by. Without `current`, the routes are not known yet, and requests
 * wait. */
struct route_state {
    struct prefix_table *current;
    struct prefix_table *other; /* another thread or proxy may be going by it; or NULL */
};

/* One state for one front. The front leaves the round once it goes by the state, and has no request
 * for a key under way from before. */
struct front_order {
    struct task take;
    struct front *front;
    const struct route_state *state;
    struct round *round;
    int64_t taken_at;
    STAILQ_ENTRY(front_order) link;
};

struct front {
    struct router *router;
    bool (*submit)(struct service *service, struct request *request); /* the router's own */
    struct pool_traffic *inner_traffic; /* keeps inner clients out of the pool's figures */
    const struct route_state *state;
    uint32_t changeovers;              /* writes that wait for their key's delete in another pool */
    STAILQ_HEAD(, front_order) orders; /* that have been taken, and whose round is not left yet */
    struct ticker ticker;
    bool is_ticking;
    bool has_refused; /* a request, whose client nothing else would wake */
    struct task review;
};

/* Before the router has had an order. */
void front_init(struct front *front, struct router *router, struct pool_traffic *inner_traffic);

/* From the control thread, any number at a time. The state must last until the round of a later
 * order has ended. A NULL state, or one without routes, takes the front out of the way once
 * it has no changeovers. */
void front_order(struct front *front, struct front_order *order);

/* Hands a request to this pool's router, past its routes. As struct service's `submit`. */
static inline bool front_pass(struct front *front, struct request *request)
{
    request->service = &front->router->service;
    return front->submit(request->service, request);
}

/* Keeps the pool's router from retiring, for work that is to use it later. */
static inline void front_hold(struct front *front)
{
    front->router->key_ops++;
}

static inline void front_release(struct front *front)
{
    front->router->key_ops--;
}

#endif
