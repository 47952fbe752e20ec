#include "prefix/front.h"

#include <stdlib.h>

#include "net/client.h"
#include "prefix/across.h"
#include "prefix/inner.h"
#include "route/recorded/lease.h"

static struct loop *loop_of(const struct front *front)
{
    return front->router->service.loop;
}

static void set_ticking(struct front *front, bool ticks)
{
    if (ticks && !front->is_ticking)
        loop_add_ticker(loop_of(front), &front->ticker);
    else if (!ticks && front->is_ticking)
        loop_remove_ticker(&front->ticker);
    front->is_ticking = ticks;
}

static struct key key_of(const struct request *request)
{
    return (struct key){request->command.key, request->command.key_len};
}

static bool submit(struct service *service, struct request *request);

static void choose_submit(struct front *front)
{
    const struct route_state *state = front->state;
    bool is_in_the_way = state && (!state->current || state->current->count > 1 || state->other ||
                                   front->changeovers > 0);
    front->router->service.submit = is_in_the_way ? submit : front->submit;
}

/* A write of a key that is changing pools */

struct changeover {
    struct inner inner;
    struct request *request;
    struct front *port;
    struct front *home;
};

static void on_removed(struct inner *inner)
{
    struct changeover *changeover = CONTAINER_OF(inner, struct changeover, inner);

    if (inner->pipeline.length > 0)
        return;
    changeover->port->changeovers--;
    choose_submit(changeover->port);
    if (inner->has_failed || !front_pass(changeover->home, changeover->request))
        request_fail(changeover->request, POOL_ERROR_UNAVAILABLE);
    front_release(changeover->home);
    inner_close(inner);
    free(changeover);
}

/* One thread has switched, and stores a key in the new pool. Another has not, and would read the
 * value that this replaces in the old. So a write first deletes the key in the other pool. */
RARE static void write_while_changing(struct front *front, struct request *request,
                                      struct front *home, struct front *other)
{
    struct changeover *changeover = malloc(sizeof *changeover);
    if (!changeover) {
        request_fail(request, POOL_ERROR_NO_MEMORY);
        return;
    }
    changeover->request = request;
    changeover->port = front;
    changeover->home = home;
    front->changeovers++;
    front_hold(home);
    inner_open(&changeover->inner, other, on_removed);
    inner_delete(&changeover->inner, key_of(request));
}

/* A client's `set` waits for its delete in the other pool; the change ends; the same client's
 * `delete` goes straight to the key's pool; the `set` follows it there, and the key is back. A
 * changeover is always its client's oldest request. */
RARE static bool may_overtake_changeover(const struct request *request)
{
    const struct request *oldest = request->pipeline->first;
    return request != oldest && request->command.key_len == oldest->command.key_len &&
           memcmp(request->command.key, oldest->command.key, oldest->command.key_len) == 0;
}

/* Routing */

static bool route_key(struct front *front, struct request *request)
{
    const struct route_state *state = front->state;
    struct key key = key_of(request);
    size_t thread = front->router->thread;
    struct front *home = prefix_table_find(state->current, key);
    struct front *other = state->other ? prefix_table_find(state->other, key) : home;
    bool writes = request->command.traits & TRAIT_WRITES;
    if (writes)
        pool_note_write(front->router->pool);

    /* Only one pool's connection keeps a client's commands in order, so these go one by one. */
    if (UNLIKELY(other != home) && request != request->pipeline->first)
        return false;
    if (UNLIKELY(front->changeovers > 0) && may_overtake_changeover(request))
        return false;
    if (UNLIKELY(!home || (!other && writes)))
        request_fail(request, POOL_ERROR_UNAVAILABLE);
    else if (UNLIKELY(other != home) && writes)
        write_while_changing(front, request, &home[thread], &other[thread]);
    else
        return front_pass(&home[thread], request);
    return true;
}

