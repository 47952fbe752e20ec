#include "route/router.h"

#include <assert.h>

#include "base/aligned.h"
#include "net/client.h"

static void leave_round(struct round **joined)
{
    struct round *round = *joined;
    *joined = NULL;
    if (--round->remaining == 0)
        loop_post(round->loop, &round->done);
}

static bool is_idle(const struct router *router)
{
    return LIST_EMPTY(&router->service.clients) && router->key_ops == 0 && router->users == 0;
}

static bool tick(struct ticker *ticker, int64_t elapsed)
{
    struct router *router = CONTAINER_OF(ticker, struct router, ticker);
    bool is_busy = clients_tick(&router->service, elapsed);
    struct link *link;
    LIST_FOREACH (link, &router->links, in_thread)
        is_busy |= link_tick(link, elapsed, router->view->settings->timeout);
    is_busy |= !TAILQ_EMPTY(&router->until_tick);
    TAILQ_CONCAT(&router->service.loop->deferred, &router->until_tick, link);
    if (router->is_retiring)
        loop_defer(router->service.loop, &router->review_order);
    if (router->draining && is_idle(router))
        leave_round(&router->draining);
    return is_busy || router->is_retiring || router->draining;
}

static void open_links(struct router *router)
{
    const struct view *view = router->view;
    for (size_t slot = 0; slot < view->slot_count; slot++) {
        if (!view->servers[slot])
            continue;
        struct link *link = router_link(router, view->servers[slot]);
        if (!link->is_open)
            LIST_INSERT_HEAD(&router->links, link, in_thread);
        /* Finding the name takes a search, and only TLS has a use for it. */
        bool is_tls = view->settings->server_security.tls;
        link_open(link, router->service.loop, view->settings,
                  is_tls ? view_name_of(view, link->server) : "");
    }
}

static void close_spent_links(struct router *router)
{
    for (struct link *link = LIST_FIRST(&router->links), *next; link; link = next) {
        next = LIST_NEXT(link, in_thread);
        if (router->is_retiring || !view_server(router->view, link->server->slot)) {
            LIST_REMOVE(link, in_thread);
            link_close(link);
        }
    }
}

static void adopt(struct router *router, struct view *view)
{
    struct service *service = &router->service;
    if (!router->view)
        loop_add_ticker(service->loop, &router->ticker);
    router->view = view;
    router->previous_users = router->users;
    router->users = 0;
    service->client_buffer = view->settings->client_buffer;
    service->client_window = view->settings->client_window;
    service->client_timeout = view->settings->client_timeout;
    service->parsing.max_line = view->settings->max_line;
    service->parsing.max_value = view->settings->max_value;
    open_links(router);
}

static void take_order(struct task *task)
{
    struct router *router = CONTAINER_OF(task, struct router, take_order);
    assert(!router->round && !router->is_retiring);
    router->round = router->ordered_round;
    if (router->ordered_view)
        adopt(router, router->ordered_view);
    else
        router->is_retiring = true;
    loop_defer(router->service.loop, &router->review_order);
}

static void drain(struct task *task)
{
    struct router *router = CONTAINER_OF(task, struct router, drain);
    router->draining = router->ordered_drain;
    clients_drain(&router->service);
}

/* A task of its own, since it closes links and the last call ends within its link's code. */
static void review_order(struct task *task)
{
    struct router *router = CONTAINER_OF(task, struct router, review_order);
    if (router->previous_users > 0 || (router->is_retiring && !is_idle(router)))
        return;
    close_spent_links(router);
    if (router->is_retiring && router->view)
        loop_remove_ticker(&router->ticker);
    leave_round(&router->round);
}

void router_order(struct router *router, struct view *view, struct round *round)
{
    router->ordered_view = view;
    router->ordered_round = round;
    loop_post(router->service.loop, &router->take_order);
}

void router_drain(struct router *router, struct round *round)
{
    router->ordered_drain = round;
    loop_post(router->service.loop, &router->drain);
}

struct router *router_create(struct pool *pool, size_t thread, struct loop *loop,
                             bool (*submit)(struct service *service, struct request *request))
{
    struct router *router = aligned_calloc(sizeof *router);
    if (!router)
        return NULL;
    router->service.submit = submit;
    router->service.loop = loop;
    router->service.traffic = &pool->traffic[thread];
    router->until_sample = 1;
    router->pool = pool;
    router->thread = thread;
    router->ticker.tick = tick;
    router->take_order.run = take_order;
    router->review_order.run = review_order;
    router->drain.run = drain;
    TAILQ_INIT(&router->until_tick);
    rng_init(&router->rng);
    return router;
}
