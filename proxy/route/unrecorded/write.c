/* The first live server of the walk is the primary, and decides. If the command depends on the
 * current item, that is brought there first. Then the other targets follow the result, every other
 * holder loses its copy, and any that cannot be reached gets a debt.
 *
 *              .--> WAITING ---.     too few servers are live, but more soon will be
 *              |--> LOCKING ---|     other proxies must be kept out
 *              |--> VETTING ---|     the primary may hold an outdated item
 *              |--> SEARCHING -|     the item may be on another holder
 *              |       v       |
 *              |   MIGRATING --|     it is, and is brought to the primary
 *              |               |
 *     CHOOSING <---------------'
 *        |  ^
 *        v  | the primary failed
 *      RUNNING --> FOLLOWING --> ENDED
 *        |            ^
 *        `--> SEARCHING, if the primary found no item
 *
 * CHOOSING and RUNNING also lead straight to ENDED, with an error. */
#include "route/unrecorded/write.h"

#include <assert.h>

#include "route/subrequest.h"
#include "route/unrecorded/expiry.h"
#include "route/unrecorded/migrate.h"
#include "route/unrecorded/move_lock.h"
#include "route/unrecorded/targets.h"

enum stage { CHOOSING, WAITING, LOCKING, VETTING, SEARCHING, MIGRATING, RUNNING, FOLLOWING, ENDED };

#define FROM(stage) (1U << (stage))

static void enter(struct key_op *op, enum stage stage)
{
    static const unsigned entered_from[] = {
        [CHOOSING] = ~(FROM(FOLLOWING) | FROM(ENDED)),
        [WAITING] = FROM(CHOOSING),
        [LOCKING] = FROM(CHOOSING) | FROM(MIGRATING),
        [VETTING] = FROM(CHOOSING),
        [SEARCHING] = FROM(CHOOSING) | FROM(RUNNING),
        [MIGRATING] = FROM(SEARCHING),
        [RUNNING] = FROM(CHOOSING),
        [FOLLOWING] = FROM(RUNNING) | FROM(SEARCHING),
        [ENDED] = FROM(CHOOSING) | FROM(RUNNING) | FROM(FOLLOWING),
    };
    assert(entered_from[stage] & FROM(op->stage));
    assert(op->lock_request.is_exclusive && op->subrequests == 0);
    op->stage = (uint8_t)stage;
}

static void choose(struct key_op *op);

static bool has_trait(const struct key_op *op, enum trait trait)
{
    return op->command.traits & trait;
}

/* Concluding */

static bool may_hold_old_item(const struct participant *participant)
{
    return (participant_is_holder(participant) || participant->duty == DUTY_SKIPPED) &&
           !participant->is_in_step;
}

static uint32_t acks_needed(const struct plan *plan)
{
    enum write_acks acks = plan->view->settings->write_acks;
    if (acks == ACKS_ONE)
        return 1;
    return acks == ACKS_ALL ? plan->homes : plan->homes / 2 + 1;
}

static bool has_enough_acks(const struct key_op *op)
{
    uint32_t acks = 0;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        acks += participant->is_in_step &&
                (participant->duty == DUTY_TARGET || participant == op->primary);
    return acks >= (op->reply.status == REPLY_OK ? acks_needed(op->plan) : 1);
}

/* Even a failed write leaves debts: the client knows the old value to be wrong. They are recorded
 * before the answer. Otherwise the client could be answered, the server return with no debts, and
 * the client's next read go there by the plain path, with no lock, and find the old value. */
static void commit_debts(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (!participant_is_live(participant) && may_hold_old_item(participant))
            participant->mark = MARK_DEBT;
    plan_commit(op->plan);
}

static void give_up(struct key_op *op, enum pool_error error)
{
    enter(op, ENDED);
    commit_debts(op);
    key_op_fail(op, error);
    move_lock_release_and_end(op);
}

static void conclude(struct key_op *op)
{
    enter(op, ENDED);
    commit_debts(op);
    if (has_enough_acks(op))
        key_op_answer(op);
    else
        key_op_fail(op, POOL_ERROR_UNAVAILABLE);
    move_lock_release_and_end(op);
}

