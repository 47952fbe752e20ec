#include "route/unrecorded/reconcile.h"

#include <assert.h>

#include "route/subrequest.h"
#include "route/unrecorded/migrate.h"
#include "route/unrecorded/move_lock.h"

static bool has_owing_home(struct plan *plan, bool is_live)
{
    FOR_EACH_HOME (home, plan)
        if (home->mark == MARK_DEBT && participant_is_live(home) == is_live)
            return true;
    return false;
}

static bool is_safe_at_home(const struct key_op *op)
{
    struct plan *plan = op->plan;
    FOR_EACH_HOME (home, plan) {
        /* Our add found the key taken by another proxy's move. If we now deleted the source, that
         * proxy would find it gone and withdraw its copy, and the item would be lost. */
        bool was_there = !op->has_migrated || home == op->source;
        if (home->content == CONTENT_PRESENT && (was_there || home->was_given_copy))
            return !op->is_contested;
    }
    return false;
}

static bool is_at_any_home(struct plan *plan)
{
    FOR_EACH_HOME (home, plan)
        if (home->content == CONTENT_PRESENT)
            return true;
    return false;
}

/* A home fails while its loan is on the way there. It owes the key again, and the loan stays. */
static void keep_loan_if_home_failed(struct key_op *op)
{
    if (!op->source || op->source->mark != MARK_LOAN || op->is_contested || is_safe_at_home(op))
        return;
    FOR_EACH_HOME (home, op->plan) {
        if (!participant_is_live(home)) {
            home->mark = MARK_DEBT;
            op->source->keeps_copy = true;
        }
    }
}

/* Another proxy has added the item at its home; we see it there, and delete the source; that proxy
 * finds the source gone, takes that for a client's delete, and withdraws its copy. */
static bool may_cross_a_move(const struct key_op *op)
{
    return op->is_contested || move_lock_is_due(op, MOVE_LOCK_TO_MOVE);
}

static void release_strays(struct key_op *op)
{
    keep_loan_if_home_failed(op);
    bool is_safe = !op->source || op->source->keeps_copy || is_safe_at_home(op);
    bool may_drop = (is_safe && !may_cross_a_move(op)) || (op->job && op->job->gives_up);
    bool is_lost =
        !is_safe && (may_drop || op->source->mark == MARK_LOAN) && !is_at_any_home(op->plan);
    bool is_dropped = is_lost || (op->was_refused && is_safe);
    if (op->met_old_server && (is_dropped || (op->job && !op->source)))
        key_op_count_drop(op, DROP_TOO_OLD);
    else if (is_dropped)
        key_op_count_drop(op, op->was_refused ? DROP_REFUSED : DROP_HOMELESS);
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (participant->keeps_copy ||
            (participant->content == CONTENT_ABSENT && participant->mark == MARK_NONE))
            continue;
        if (participant->mark == MARK_LOAN)
            participant->mark = MARK_DEBT;
        if (participant_is_live(participant) &&
            (participant->mark == MARK_DEBT ||
             (participant_is(participant, PLACE_FORMER) && may_drop)))
            subrequest_remove(op, participant);
    }
    key_op_then(op, op->after_reconciling);
}

/* An item on a future home was put there by whoever is ahead of us, and is left to them. */
static bool is_to_be_filled(const struct key_op *op, const struct participant *home)
{
    const struct participant *source = op->source;
    return source &&
           (participant_is(source, PLACE_HOME) || !participant_is(source, PLACE_FUTURE)) &&
           !op->is_contested && participant_is_usable(home) && home->content == CONTENT_ABSENT;
}

static void search(struct key_op *op);

static void fill_homes(struct key_op *op)
{
    bool is_any = false;
    FOR_EACH_HOME (home, op->plan)
        is_any |= is_to_be_filled(op, home);
    if (!is_any) {
        release_strays(op);
    } else if (move_lock_is_due(op, MOVE_LOCK_TO_MOVE)) {
        move_lock_if_free_then(op, search);
    } else {
        FOR_EACH_HOME (home, op->plan)
            if (is_to_be_filled(op, home))
                subrequest_add(op, home);
        migrate_then(op, release_strays);
    }
}

static void search(struct key_op *op)
{
    if (op->source && !participant_is_usable(op->source))
        op->source = NULL;
    migrate_search(op, NULL);
    key_op_then(op, fill_homes);
}

/* A returning home is given its stand-in's copy only while no other proxy uses the servers. We lend
 * v1 to the stand-in; another proxy has the home back sooner, and deletes the key there without
 * knowing of the loan; moving it home would undo that delete. */
void reconcile_then(struct key_op *op, key_op_step *next)
{
    assert(op->lock_request.is_exclusive);
    struct plan *plan = op->plan;
    bool keeps_loans = has_owing_home(plan, false);
    bool drops_loans = !keeps_loans && has_owing_home(plan, true) && plan->pool->has_peers;
    op->after_reconciling = next;
    FOR_EACH_PARTICIPANT (participant, plan) {
        participant->is_dropped =
            (participant->may_be_stale && !participant_is(participant, PLACE_HOME)) ||
            (participant->mark == MARK_LOAN && drops_loans);
        if (participant->mark == MARK_LOAN &&
            (participant_is(participant, PLACE_HOME) || drops_loans))
            participant->mark = participant_is(participant, PLACE_HOME) ? MARK_NONE : MARK_DEBT;
        participant->keeps_copy = participant_is(participant, PLACE_HOME) ||
                                  participant_is(participant, PLACE_FUTURE) ||
                                  (participant->mark == MARK_LOAN && keeps_loans);
        if (participant_is_live(participant) && participant_is_outdated(participant))
            subrequest_remove(op, participant);
    }
    key_op_then(op, search);
}

/* A copy that a server refuses is not worth another pass. */
static bool is_left_lacking(const struct key_op *op)
{
    FOR_EACH_HOME (home, op->plan)
        if (home->server->needs_refill && home->content != CONTENT_PRESENT &&
            (!participant_is_live(home) || (op->source && !op->was_refused)))
            return true;
    return false;
}

static void end_job(struct key_op *op)
{
    struct server *swept = op->job->swept;
    const struct participant *participant = swept ? plan_participant(op->plan, swept) : NULL;
    op->has_succeeded =
        !participant || participant->keeps_copy || participant->content == CONTENT_ABSENT;
    if (participant && participant_is(participant, PLACE_HOME))
        op->has_succeeded = participant_is_live(participant) && !is_left_lacking(op);
    move_lock_release_and_end(op);
}

/* Repair and the sweep have no later chance, so they wait for their move lock. */
void reconcile_begin(struct key_op *op)
{
    struct server *swept = op->job->swept;
    if (op->job->done && move_lock_is_due(op, MOVE_LOCK_TO_MOVE)) {
        move_lock_then(op, MOVE_LOCK_TO_MOVE, reconcile_begin);
        return;
    }
    if (swept) {
        struct participant *participant = plan_participant(op->plan, swept);
        participant->may_be_stale |= !participant_is_holder(participant);
    }
    reconcile_then(op, end_job);
}
