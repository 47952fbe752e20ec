#include "route/errand.h"

#include <assert.h>

#include "net/pipeline.h"

enum { UNAWAITED_MAX = 4096 };

static struct key key_of(const struct errand *errand)
{
    return (struct key){errand->command.key, errand->command.key_len};
}

static struct errand *create(struct router *router, const struct command *command)
{
    struct block *block = block_new(sizeof(struct errand));
    if (!block)
        return NULL;
    struct errand *errand = (struct errand *)(void *)block->data;
    memset(errand, 0, offsetof(struct errand, room));
    errand->router = router;
    errand->command = *command;
    errand->command.key = memcpy(errand->room, command->key, command->key_len);
    if (command->options_len > 0)
        errand->command.options =
            memcpy(errand->room + command->key_len, command->options, command->options_len);
    if (verb_has_value(command->verb) && !slice_keep(&errand->command.value)) {
        block_release(block);
        return NULL;
    }
    router->errands++;
    return errand;
}

struct errand *errand_for_request(struct router *router, struct request *request)
{
    struct errand *errand = create(router, &request->command);
    if (errand) {
        errand->request = request;
        errand->lane = request->pipeline->serial;
        request->on_detour = true;
        request->pipeline->detours++;
    }
    return errand;
}

struct errand *errand_for_upkeep(struct router *router, struct key key, struct upkeep *upkeep)
{
    struct command command = {.key = key.bytes, .key_len = (uint8_t)key.len};
    struct errand *errand = create(router, &command);
    if (errand) {
        errand->upkeep = upkeep;
        router->unawaited++;
    }
    return errand;
}

/* The plan is made only now, for the view and the marks may have changed during the wait. */
static void on_granted(struct task *task)
{
    struct errand *errand = CONTAINER_OF(task, struct errand, ticket.granted);
    struct router *router = errand->router;
    router->ungranted--;
    errand->plan = plan_create(router->pool, router->view, key_of(errand));
    if (!errand->plan) {
        errand_fail(errand, POOL_ERROR_NO_MEMORY);
        errand_end(errand);
        return;
    }
    router_pin(router);
    FOR_EACH_STOP (stop, errand->plan)
        if (stop->server == errand->avoided)
            stop->is_live = false;
    errand->next(errand);
}

void errand_begin(struct errand *errand, bool is_exclusive, errand_step *first)
{
    errand->next = first;
    errand->ticket = (struct ticket){
        .granted.run = on_granted,
        .loop = errand->router->service.loop,
        .hash = key_hash(key_of(errand)),
        .is_exclusive = is_exclusive,
    };
    /* An earlier reader of the key may have its grant in the mail, and must not be overtaken. */
    bool is_alone = errand->router->ungranted++ == 0;
    if (!keylock_acquire(errand->router->pool->keylocks, &errand->ticket))
        return;
    if (is_alone || is_exclusive)
        on_granted(&errand->ticket.granted);
    else
        loop_post(errand->ticket.loop, &errand->ticket.granted);
}

static void drop_plan(struct errand *errand)
{
    FOR_EACH_STOP (stop, errand->plan)
        assert(stop->stake.weight == 0);
    plan_commit(errand->plan);
    router_unpin(errand->router, errand->plan->view);
    plan_destroy(errand->plan);
    errand->plan = NULL;
}

void errand_begin_again(struct errand *errand, errand_step *first)
{
    drop_plan(errand);
    errand->avoided = NULL;
    errand->primary = errand->source = NULL;
    errand->next = first;
    errand->router->ungranted++;
    router_put_off(errand->router, &errand->ticket.granted);
}

void errand_then(struct errand *errand, errand_step *next)
{
    errand->next = next;
    if (errand->visits == 0)
        next(errand);
}

void errand_end_visit(struct errand *errand)
{
    if (--errand->visits == 0)
        errand->next(errand);
    else if (errand->after_each_visit)
        errand->after_each_visit(errand);
}

static void count_failover(const struct errand *errand)
{
    const struct plan *plan = errand->plan;
    if (!plan || !plan->first_target || plan->stops == errand->primary ||
        stop_is_usable(plan->stops))
        return;
    counter_add(&errand->router->service.traffic->failovers, 1);
    counter_add(&router_link(errand->router, plan->stops[0].server)->traffic.failovers, 1);
}

static struct request *give_back_request(struct errand *errand)
{
    struct request *request = errand->request;
    count_failover(errand);
    errand->request = NULL;
    errand->router->unawaited++;
    request->on_detour = false;
    request->pipeline->detours--;
    return request;
}

void errand_answer(struct errand *errand)
{
    if (errand->has_lost_reply)
        errand_fail(errand, POOL_ERROR_NO_MEMORY);
    else if (errand->request)
        request_finish(give_back_request(errand), &errand->reply);
}

void errand_fail(struct errand *errand, enum pool_error error)
{
    if (errand->request)
        request_fail(give_back_request(errand), error);
}

bool errand_may_go_unawaited(const struct router *router)
{
    return router->unawaited < UNAWAITED_MAX && !block_memory_is_tight();
}

void errand_end(struct errand *errand)
{
    assert(!errand->request && errand->visits == 0);
    struct router *router = errand->router;
    if (errand->plan)
        drop_plan(errand);
    keylock_release(router->pool->keylocks, &errand->ticket);
    router->errands--;
    router->unawaited--;
    if (errand->upkeep && errand->upkeep->done)
        errand->upkeep->done(errand->upkeep, errand->is_settled);
    block_release(errand->command.value.block);
    block_release(errand->reply.text.block);
    block_release(errand->item.value.block);
    block_release(CONTAINER_OF(errand, struct block, data));
}
