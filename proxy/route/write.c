/* The first live server of the walk decides, having been brought the current item if the command
 * depends on it. The other targets follow its result, every other holder loses its copy, and any
 * that cannot be reached gets a debt. */
#include "route/write.h"

#include "route/migrate.h"
#include "route/move_lock.h"
#include "route/subrequest.h"

static bool has_trait(const struct key_op *op, enum trait trait)
{
    return op->command.traits & trait;
}

/* Concluding */

static bool may_hold_old_item(const struct participant *participant)
{
    return (participant_is_holder(participant) || participant->is_skipped) &&
           !participant->is_in_step;
}

static uint32_t acks_needed(const struct key_op *op)
{
    const struct plan *plan = op->plan;
    enum write_acks acks = plan->view->settings->write_acks;
    if (op->reply.status != REPLY_OK || acks == ACKS_ONE)
        return 1;
    return acks == ACKS_ALL ? plan->homes : plan->homes / 2 + 1;
}

static bool has_enough_acks(const struct key_op *op)
{
    uint32_t acks = 0;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        acks += participant->is_in_step && (participant->is_target || participant == op->primary);
    return acks >= acks_needed(op);
}

/* Even a failed write leaves debts: the client knows the old value to be wrong. They are recorded
 * before the answer, because a read of a server without debts takes no lock. */
static void record_debts(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (!participant->is_live && may_hold_old_item(participant))
            participant->mark = MARK_DEBT;
    plan_commit(op->plan);
}

static void give_up(struct key_op *op, enum pool_error error)
{
    record_debts(op);
    key_op_fail(op, error);
    move_lock_release_and_end(op);
}

static void conclude(struct key_op *op)
{
    record_debts(op);
    if (has_enough_acks(op))
        key_op_answer(op);
    else
        key_op_fail(op, POOL_ERROR_UNAVAILABLE);
    move_lock_release_and_end(op);
}

/* With copies every read takes the lock, so none can see the ones that lag. Other holders must be
 * gone first all the same: other proxies read those. */
static void answer_early_if_safe(struct key_op *op)
{
    if (!op->request || op->plan->homes == 1 || !key_op_may_go_unawaited(op->router))
        return;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant->is_live && !participant->is_target && may_hold_old_item(participant) &&
            participant->content != CONTENT_ABSENT)
            return;
    if (has_enough_acks(op))
        key_op_answer(op);
}

/* Following */

enum following { FOLLOW_NOTHING, FOLLOW_BY_MIRROR, FOLLOW_BY_COPY, FOLLOW_BY_REMOVAL };

static enum following way_to_follow(const struct key_op *op)
{
    enum reply_status status = op->reply.status;
    /* A store that fails for its size may have deleted the old value. */
    if (status == REPLY_MISSING || (status == REPLY_ERROR && verb_has_value(op->command.verb)))
        return FOLLOW_BY_REMOVAL;
    if (status != REPLY_OK)
        return FOLLOW_NOTHING;
    if (has_trait(op, TRAIT_INVALIDATES))
        return FOLLOW_BY_REMOVAL;
    if (has_trait(op, TRAIT_MIRRORS) && !has_trait(op, TRAIT_CREATES))
        return FOLLOW_BY_MIRROR;
    return FOLLOW_BY_COPY;
}

static void clear(struct key_op *op, struct participant *participant)
{
    if (participant->content != CONTENT_ABSENT || participant->mark != MARK_NONE)
        subrequest_remove(op, participant);
}

static void bring_in_step(struct key_op *op, struct participant *participant, enum following way)
{
    bool holds_current =
        participant_is_holder(participant) && !participant_is_outdated(participant);
    if (way == FOLLOW_NOTHING) {
        participant->is_in_step = true;
    } else if (way == FOLLOW_BY_MIRROR && (holds_current || has_trait(op, TRAIT_BLIND))) {
        participant->content = CONTENT_UNKNOWN;
        subrequest_mirror(op, participant);
    } else if (way == FOLLOW_BY_COPY && op->source) {
        participant->content = CONTENT_UNKNOWN;
        subrequest_overwrite(op, participant);
    } else {
        clear(op, participant);
    }
}

static bool has_lagging_target(const struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant->is_target && !participant->is_in_step)
            return true;
    return false;
}

static void follow(struct key_op *op);

/* A copy that has failed is made up for further along the walk. */
static void after_following(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        participant->is_in_step |= participant->is_live && participant->content == CONTENT_ABSENT;
    if (has_lagging_target(op))
        plan_choose_targets(op->plan);
    if (has_lagging_target(op))
        follow(op);
    else
        conclude(op);
}