/* With copies every read of this proxy waits for the key's lock, which we hold, so none can see a
 * copy that lags. Other holders must be cleared first all the same: the client could be answered,
 * read through another proxy that has not switched placement yet, and find the old value there. */
static void answer_early_if_safe(struct key_op *op)
{
    if (!op->request || op->plan->homes == 1 || !key_op_may_go_unawaited(op->router))
        return;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant_is_live(participant) && participant->duty != DUTY_TARGET &&
            may_hold_old_item(participant) && participant->content != CONTENT_ABSENT)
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

/* The primary applies an incr and answers; it fails before its item is fetched. Clearing the other
 * copies would lose the item with one server. They hold what the primary held, so the same command
 * gives them the same result. Not so with another proxy: it may have copied our incr to them
 * already, and they would count it twice. */
static bool must_repeat_command(const struct key_op *op)
{
    return !op->source && !participant_is_live(op->primary) && op->command.verb != VERB_META_GET &&
           !op->plan->pool->has_peers;
}

static void bring_in_step(struct key_op *op, struct participant *participant, enum following way)
{
    bool holds_current =
        participant_is_holder(participant) && !participant_is_outdated(participant);
    if (way == FOLLOW_NOTHING) {
        participant->is_in_step = true;
    } else if ((way == FOLLOW_BY_MIRROR && (holds_current || has_trait(op, TRAIT_BLIND))) ||
               (way == FOLLOW_BY_COPY && holds_current && must_repeat_command(op))) {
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
        if (participant->duty == DUTY_TARGET && !participant->is_in_step)
            return true;
    return false;
}

static void follow(struct key_op *op);

/* A copy that has failed is made up for further along the walk. */
static void after_following(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        participant->is_in_step |=
            participant_is_live(participant) && participant->content == CONTENT_ABSENT;
    if (has_lagging_target(op))
        choose_targets(op->plan);
    if (has_lagging_target(op))
        follow(op);
    else
        conclude(op);
}

static void follow(struct key_op *op)
{
    enum following way = way_to_follow(op);
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (participant->is_in_step || !participant_is_live(participant))
            continue;
        if (participant->duty == DUTY_TARGET)
            bring_in_step(op, participant, way);
        else if (participant_is_holder(participant))
            clear(op, participant);
    }
    op->after_each_subrequest = answer_early_if_safe;
    if (op->subrequests > 0)
        answer_early_if_safe(op);
    key_op_then(op, after_following);
}

/* The primary applies an incr and restarts; our fetch goes over a new connection, and finds
 * nothing. Following that would remove the only copy that is left. */
static void after_fetching(struct key_op *op)
{
    if (!op->source && op->primary->server->connections_lost != op->lost_when_decided)
        participant_fail(op->primary);
    follow(op);
}

static void after_deciding(struct key_op *op)
{
    enter(op, FOLLOWING);
    op->primary->is_in_step = true;
    op->source = NULL;
    /* We saw a former home empty; a proxy for which it is still the home moved the old item back
     * there; then we wrote. Taking that home to be empty would leave the old item on it. */
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant->duty != DUTY_TARGET && op->reply.status == REPLY_OK)
            participant->content = CONTENT_UNKNOWN;
    if (way_to_follow(op) != FOLLOW_BY_COPY || !has_lagging_target(op)) {
        follow(op);
        return;
    }
    op->lost_when_decided = op->primary->server->connections_lost;
    subrequest_fetch(op, op->primary);
    answer_early_if_safe(op);
    key_op_then(op, after_fetching);
}

/* Deciding */

/* Looks first, or every `add` that finds its lock taken would keep other proxies' writers out. */
static void move_lock_if_primary_lacks(struct key_op *op)
{
    if (participant_is_live(op->primary) && op->primary->content == CONTENT_ABSENT) {
        enter(op, LOCKING);
        op->has_searched = false;
        move_lock_then(op, MOVE_LOCK_TO_MOVE, choose);
    } else {
        choose(op);
    }
}

/* A touch or a refused command would not copy the item to them, and no sweep may come by. */
static void add_to_other_homes(struct key_op *op)
{
    FOR_EACH_HOME (home, op->plan)
        if (home != op->primary && participant_is_usable(home) && home->content == CONTENT_ABSENT)
            subrequest_add(op, home);
}

