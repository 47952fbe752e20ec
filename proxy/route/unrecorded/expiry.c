#include "route/unrecorded/expiry.h"

static int64_t second_of(const struct key_op *op)
{
    return op->router->service.loop->now / SECOND;
}

static uint32_t expiry_of(const struct key_op *op, int32_t exptime)
{
    time_t now = clock_unix() + op->primary->server->clock_offset + 2; /* at the latest */
    int64_t left = item_seconds_left(exptime, now);
    if (left <= 0)
        return left == 0 ? EXPIRY_NEVER : EXPIRY_UNKNOWN;
    return (uint32_t)(op->began_at / SECOND + left);
}

/* A command that may have created the item, or not, gets the earlier of the two. */
void expiry_before_write(struct key_op *op)
{
    int32_t exptime = 0;
    enum ttl_effect effect = item_ttl_effect(&op->command, &exptime);
    uint32_t old = op->plan->expiry;
    uint32_t given = effect == TTL_KEPT ? old : expiry_of(op, exptime);
    bool may_exist = effect == TTL_SET_IF_CREATED && op->primary->content != CONTENT_ABSENT;
    op->expiry_if_done = may_exist && old < given ? old : given;
}

void expiry_after_write(struct key_op *op)
{
    bool is_done = participant_is_live(op->primary) && op->reply.status == REPLY_OK;
    bool may_be_done = op->primary->reach == REACH_IN_DOUBT;
    if (is_done || (may_be_done && op->expiry_if_done < op->plan->expiry))
        op->plan->expiry = op->expiry_if_done;
}

/* Another proxy may have stored over the loan, with a TTL of its own. */
void expiry_restore(const struct key_op *op, const struct participant *participant,
                    struct item *item)
{
    uint32_t expiry = op->plan->expiry;
    if (expiry == EXPIRY_UNKNOWN || participant->mark != MARK_LOAN || op->plan->pool->has_peers)
        return;
    int64_t left = (int64_t)expiry - second_of(op);
    if (expiry == EXPIRY_NEVER)
        item->ttl = -1;
    else if (item->ttl >= 0 && left > item->ttl + 1)
        item->ttl = left;
}
