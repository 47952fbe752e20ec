/* Ask one server. If it misses, search the others that may hold the item, reconcile the key, and
 * ask again, so that the reply is always a server's own answer to the client's own command. */
#include "route/unrecorded/read.h"

#include "route/choice.h"
#include "route/subrequest.h"
#include "route/unrecorded/migrate.h"
#include "route/unrecorded/move_lock.h"
#include "route/unrecorded/reconcile.h"
#include "route/unrecorded/targets.h"

static bool is_home(const struct participant *participant)
{
    return participant_is(participant, PLACE_HOME);
}

static struct participant *choose_participant(struct key_op *op)
{
    struct participant *home = choose_among_copies(op, is_home);
    if (home)
        return home;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant_is_worth_asking(participant) &&
            (participant->mark == MARK_LOAN || participant->content == CONTENT_PRESENT))
            return participant;
    return NULL;
}

static bool lacks_item_at_home(struct plan *plan)
{
    FOR_EACH_HOME (home, plan)
        if (participant_is_usable(home) && home->content == CONTENT_ABSENT)
            return true;
    return false;
}

/* While others read the key too, it is reconciled after them, by a key operation of its own. */
static void reconcile_if_lacking(struct key_op *op, key_op_step *next)
{
    static struct key_job unreported = {.begin = reconcile_begin};
    struct router *router = op->router;
    if (!lacks_item_at_home(op->plan) || op->lock_request.is_exclusive) {
        next(op);
    } else if (keylock_try_upgrade(router->pool->keylocks, &op->lock_request)) {
        reconcile_then(op, next);
    } else {
        if (key_op_may_go_unawaited(router))
            key_op_run_job(router, op->plan->key, &unreported);
        next(op);
    }
}

/* After a hit */

static void refill_if_lacking(struct key_op *op)
{
    reconcile_if_lacking(op, move_lock_release_and_end);
}

/* No read would ever miss on a second copy that has restarted empty, so hits look at it. */
static void check_other_copies(struct key_op *op)
{
    int64_t now = op->router->service.loop->now;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant_is(participant, PLACE_HOME) && participant != op->primary &&
            participant->content == CONTENT_UNKNOWN && participant_is_usable(participant) &&
            now < participant->server->refill_until && key_op_may_go_unawaited(op->router))
            subrequest_fetch(op, participant);
    key_op_then(op, op->subrequests > 0 ? refill_if_lacking : move_lock_release_and_end);
}

/* After a miss */

static void miss(struct key_op *op)
{
    key_op_fail(op, POOL_ERROR_UNAVAILABLE);
    move_lock_release_and_end(op);
}

/* We miss at the home; another proxy moves the item there from the former home; we miss at the
 * former home. Without a second look the client would get a miss for an item that never left. */
static void look_at_home_again(struct key_op *op)
{
    struct plan *plan = op->plan;
    if (plan->view->other_count == 0 || plan->count == plan->homes || !lacks_item_at_home(plan)) {
        miss(op);
        return;
    }
    FOR_EACH_HOME (home, plan)
        home->content = CONTENT_UNKNOWN;
    read_begin(op);
}

static void after_searching(struct key_op *op)
{
    if (op->source)
        reconcile_if_lacking(op, read_begin);
    else
        look_at_home_again(op);
}

/* A stand-in that we have lent nothing may still hold another proxy's loan. */
static void search(struct key_op *op)
{
    struct participant *first = op->plan->first_target;
    bool is_any = migrate_search(op, NULL);
    if (first && !participant_is_holder(first) && participant_is_worth_asking(first)) {
        subrequest_fetch(op, first);
        is_any = true;
    }
    op->has_searched = true;
    key_op_then(op, is_any ? after_searching : miss);
}

static void after_asking(struct key_op *op)
{
    if (!participant_is_live(op->primary)) {
        read_begin(op);
    } else if (op->reply.status != REPLY_MISSING) {
        key_op_answer(op);
        check_other_copies(op);
    } else if (!op->has_searched) {
        search(op);
    } else if (participant_is(op->primary, PLACE_HOME)) {
        miss(op);
    } else {
        look_at_home_again(op);
    }
}

void read_begin(struct key_op *op)
{
    choose_targets(op->plan);
    bool has_just_missed = op->has_missed_at_avoided && !op->has_searched;
    struct participant *participant = has_just_missed ? NULL : choose_participant(op);
    if (participant) {
        subrequest_run(op, participant);
        key_op_then(op, after_asking);
    } else if (op->has_searched) {
        miss(op);
    } else {
        search(op);
    }
}
