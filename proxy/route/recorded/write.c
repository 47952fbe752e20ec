/* The command runs on the primary, and the other targets and the fillers are brought in step with
 * the result. The client is answered only when all of them are. No server is passed by unless the
 * record says that it is out, so a write that cannot reach one waits for the record to say so.
 *
 *        .----------------- a follower failed, or the lease lapsed ----.
 *        v                                                              |
 *     UNDECIDED --the primary answers--> DECIDED --all are in step--> answered
 *        ^                                  |
 *        `--- the key has another primary --'   only if the command is safe to repeat
 *
 * In either state it may wait, and be planned afresh. */
#include "route/recorded/write.h"

#include "route/recorded/lease.h"
#include "route/recorded/sync.h"
#include "route/recorded/walk.h"
#include "route/subrequest.h"

enum stage { UNDECIDED, DECIDED };

/* Ending */

static bool is_tracked(struct plan *plan)
{
    FOR_EACH_PARTICIPANT (participant, plan) {
        const struct agreed_server *agreed = agreed_of(plan, participant);
        if (participant->listed == MARK_LOAN ||
            (agreed->level != LEVEL_SERVING && !agreed->is_untracked))
            return true;
    }
    return false;
}

/* This is where a write that went past a server is recorded: as that server's debt, and as a loan
 * on each stand-in. Even a failed write leaves debts, as the client knows the old value to be
 * wrong. */
static void commit_marks(struct plan *plan)
{
    FOR_EACH_PARTICIPANT (participant, plan) {
        bool is_stand_in = takes_writes(participant) && participant->places == 0;
        if (participant->duty == DUTY_SKIPPED && !agreed_of(plan, participant)->will_be_emptied)
            participant->mark = MARK_DEBT;
        else if (takes_writes(participant) && participant->is_in_step &&
                 participant_is_live(participant))
            participant->mark = is_stand_in && is_tracked(plan) ? MARK_LOAN : MARK_NONE;
    }
    plan_commit(plan);
}

static void fail(struct key_op *op, enum pool_error error)
{
    key_op_fail(op, op->stage == DECIDED ? POOL_ERROR_UNKNOWN_FATE : error);
    key_op_end(op);
}

/* A server that is only backed up stays in service, so there is no step to wait for. */
static void wait_or_fail(struct key_op *op)
{
    if (op->is_overdue || !wait_and_begin_again(op, recorded_write_begin))
        fail(op, POOL_ERROR_UNAVAILABLE);
}

/* Following */

static void note_if_lapsed(struct key_op *op)
{
    if (lease_holds(op->router) && op->plan->view->agreement->attachment == ATTACHED)
        return;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (takes_writes(participant))
            lease_note_lapsed_write(op->router, op->plan->key, participant->server);
}

static void after_syncing(struct key_op *op)
{
    bool is_done = op->stage == DECIDED && lease_holds(op->router);
    FOR_EACH_PARTICIPANT (participant, op->plan)
        is_done &= participant->is_in_step;
    note_if_lapsed(op);
    commit_marks(op->plan);
    if (is_done) {
        key_op_answer(op);
        key_op_end(op);
    } else if (op->stage == UNDECIDED && op->plan->first_target->reach == REACH_IN_DOUBT &&
               op->command.traits & TRAIT_ONCE) {
        recorded_write_fail_in_doubt(op);
    } else {
        wait_or_fail(op);
    }
}

static void follow(struct key_op *op)
{
    sync_then(op, after_syncing);
}

/* Deciding */

static void after_running(struct key_op *op)
{
    struct participant *primary = op->plan->first_target;
    if (!participant_is_live(primary)) {
        sync_cancel_then(op, after_syncing);
        return;
    }
    op->stage = DECIDED;
    follow(op);
}

static void run(struct key_op *op)
{
    struct participant *primary = op->plan->first_target;
    if (!participant_is_live(primary)) {
        wait_or_fail(op);
        return;
    }
    op->primary_slot = primary->server->slot;
    op->primary_since = agreed_of(op->plan, primary)->since;
    sync_take_tokens(op);
    subrequest_run(op, primary);
    key_op_then(op, after_running);
}