/* The routes are in this pool's record, so they bind only for as long as its lease lasts. */
RARE static bool wait_for_routes(struct front *front, struct request *request)
{
    const struct agreement *agreement = front->router->view->agreement;

    if (agreement && (agreement->attachment == DETACHED_MISSING ||
                      (agreement->attachment != ATTACHED && !front->state->current) ||
                      loop_of(front)->now - request->received_at > agreement->longest_wait)) {
        request_fail(request, POOL_ERROR_UNAVAILABLE);
        return true;
    }
    front->has_refused = true;
    set_ticking(front, true);
    return false;
}

/* We serve without etcd; the fleet routes a key to another pool, and stores it there; we delete it
 * in the old one. That pool's record is unchanged, so it forgets the write. Only this pool's record
 * will show that the routes were outdated, so the key is listed here too. */
RARE static void note_lapsed_write(const struct front *front, const struct request *request)
{
    struct router *router = front->router;
    const struct prefix_table *table = front->state->current;
    const struct placement *members = router->view->current;
    struct key key = key_of(request);

    if (!(request->command.traits & TRAIT_WRITES) ||
        prefix_table_match(table, key) == table->entries)
        return;
    if (members)
        lease_note_lapsed_write(router, key, placement_owner(members, key));
    else
        router->pool->has_unlisted_lapsed_writes = true;
}

static bool submit(struct service *service, struct request *request)
{
    struct router *router = CONTAINER_OF(service, struct router, service);
    struct front *front = router->front;

    if (UNLIKELY(!front->state->current))
        return wait_for_routes(front, request);
    const struct agreement *agreement = router->view->agreement;
    if (UNLIKELY(agreement && !lease_holds(router)))
        return wait_for_routes(front, request);
    if (UNLIKELY(!verb_has_key(request->command.verb))) {
        across_begin(front, request);
        return true;
    }
    if (UNLIKELY(agreement && agreement->attachment != ATTACHED))
        note_lapsed_write(front, request);
    return route_key(front, request);
}

/* Orders */

/* The rounds are left last, since the front may be freed as soon as one ends. */
static void review(struct task *task)
{
    struct front *front = CONTAINER_OF(task, struct front, review);
    struct service *service = &front->router->service;
    struct front_order *ended = STAILQ_FIRST(&front->orders);
    struct front_order *waiting = ended;

    if (front->has_refused)
        clients_resume(service);
    front->has_refused = false;
    for (; waiting && !clients_await_key_from(service, waiting->taken_at);
         waiting = STAILQ_FIRST(&front->orders))
        STAILQ_REMOVE_HEAD(&front->orders, link);
    set_ticking(front, waiting != NULL);
    while (ended != waiting) {
        struct round *round = ended->round;
        ended = STAILQ_NEXT(ended, link);
        if (--round->remaining == 0)
            loop_post(round->loop, &round->done);
    }
}

static bool tick(struct ticker *ticker, int64_t elapsed)
{
    (void)elapsed;
    struct front *front = CONTAINER_OF(ticker, struct front, ticker);
    loop_defer(loop_of(front), &front->review);
    return true;
}

static void take_order(struct task *task)
{
    struct front_order *order = CONTAINER_OF(task, struct front_order, take);
    struct front *front = order->front;

    front->state = order->state;
    choose_submit(front);
    order->taken_at = loop_of(front)->now;
    STAILQ_INSERT_TAIL(&front->orders, order, link);
    loop_defer(loop_of(front), &front->review);
}

void front_order(struct front *front, struct front_order *order)
{
    order->front = front;
    order->take.run = take_order;
    loop_post(loop_of(front), &order->take);
}

void front_init(struct front *front, struct router *router, struct pool_traffic *inner_traffic)
{
    *front = (struct front){.inner_traffic = inner_traffic,
                            .router = router,
                            .submit = router->service.submit,
                            .ticker.tick = tick,
                            .review.run = review};
    STAILQ_INIT(&front->orders);
    router->front = front;
}
