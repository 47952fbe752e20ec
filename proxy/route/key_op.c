#include "route/key_op.h"

#include <assert.h>

#include "net/pipeline.h"
#include "route/recorded/walk.h"
#include "route/unrecorded/targets.h"

enum { UNAWAITED_MAX = 4096 };

static struct key key_of(const struct key_op *op)
{
    return (struct key){op->command.key, op->command.key_len};
}

static struct key_op *create(struct router *router, const struct command *command)
{
    struct block *block = block_new(sizeof(struct key_op));
    if (!block)
        return NULL;
    struct key_op *op = (struct key_op *)(void *)block->data;
    memset(op, 0, offsetof(struct key_op, room));
    op->router = router;
    op->began_at = router->service.loop->now;
    op->command = *command;
    op->command.key = memcpy(op->room, command->key, command->key_len);
    if (command->options_len > 0)
        op->command.options =
            memcpy(op->room + command->key_len, command->options, command->options_len);
    if (verb_has_value(command->verb) && !slice_keep(&op->command.value)) {
        block_release(block);
        return NULL;
    }
    router->key_ops++;
    if (UNLIKELY(log_is_on(LOG_LEVEL_DEBUG)))
        op->trace = trace_create();
    return op;
}

struct key_op *key_op_for_request(struct router *router, struct request *request)
{
    if (request->command.traits & TRAIT_WRITES && !ledger_restock(router->pool->ledger))
        return NULL;
    struct key_op *op = create(router, &request->command);
    if (op) {
        op->request = request;
        op->lane = request->pipeline->serial;
        op->began_at = request->received_at;
    }
    return op;
}

/* The plan is made only now, for the view and the marks may have changed during the wait. */
static void on_granted(struct task *task)
{
    struct key_op *op = CONTAINER_OF(task, struct key_op, lock_request.granted);
    struct router *router = op->router;
    router->ungranted--;
    op->plan = plan_create(router->pool, router->view, key_of(op));
    if (!op->plan) {
        key_op_fail(op, POOL_ERROR_NO_MEMORY);
        key_op_end(op);
        return;
    }
    router_pin(router);
    op->is_late = router->service.loop->now - op->began_at > router->view->settings->timeout;
    if (router->view->agreement)
        walk_by_record(op->plan);
    else
        list_holders(op->plan);
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (participant->server == op->avoided && op->has_missed_at_avoided)
            participant->content = CONTENT_ABSENT;
        else if (participant->server == op->avoided)
            participant_fail(participant);
    }
    if (UNLIKELY(op->trace))
        trace_plan(op->trace, op->plan);
    op->next(op);
}

void key_op_begin(struct key_op *op, enum access access, key_op_step *first)
{
    bool is_exclusive = access == ACCESS_EXCLUSIVE;
    op->access = access;
    op->next = first;
    if (op->request && access != ACCESS_UNLOCKED) {
        op->request->is_behind_lock = true;
        op->request->pipeline->behind_locks++;
    }
    op->lock_request = (struct lock_request){
        .granted.run = on_granted,
        .loop = op->router->service.loop,
        .hash = key_hash(key_of(op)),
        .is_exclusive = is_exclusive,
    };
    /* A client sends two reads of a key. The first waits for the lock, and another thread grants it
     * by a task that is still in this loop's mailbox. The second finds the lock shared, and run at
     * once it would overtake the first, and could show an older value after a newer. */
    bool is_alone = op->router->ungranted++ == 0;
    if (access != ACCESS_UNLOCKED &&
        !keylock_acquire(op->router->pool->keylocks, &op->lock_request))
        return;
    if (is_alone || access != ACCESS_SHARED)
        on_granted(&op->lock_request.granted);
    else
        loop_post(op->lock_request.loop, &op->lock_request.granted);
}

void key_op_run_job(struct router *router, struct key key, struct key_job *job)
{
    struct command command = {.key = key.bytes, .key_len = (uint8_t)key.len};
    struct key_op *op = create(router, &command);
    if (op) {
        op->job = job;
        router->unawaited++;
        key_op_begin(op, ACCESS_EXCLUSIVE, job->begin);
    } else if (job->done) {
        job->done(job, false, 0);
    }
}

static void drop_plan(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        assert(participant->share.weight == 0);
    plan_commit(op->plan);
    if (UNLIKELY(op->trace))
        trace_marks(op->trace, op->plan);
    router_unpin(op->router, op->plan->view);
    plan_destroy(op->plan);
    op->plan = NULL;
}

void key_op_begin_again(struct key_op *op, key_op_step *first)
{
    assert(op->subrequests == 0);
    drop_plan(op);
    op->avoided = NULL;
    op->primary = op->source = NULL;
    op->next = first;
    op->router->ungranted++;
    router_put_off(op->router, &op->lock_request.granted);
}

void key_op_then(struct key_op *op, key_op_step *next)
{
    op->next = next;
    if (op->subrequests == 0)
        next(op);
}

void key_op_end_subrequest(struct key_op *op)
{
    assert(op->subrequests > 0);
    if (--op->subrequests == 0)
        op->next(op);
    else if (op->after_each_subrequest)
        op->after_each_subrequest(op);
}

static void count_failover(const struct key_op *op)
{
    const struct plan *plan = op->plan;
    if (!plan || !plan->first_target || plan->participants == op->primary ||
        (participant_is_usable(plan->participants) && plan->participants->duty == DUTY_TARGET))
        return;
    counter_add(&op->router->service.traffic->failovers, 1);
    counter_add(&router_link(op->router, plan->participants[0].server)->traffic.failovers, 1);
}

static struct request *give_back_request(struct key_op *op)
{
    struct request *request = op->request;
    count_failover(op);
    op->request = NULL;
    op->router->unawaited++;
    request->pipeline->behind_locks -= request->is_behind_lock;
    request->is_behind_lock = false;
    return request;
}

void key_op_answer(struct key_op *op)
{
    if (op->has_lost_reply)
        key_op_fail(op, POOL_ERROR_NO_MEMORY);
    if (!op->request)
        return;
    if (UNLIKELY(op->trace))
        trace_answer(op->trace, &op->reply);
    request_finish(give_back_request(op), &op->reply);
}

void key_op_fail(struct key_op *op, enum pool_error error)
{
    if (!op->request)
        return;
    if (UNLIKELY(op->trace))
        trace_failure(op->trace, &op->command, error);
    request_fail(give_back_request(op), error);
}

bool key_op_may_go_unawaited(const struct router *router)
{
    return router->unawaited < UNAWAITED_MAX && !block_memory_is_tight();
}

void key_op_end(struct key_op *op)
{
    assert(!op->request && op->subrequests == 0);
    struct router *router = op->router;
    if (op->plan)
        drop_plan(op);
    if (UNLIKELY(op->trace))
        trace_end(op->trace, router->view->settings->name, op->job ? NULL : &op->command,
                  key_of(op));
    if (op->access != ACCESS_UNLOCKED)
        keylock_release(router->pool->keylocks, &op->lock_request);
    router->key_ops--;
    router->unawaited--;
    if (op->job && op->job->done)
        op->job->done(op->job, op->has_succeeded, op->item.value.len);
    block_release(op->command.value.block);
    block_release(op->reply.text.block);
    block_release(op->item.value.block);
    block_release(CONTAINER_OF(op, struct block, data));
}
