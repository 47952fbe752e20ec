#include "route/recorded/lease.h"

/* The mark is a loan only because that counts against no server. */
void lease_note_lapsed_write(struct router *router, struct key key, struct server *server)
{
    if (!ledger_amend(router->pool->lapsed_writes, key, &(struct amendment){server, MARK_LOAN}, 1,
                      router->view->settings->max_debts))
        router->pool->has_unlisted_lapsed_writes = true;
}

bool wait_and_begin_again(struct key_op *op, key_op_step *first)
{
    if (op->router->service.loop->now - op->began_at > op->plan->view->agreement->longest_wait)
        return false;
    key_op_begin_again(op, first);
    return true;
}
