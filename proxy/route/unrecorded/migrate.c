/* A move lock can lapse, and a proxy that knows of no change takes none. Then we may fetch an item,
 * another proxy delete it everywhere, and our copy bring it back. So after the copy is added the
 * source is deleted by CAS, and if somebody has changed it meanwhile the copy is withdrawn. */
#include "route/unrecorded/migrate.h"

#include <assert.h>

#include "route/subrequest.h"

bool migrate_search(struct key_op *op, const struct participant *except)
{
    bool is_any = false;
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (participant != except && participant_is_holder(participant) &&
            participant_is_usable(participant) && participant->content == CONTENT_UNKNOWN) {
            subrequest_fetch(op, participant);
            is_any = true;
        }
    }
    return is_any;
}

/* A copy that could not be withdrawn would be read as soon as its server answered again. */
static void owe_what_is_left(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (op->is_contested && participant->was_given_copy && !participant_is_live(participant))
            participant->mark = MARK_DEBT;
    op->after_migrating(op);
}

static void withdraw_if_contested(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (op->is_contested && participant->was_given_copy && participant_is_live(participant))
            subrequest_remove_known(op, participant);
    key_op_then(op, owe_what_is_left);
}

static void release_source(struct key_op *op)
{
    bool is_copied = false;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        is_copied |= participant->was_given_copy;
    struct participant *source = op->source;
    if (is_copied && !source->keeps_copy && participant_is_live(source) &&
        source->content == CONTENT_PRESENT)
        subrequest_remove_known(op, source);
    key_op_then(op, withdraw_if_contested);
}

void migrate_then(struct key_op *op, key_op_step *next)
{
    assert(op->source);
    op->has_migrated = true;
    op->after_migrating = next;
    key_op_then(op, release_source);
}
