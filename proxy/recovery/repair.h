/* Pays debts: passes over the ledger, reconciling each key that a live server owes. Control thread
 * only. */
#ifndef RECOVERY_REPAIR_H
#define RECOVERY_REPAIR_H

#include "recovery/batch.h"

struct repair {
    struct batch batch;
    size_t page; /* the next of the ledger, or LEDGER_PAGES between passes */
    int64_t rest_until;
    bool is_reviewing; /* this pass reconciles every key with a loan, too */
    bool wants_review;
};

void repair_init(struct repair *repair, struct router *router, key_op_step *job,
                 struct task *progress);

/* To be called often, and whenever progress is deferred. */
void repair_poll(struct repair *repair);

/* Has every loan looked at afresh, as its key may have other homes now. */
void repair_review_loans(struct repair *repair);

static inline bool repair_has_reviewed(const struct repair *repair)
{
    return !repair->wants_review && !repair->is_reviewing;
}

#endif