static void migrate_to_primary(struct key_op *op)
{
    enter(op, MIGRATING);
    struct participant *primary = op->primary;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        participant->keeps_copy =
            participant_is(participant, PLACE_HOME) || participant->duty == DUTY_TARGET;
    if (op->source == primary) {
        choose(op);
    } else if (move_lock_is_due(op, MOVE_LOCK_TO_MOVE)) {
        if (primary->content != CONTENT_ABSENT)
            subrequest_fetch(op, primary);
        key_op_then(op, move_lock_if_primary_lacks);
    } else {
        subrequest_add(op, primary);
        add_to_other_homes(op);
        migrate_then(op, choose);
    }
}

static void after_searching_first(struct key_op *op)
{
    if (op->source)
        migrate_to_primary(op);
    else
        choose(op);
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
    enter(op, SEARCHING);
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
    expiry_after_write(op);
    if (primary->reach == REACH_IN_DOUBT && has_trait(op, TRAIT_ONCE))
        give_up(op, POOL_ERROR_UNKNOWN_FATE);
    else if (!participant_is_live(primary))
        choose(op);
    else if (found_no_item(op) && !op->has_searched)
        search(op, after_searching_last);
    else
        after_deciding(op);
}

static bool needs_vetting(const struct key_op *op)
{
    const struct participant *primary = op->primary;
    return !has_trait(op, TRAIT_BLIND) &&
           (participant_is_outdated(primary) ||
            (!participant_is_holder(primary) && primary->content == CONTENT_UNKNOWN));
}

/* An outdated item must not judge the command. What a new stand-in holds is fetched, to see from
 * its TTL whether it is another proxy's loan or a leftover. */
static void vet_primary(struct key_op *op)
{
    enter(op, VETTING);
    if (participant_is_outdated(op->primary))
        subrequest_remove(op, op->primary);
    else
        subrequest_fetch(op, op->primary);
    key_op_then(op, choose);
}

static void begin_again(struct key_op *op)
{
    key_op_begin_again(op, choose);
}

static bool has_enough_targets(struct plan *plan)
{
    uint32_t targets = 0;
    FOR_EACH_PARTICIPANT (participant, plan)
        targets += participant->duty == DUTY_TARGET;
    return targets > 0 && targets >= acks_needed(plan);
}

/* A server that only owes a flush answers, and is about to be back. */
static bool is_worth_waiting(const struct key_op *op)
{
    int64_t waited = op->router->service.loop->now - op->request->received_at;
    bool is_any_due = false;
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        uint32_t state = participant->server->state;
        is_any_due |= participant->duty == DUTY_SKIPPED && !(state & SERVER_DOWN) &&
                      (!state_is_live(state) || !state_is_live(participant->state));
    }
    return is_any_due && waited < 4 * op->plan->view->settings->timeout;
}

/* The flush waits for every operation under the present view to end. If we kept our plan we would
 * be one of them, each would wait for the other, and the write would fail at its deadline. */
static void wait_for_flush(struct key_op *op)
{
    enter(op, WAITING);
    commit_debts(op);
    move_lock_release_then(op, begin_again);
}

static void choose(struct key_op *op)
{
    enter(op, CHOOSING);
    choose_targets(op->plan);
    struct participant *primary = op->plan->first_target;
    op->has_searched &= primary == op->primary;
    op->primary = primary;
    if (UNLIKELY(!has_enough_targets(op->plan)) && is_worth_waiting(op)) {
        wait_for_flush(op);
    } else if (!primary) {
        give_up(op, POOL_ERROR_UNAVAILABLE);
    } else if (move_lock_is_due(op, MOVE_LOCK_TO_WRITE)) {
        enter(op, LOCKING);
        move_lock_then(op, MOVE_LOCK_TO_WRITE, choose);
    } else if (needs_vetting(op)) {
        vet_primary(op);
    } else if (has_trait(op, TRAIT_CREATES) && !op->has_searched) {
        search(op, after_searching_first);
    } else {
        enter(op, RUNNING);
        expiry_before_write(op);
        subrequest_run(op, primary);
        key_op_then(op, after_running);
    }
}

void write_begin(struct key_op *op)
{
    assert(has_trait(op, TRAIT_WRITES) && op->stage == CHOOSING);
    choose(op);
}
