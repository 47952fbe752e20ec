/* Does a job for a list of keys, a bounded number and bounded bytes at a time. Control
 * thread only. */
#ifndef RECOVERY_BATCH_H
#define RECOVERY_BATCH_H

#include "recovery/keylist.h"
#include "route/key_op.h"

struct batch {
    struct keylist keys;
    struct key_job job;
    int64_t allowance; /* how many more may be started; a large item counts as several */
    size_t window;     /* how many may be under way */
    size_t item_size;  /* the largest of late */
    uint64_t succeeded;
    uint64_t failed;
    size_t under_way;
    struct router *router;
    struct task pump;
    struct task *finished; /* deferred when the batch turns idle */
};

void batch_init(struct batch *batch, struct router *router, key_op_step *job,
                struct task *finished);

/* Goes on with the keys, for at most this many. */
void batch_allow(struct batch *batch, int64_t allowance);

/* Drops the keys that have not been started. The batch must be idle before it is freed. */
void batch_cancel(struct batch *batch);

static inline bool batch_is_idle(const struct batch *batch)
{
    return batch->keys.count == 0 && batch->under_way == 0;
}

#endif
