#include "route/recorded/jobs.h"

#include "route/recorded/lease.h"
#include "route/recorded/sync.h"
#include "route/recorded/walk.h"
#include "route/subrequest.h"

static bool is_attached(const struct key_op *op)
{
    return op->plan->view->agreement->attachment == ATTACHED;
}

/* A job writes, and so waits for a step as a client's write does. If this returns false the job has
 * been put off or has failed. */
static bool may_begin(struct key_op *op)
{
    if (lease_holds(op->router) && !op->plan->is_rerouted)
        return true;
    if (!lease_holds(op->router) || !wait_and_begin_again(op, op->job->begin))
        key_op_end(op);
    return false;
}

static bool has_source(const struct plan *plan)
{
    return plan->first_target && participant_is_usable(plan->first_target);
}

static void end_copying(struct key_op *op)
{
    if (op->met_old_server)
        key_op_count_drop(op, DROP_TOO_OLD);
    key_op_end(op);
}

/* Repair */

/* A copy on a server that is out cannot be removed now, so it becomes a debt. */
static bool is_repaired(struct plan *plan, struct participant *participant)
{
    const struct agreed_server *agreed = agreed_of(plan, participant);
    if (participant->mark == MARK_LOAN && participant->places != 0)
        participant->mark = MARK_NONE;
    if (participant->mark == MARK_LOAN && participant->duty == DUTY_NONE &&
        agreed->level == LEVEL_OUT)
        participant->mark = MARK_DEBT;
    if (agreed->will_be_emptied)
        participant->mark = MARK_NONE;
    return participant->mark == MARK_NONE || agreed->level == LEVEL_OUT ||
           (participant->mark == MARK_LOAN && takes_writes(participant));
}

static void end_repair(struct key_op *op)
{
    op->has_succeeded = true;
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (participant->is_in_step && participant->content != CONTENT_UNKNOWN &&
            participant_is_live(participant) && participant->mark == MARK_DEBT)
            participant->mark = MARK_NONE;
        if (participant->listed == MARK_DEBT && participant->mark == MARK_NONE &&
            participant->content == CONTENT_PRESENT && participant->places == 0)
            participant->mark = MARK_LOAN;
        op->has_succeeded &= is_repaired(op->plan, participant);
    }
    end_copying(op);
}

static void sync_debtors(struct key_op *op)
{
    sync_then(op, end_repair);
}

/* A proxy that is detached copies nothing, as another may have written the key elsewhere since. */
void job_repair(struct key_op *op)
{
    if (!may_begin(op))
        return;
    bool may_copy = has_source(op->plan) && is_attached(op);
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        bool is_due = !is_repaired(op->plan, participant) && participant_is_live(participant);
        participant->is_in_step = !(is_due && may_copy && takes_writes(participant));
        if (is_due && participant->is_in_step)
            subrequest_remove(op, participant);
    }
    if (may_copy)
        sync_take_tokens(op);
    key_op_then(op, may_copy ? sync_debtors : end_repair);
}

/* Filling */

/* A stand-in has only what was written during the outage, and may be about to become a home. */
static bool is_home_to_fill(const struct plan *plan, const struct participant *participant)
{
    if (participant->duty == DUTY_TARGET)
        return participant->places == PLACE_FUTURE && participant != plan->first_target;
    return participant->duty == DUTY_FILLER && participant->places != 0;
}

bool job_has_home_to_fill(struct plan *plan)
{
    FOR_EACH_PARTICIPANT (participant, plan)
        if (is_home_to_fill(plan, participant))
            return has_source(plan);
    return false;
}

static void end_fill(struct key_op *op)
{
    op->has_succeeded = true;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        op->has_succeeded &= participant->is_in_step;
    end_copying(op);
}

/* An item that is there already is kept in step by every write. */
static void fill_where_absent(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        participant->is_in_step |= participant->content == CONTENT_PRESENT;
    sync_then(op, end_fill);
}

/* This is where a resize moves a key. */
void job_fill(struct key_op *op)
{
    if (!may_begin(op))
        return;
    if (!has_source(op->plan) || !is_attached(op)) {
        key_op_end(op);
        return;
    }
    FOR_EACH_PARTICIPANT (participant, op->plan)
        participant->is_in_step = !is_home_to_fill(op->plan, participant);
    sync_take_tokens(op);
    key_op_then(op, fill_where_absent);
}

/* Removing */

static void end_removal(struct key_op *op)
{
    const struct participant *swept = plan_participant(op->plan, op->job->swept);
    op->has_succeeded = swept->places != 0 || swept->content == CONTENT_ABSENT;
    key_op_end(op);
}

void job_remove_stray(struct key_op *op)
{
    if (!may_begin(op))
        return;
    if (!view_server(op->plan->view, op->job->swept->slot)) {
        key_op_end(op);
        return;
    }
    struct participant *swept = plan_participant(op->plan, op->job->swept);
    swept->is_dropped =
        !op->plan->view->agreement->is_cleaning || op->plan->view->settings->resize == RESIZE_COLD;
    if (swept->places == 0 && participant_is_live(swept) && is_attached(op))
        subrequest_remove(op, swept);
    key_op_then(op, end_removal);
}

static void add_written(void *context, struct key key, const struct mark *marks, size_t count)
{
    (void)key;
    struct plan *plan = context;
    for (const struct mark *mark = marks; mark < marks + count; mark++)
        if (view_server(plan->view, mark->slot))
            plan_participant(plan, view_server(plan->view, mark->slot));
}

/* The removals become debts, which repair pays like any others. */
void job_purge(struct key_op *op)
{
    ledger_read(op->router->pool->lapsed_writes, op->plan->key, add_written, op->plan);
    FOR_EACH_PARTICIPANT (participant, op->plan)
        participant->mark = MARK_DEBT;
    op->has_succeeded = true;
    key_op_end(op);
}

/* Choosing keys for a sweep */

static bool holds_for_key(const struct router *router, struct key key, const struct server *server,
                          bool (*condition)(struct plan *plan, const struct server *server))
{
    struct plan *plan = plan_create(router->pool, router->view, key);
    if (!plan)
        return true; /* the job will see */
    walk_by_record(plan);
    bool holds = condition(plan, server);
    plan_destroy(plan);
    return holds;
}

static bool is_source_of_fill(struct plan *plan, const struct server *server)
{
    return job_has_home_to_fill(plan) && plan->first_target->server == server;
}

static bool is_stray(struct plan *plan, const struct server *server)
{
    FOR_EACH_PARTICIPANT (participant, plan)
        if (participant->server == server)
            return participant->places == 0;
    return true;
}

bool job_wants_to_fill(const struct router *router, struct key key, const struct server *server)
{
    return holds_for_key(router, key, server, is_source_of_fill);
}

bool job_wants_to_remove(const struct router *router, struct key key, const struct server *server)
{
    return holds_for_key(router, key, server, is_stray);
}