static bool has_same_primary(const struct key_op *op)
{
    const struct participant *primary = op->plan->first_target;
    return primary->server->slot == op->primary_slot &&
           agreed_of(op->plan, primary)->since == op->primary_since;
}

/* Our touch gets no reply, and leaves a debt; the home answers again before the fleet has taken it
 * out. It has missed no write, and deleting its item would have every copy follow. */
static bool must_be_cleared(const struct key_op *op, const struct participant *primary)
{
    return participant_is_outdated(primary) && op->command.verb != VERB_SET &&
           !(participant_is(primary, PLACE_HOME) && has_same_primary(op));
}

static void go_ahead(struct key_op *op)
{
    struct participant *primary = op->plan->first_target;
    bool is_decided = op->stage == DECIDED && has_same_primary(op);
    if (op->stage == DECIDED && !is_decided && op->command.traits & TRAIT_ONCE) {
        commit_marks(op->plan);
        fail(op, POOL_ERROR_UNKNOWN_FATE);
        return;
    }
    FOR_EACH_PARTICIPANT (participant, op->plan)
        participant->is_in_step = participant == primary || !takes_writes(participant);
    if (is_decided) {
        sync_take_tokens(op);
        key_op_then(op, follow);
    } else {
        op->stage = UNDECIDED;
        if (must_be_cleared(op, primary))
            subrequest_remove(op, primary);
        key_op_then(op, run);
    }
}

/* Waiting */

enum prospect { READY, WORTH_WAITING, HOPELESS, REFUSED };

static enum prospect prospect_at(const struct plan *plan, const struct participant *participant)
{
    const struct server *server = participant->server;
    if (!takes_writes(participant))
        return READY;
    if (!participant_is_live(participant))
        return agreed_of(plan, participant)->is_kept && server_is_down(server) ? HOPELESS
                                                                               : WORTH_WAITING;
    return participant == plan->first_target && sync_doubts_primary(plan) ? WORTH_WAITING : READY;
}

static enum prospect prospect_of(const struct key_op *op)
{
    struct plan *plan = op->plan;
    if (plan->view->agreement->attachment == DETACHED_MISSING)
        return REFUSED;
    if (!lease_holds(op->router))
        return WORTH_WAITING;
    enum prospect worst = plan->is_rerouted ? WORTH_WAITING : READY;
    bool is_any_returning = false;
    FOR_EACH_PARTICIPANT (participant, plan) {
        enum prospect prospect = prospect_at(plan, participant);
        worst = prospect > worst ? prospect : worst;
        is_any_returning |= participant->duty != DUTY_NONE && !server_is_down(participant->server);
    }
    if (!plan->first_target)
        return is_any_returning ? WORTH_WAITING : HOPELESS;
    return worst;
}

/* Proxy A has adopted a step that gives a key another server, and B has not. If A wrote there and
 * answered, B would still read the old value. So the write waits, unsent, until the step is
 * complete. */
void recorded_write_begin(struct key_op *op)
{
    enum prospect prospect = prospect_of(op);
    if (prospect == READY) {
        go_ahead(op);
    } else if (prospect == WORTH_WAITING) {
        wait_or_fail(op);
    } else {
        if (prospect == HOPELESS)
            commit_marks(op->plan);
        fail(op, POOL_ERROR_UNAVAILABLE);
    }
}

/* Our `replace` gets no reply, and we say so; the client stores the key through a proxy that still
 * uses the server; the `replace` arrives there, and overwrites that. So the error waits for as long
 * as a repeat would. */
void recorded_write_fail_in_doubt(struct key_op *op)
{
    if (prospect_of(op) != WORTH_WAITING || !wait_and_begin_again(op, recorded_write_fail_in_doubt))
        fail(op, POOL_ERROR_UNKNOWN_FATE);
}
