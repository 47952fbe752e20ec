/* One thread's share of one pool: its clients, its connections and its view. The control thread
 * creates it, gives it orders and destroys it. All else happens on the router's own thread. */
#ifndef ROUTE_ROUTER_H
#define ROUTE_ROUTER_H

#include "base/rng.h"
#include "cluster/link.h"
#include "cluster/pool.h"
#include "cluster/view.h"
#include "net/service.h"

/* One order to several routers. The last to carry it out posts `done` to the loop. */
struct round {
    atomic_size_t remaining;
    struct loop *loop;
    struct task done;
};

struct router {
    struct service service;
    struct view *view;
    uint32_t users;          /* requests and key operations under way by the view */
    uint32_t previous_users; /* by the one before it */
    uint32_t key_ops;        /* and flushes */
    uint32_t unawaited;      /* key operations for which no client waits */
    uint32_t ungranted;      /* key operations that have yet to hear that they hold their lock */
    uint32_t until_sample;
    struct rng rng;
    struct pool *pool;
    size_t thread;
    struct front *front;                                               /* see prefix/front.h */
    void (*list_keys)(struct router *router, struct request *request); /* takes a VERB_LIST */

    LIST_HEAD(, link) links;
    struct ticker ticker;
    struct task_queue until_tick;
    struct task take_order;
    struct task review_order;
    struct task drain;
    struct round *ordered_drain;
    struct round *draining; /* until the last client has gone */
    struct view *ordered_view;
    struct round *ordered_round;
    struct round *round; /* of the order being carried out */
    bool is_retiring;
};

/* NULL when memory is short. Release it with free, before its first order or once retired. */
struct router *router_create(struct pool *pool, size_t thread, struct loop *loop,
                             bool (*submit)(struct service *service, struct request *request));

/* From the control thread, one order at a time. With a view: adopt it, and finish all that was
 * begun under the last. With NULL: retire, once nothing is under way. */
void router_order(struct router *router, struct view *view, struct round *round);

/* From the control thread, once: answer and close every client. Orders are still taken meanwhile,
 * as a client's write may be waiting for the next view. */
void router_drain(struct router *router, struct round *round);

/* The view, which then stays valid until router_unpin. */
static inline struct view *router_pin(struct router *router)
{
    router->users++;
    return router->view;
}

static inline void router_unpin(struct router *router, const struct view *view)
{
    if (view == router->view)
        router->users--;
    else if (--router->previous_users == 0)
        loop_defer(router->service.loop, &router->review_order);
}

/* Runs the task, which must not be pending, after the next tick. */
static inline void router_put_off(struct router *router, struct task *task)
{
    task->deferred = true;
    TAILQ_INSERT_TAIL(&router->until_tick, task, link);
}

static inline struct link *router_link(const struct router *router, const struct server *server)
{
    return server->links[router->thread];
}

#endif
