#include "verdict.h"

#include "excuses.h"

static bool may_remove(const struct op *write)
{
    if (!op_may_be_done(write) && write->kind != OP_DELETE)
        return false;
    return write->kind == OP_DELETE || op_is_in_doubt(write) ||
           (write->ttl != 0 && write->ttl < LONG_TTL);
}

/* A store that is sure to have left an item for `op` to find. Two adds exclude each other even if
 * they overlap. */
static const struct op *lasting_store(const struct op *op)
{
    const struct op *store = NULL;
    FOR_EACH_WRITE (write, op->key) {
        if (write != op && op_is_store(write) && write->result == RESULT_DONE &&
            (op_precedes(write, op) || (write->kind == OP_ADD && op->kind == OP_ADD))) {
            store = write;
            break;
        }
    }
    if (!store || excuses_cover_loss(store) || (!op_precedes(store, op) && excuses_cover_loss(op)))
        return NULL;
    FOR_EACH_WRITE (write, op->key) {
        bool is_before = op_precedes(write, store) && op_precedes(write, op);
        bool is_after = op_precedes(op, write) && op_precedes(store, write);
        if (may_remove(write) && !is_before && !is_after &&
            (write != op || !op_precedes(store, op)))
            return NULL;
    }
    return store;
}

static bool has_rival(const struct op *op)
{
    FOR_EACH_WRITE (write, op->key)
        if (write->proxy != op->proxy && !op_precedes(write, op) && !op_precedes(op, write))
            return true;
    return false;
}

static bool has_rivals_since(const struct op *store)
{
    FOR_EACH_WRITE (write, store->key)
        if (!op_precedes(write, store) && has_rival(write))
            return true;
    return false;
}

/* A proxy whose write is in doubt drops the key a moment after it has answered. By then another
 * proxy, which knows nothing of that, may have stored the key again. */
static bool follows_rivals_doubt(const struct op *store)
{
    FOR_EACH_WRITE (write, store->key)
        if (write->result == RESULT_ERROR && write->proxy != store->proxy &&
            write->began_at < store->began_at && store->began_at - write->ended_at < SECOND)
            return true;
    return false;
}

/* A gat that too few servers took has no way to say so but a miss, and is not undone. */
static bool may_hide_error(const struct op *op)
{
    return op->kind == OP_TOUCH && op->result == RESULT_ABSENT && excuses_cover_error(op);
}

/* The client of a write in doubt may hear of it later than another client sees the key dropped. So
 * a miss is judged only when the writes that overlap it have ended. */
static bool put_off_miss(const struct op *op)
{
    FOR_EACH_WRITE (write, op->key) {
        if (write->result == RESULT_PENDING && !op_precedes(op, write)) {
            history_op(write->number)->miss_to_judge = op;
            return true;
        }
    }
    return false;
}

/* A delete that is sent again finds that it has worked. */
static void check_miss(const struct op *op)
{
    if (op->kind == OP_DELETE)
        return;
    const struct op *store = lasting_store(op);
    if (store && put_off_miss(op))
        return;
    if (store && !follows_rivals_doubt(store))
        history_report(has_rivals_since(store) ? FINDING_LOST_TO_RIVAL : FINDING_LOST_HIT, op,
                       "found no item after", store);
    if (store)
        excuse_key_for(op->key, 0);
}

static void check_error(const struct op *op)
{
    bool is_repeatable =
        op->kind == OP_GET || op->kind == OP_SET || op->kind == OP_TOUCH || op->kind == OP_DELETE;
    if (is_repeatable && !excuses_cover_error(op))
        history_report(FINDING_ERROR, op, "got an error:", op);
}

void verdict_on(struct op *op, enum result result, const struct shown *shown)
{
    op->result = result;
    op->ended_at = world_now();
    outcome.requests++;
    outcome.errors += result == RESULT_ERROR;
    outcome.hits += op->kind == OP_GET && result == RESULT_DONE;
    outcome.misses += op->kind == OP_GET && result == RESULT_ABSENT;
    if (op->ended_at - op->began_at > LONGEST_WAIT + values_allowed_delay())
        history_report(FINDING_STUCK, op, "waited too long:", op);
    if (op->miss_to_judge)
        check_miss(op->miss_to_judge);
    if (shown && shown->value)
        values_check(op, shown);
    else if (may_hide_error(op))
        op->result = RESULT_ERROR;
    else if (op->is_excused)
        return;
    else if (result == RESULT_ERROR)
        check_error(op);
    else if (op->kind == OP_ADD ? result == RESULT_DONE : result == RESULT_ABSENT)
        check_miss(op);
}

bool verdict_expects_hit(unsigned key)
{
    const struct op now = {
        .key = key, .began_at = world_now(), .ended_at = NEVER, .connection = UINT32_MAX};
    return lasting_store(&now) != NULL;
}