static void follow(struct key_op *op)
{
    enum following way = way_to_follow(op);
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (participant->is_in_step || !participant->is_live)
            continue;
        if (participant->is_target)
            bring_in_step(op, participant, way);
        else if (participant_is_holder(participant))
            clear(op, participant);
    }
    op->after_each_subrequest = answer_early_if_safe;
    if (op->subrequests > 0)
        answer_early_if_safe(op);
    key_op_then(op, after_following);
}

static void after_deciding(struct key_op *op)
{
    op->primary->is_in_step = true;
    op->source = NULL;
    /* Another proxy may have moved the old item there since we looked. */
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (!participant->is_target && op->reply.status == REPLY_OK)
            participant->content = CONTENT_UNKNOWN;
    if (way_to_follow(op) == FOLLOW_BY_COPY && has_lagging_target(op)) {
        subrequest_fetch(op, op->primary);
        answer_early_if_safe(op);
    }
    key_op_then(op, follow);
}

/* Deciding */

/* Looks first, or every `add` that finds its lock taken would keep other proxies' writers out. */
static void move_lock_if_primary_lacks(struct key_op *op)
{
    if (op->primary->is_live && op->primary->content == CONTENT_ABSENT) {
        op->has_searched = false;
        move_lock_then(op, MOVE_LOCK_TO_MOVE, write_begin);
    } else {
        write_begin(op);
    }
}

static void migrate_to_primary(struct key_op *op)
{
    struct participant *primary = op->primary;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        participant->stays = participant->is_home || participant->is_target;
    if (op->source == primary) {
        write_begin(op);
    } else if (move_lock_is_due(op, MOVE_LOCK_TO_MOVE)) {
        if (primary->content != CONTENT_ABSENT)
            subrequest_fetch(op, primary);
        key_op_then(op, move_lock_if_primary_lacks);
    } else {
        subrequest_add(op, primary);
        migrate_then(op, write_begin);
    }
}

static void after_searching_first(struct key_op *op)
{
    if (op->source)
        migrate_to_primary(op);
    else
        write_begin(op);
}

static void after_searching_last(struct key_op *op)
{
    if (op->source)
        migrate_to_primary(op);
    else
        after_deciding(op);
}

static void search(struct key_op *op, key_op_step *next)
{
    op->has_searched = true;
    migrate_search(op, op->primary);
    key_op_then(op, next);
}

static bool found_no_item(const struct key_op *op)
{
    return op->reply.status == REPLY_MISSING ||
           (op->reply.status == REPLY_NOT_STORED && !has_trait(op, TRAIT_CREATES));
}

static void after_running(struct key_op *op)
{
    const struct participant *primary = op->primary;
    if (primary->may_have_applied && has_trait(op, TRAIT_ONCE))
        give_up(op, POOL_ERROR_UNKNOWN_FATE);
    else if (!primary->is_live)
        write_begin(op);
    else if (found_no_item(op) && !op->has_searched)
        search(op, after_searching_last);
    else
        after_deciding(op);
}

/* Returns whether the primary must be seen to before it can judge a command. */
static bool vet_primary(struct key_op *op)
{
    struct participant *primary = op->primary;
    if (participant_is_outdated(primary))
        subrequest_remove(op, primary);
    else if (!participant_is_holder(primary) && primary->content == CONTENT_UNKNOWN)
        subrequest_fetch(op, primary);
    else
        return false;
    return true;
}

static void begin_again(struct key_op *op)
{
    key_op_begin_again(op, write_begin);
}

/* A server that only owes a flush answers, and will be back as soon as what is under way has
 * ended. That is worth the wait, which must not itself count as under way. */
static void wait_or_give_up(struct key_op *op)
{
    int64_t waited = op->router->service.loop->now - op->request->received_at;
    bool is_worth_it = false;
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        uint32_t state = participant->server->state;
        is_worth_it |= participant->is_skipped && !(state & SERVER_DOWN) &&
                       (!state_is_live(state) || !state_is_live(participant->state));
    }
    if (is_worth_it && waited < 4 * op->plan->view->settings->timeout) {
        record_debts(op);
        move_lock_release_then(op, begin_again);
    } else {
        give_up(op, POOL_ERROR_UNAVAILABLE);
    }
}

void write_begin(struct key_op *op)
{
    plan_choose_targets(op->plan);
    struct participant *primary = op->plan->first_target;
    op->has_searched &= primary == op->primary;
    op->primary = primary;
    if (!primary) {
        wait_or_give_up(op);
    } else if (move_lock_is_due(op, MOVE_LOCK_TO_WRITE)) {
        move_lock_then(op, MOVE_LOCK_TO_WRITE, write_begin);
    } else if (!has_trait(op, TRAIT_BLIND) && vet_primary(op)) {
        key_op_then(op, write_begin);
    } else if (has_trait(op, TRAIT_CREATES) && !op->has_searched) {
        search(op, after_searching_first);
    } else {
        subrequest_run(op, primary);
        key_op_then(op, after_running);
    }
}
