#include "route/recorded/sync.h"

#include <assert.h>

#include "route/recorded/lease.h"
#include "route/subrequest.h"

/* Losing to another proxy is not yet enough, as it may have read the primary before our write. But
 * the token of our second try is from after that write, so the state that the third try finds was
 * made after it, and whoever replaces that state has read the primary after it too. */
enum { ATTEMPTS_MAX = 3 };

static bool is_follower(const struct participant *participant)
{
    return participant_is_live(participant) && !participant->is_in_step;
}

static bool has_followers(struct plan *plan)
{
    FOR_EACH_PARTICIPANT (participant, plan)
        if (is_follower(participant))
            return true;
    return false;
}

bool sync_doubts_primary(const struct plan *plan)
{
    const struct server *primary = plan->first_target->server;
    return plan->homes > 1 && primary->connections_lost != primary->connections_lost_when_checked;
}

void sync_take_tokens(struct key_op *op)
{
    assert(op->plan->first_target->is_in_step);
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (is_follower(participant))
            subrequest_take_token(op, participant);
}

void sync_cancel_then(struct key_op *op, key_op_step *next)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant_is_live(participant) && participant != op->plan->first_target &&
            participant->content == CONTENT_LEASED)
            subrequest_remove_by_token(op, participant);
    key_op_then(op, next);
}

static void read_primary(struct key_op *op);

static void after_applying(struct key_op *op)
{
    bool is_last = ++op->sync_attempts == ATTEMPTS_MAX;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (is_follower(participant))
            participant->is_in_step = is_last || participant->content == CONTENT_ABSENT;
    sync_take_tokens(op);
    key_op_then(op, read_primary);
}

static bool gets_copy(const struct key_op *op, const struct participant *follower)
{
    return op->source && follower->content != CONTENT_ABSENT &&
           !(op->plan->view->agreement->clears_other && follower->duty == DUTY_FILLER &&
             !participant_is(follower, PLACE_HOME));
}

/* The primary stores our write and restarts; our read of it goes over a new connection, and finds
 * nothing. Following that would remove the only copy that is left. */
static void fail_primary_if_doubted(struct key_op *op)
{
    if (!op->source && sync_doubts_primary(op->plan))
        participant_fail(op->plan->first_target);
}

/* We freeze; the fleet goes on without us, and makes the follower the primary; we wake, take a new
 * token and read the old primary. That item is outdated, which only the lapsed lease shows. */
static void apply(struct key_op *op)
{
    fail_primary_if_doubted(op);
    if (!participant_is_live(op->plan->first_target) || !lease_holds(op->router)) {
        sync_cancel_then(op, op->after_syncing);
        return;
    }
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (is_follower(participant) && gets_copy(op, participant))
            subrequest_store_by_token(op, participant);
        else if (is_follower(participant))
            subrequest_remove_by_token(op, participant);
    }
    key_op_then(op, after_applying);
}

static void read_primary(struct key_op *op)
{
    if (!has_followers(op->plan)) {
        sync_cancel_then(op, op->after_syncing);
        return;
    }
    op->source = NULL;
    /* Any meta read of an invalidated item would take the one right to recache it. */
    if (!(op->command.traits & TRAIT_INVALIDATES) && participant_is_live(op->plan->first_target))
        subrequest_fetch(op, op->plan->first_target);
    key_op_then(op, apply);
}

void sync_then(struct key_op *op, key_op_step *next)
{
    assert(op->subrequests == 0 && op->access == ACCESS_EXCLUSIVE);
    op->sync_attempts = 0;
    op->after_syncing = next;
    read_primary(op);
}
