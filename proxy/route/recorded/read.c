/* Ask the targets in turn. Each has every write that was answered, so a read changes nothing and
 * waits for no step: a server that is about to be a target has been kept in step as a filler, or
 * else holds nothing for the key. */
#include "route/recorded/read.h"

#include "route/choice.h"
#include "route/recorded/jobs.h"
#include "route/recorded/lease.h"
#include "route/subrequest.h"

static bool is_target(const struct participant *participant)
{
    return participant->duty == DUTY_TARGET;
}

static void miss(struct key_op *op)
{
    key_op_fail(op, POOL_ERROR_UNAVAILABLE);
    key_op_end(op);
}

static void copy_if_moving(struct key_op *op)
{
    static struct key_job unreported = {.begin = job_fill};
    if (op->plan->view->agreement->copies_on_read && key_op_may_go_unawaited(op->router) &&
        job_has_home_to_fill(op->plan))
        key_op_run_job(op->router, op->plan->key, &unreported);
}

static void ask_next(struct key_op *op);

static void answer_or_ask_next(struct key_op *op)
{
    if (!participant_is_worth_asking(op->primary)) {
        ask_next(op);
        return;
    }
    key_op_answer(op);
    copy_if_moving(op);
    key_op_end(op);
}

static void after_asking(struct key_op *op)
{
    if (participant_is_live(op->primary) && op->reply.status == REPLY_OK && !op->has_lost_reply &&
        item_may_be_placeholder(&op->reply, &op->command))
        subrequest_check_hit(op, op->primary);
    key_op_then(op, answer_or_ask_next);
}

static void ask_next(struct key_op *op)
{
    struct participant *target = choose_among_copies(op, is_target);
    if (!target) {
        miss(op);
        return;
    }
    subrequest_run(op, target);
    key_op_then(op, after_asking);
}

void recorded_read_begin(struct key_op *op)
{
    bool is_refused = op->plan->view->agreement->attachment == DETACHED_MISSING;
    if (!is_refused && lease_holds(op->router))
        ask_next(op);
    else if (is_refused || !wait_and_begin_again(op, recorded_read_begin))
        miss(op);
}
