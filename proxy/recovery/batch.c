#include "recovery/batch.h"

enum { UNDER_WAY_MAX = 256 };

static void pump_later(struct batch *batch)
{
    loop_defer(batch->router->service.loop, &batch->pump);
}

static void on_done(struct key_job *job, bool has_succeeded)
{
    struct batch *batch = CONTAINER_OF(job, struct batch, job);
    batch->under_way--;
    if (has_succeeded)
        batch->succeeded++;
    else
        batch->failed++;
    pump_later(batch);
}

/* Large items are copied whole, so a batch yields when memory is tight, though never entirely. */
static void pump(struct task *task)
{
    struct batch *batch = CONTAINER_OF(task, struct batch, pump);
    size_t limit = block_memory_is_tight() ? 1 : UNDER_WAY_MAX;
    while (batch->keys.count > 0 && batch->allowance > 0 && batch->under_way < limit) {
        batch->allowance--;
        batch->under_way++;
        key_op_run_job(batch->router, keylist_take(&batch->keys), &batch->job);
    }
    if (batch_is_idle(batch)) {
        keylist_clear(&batch->keys);
        loop_defer(batch->router->service.loop, batch->finished);
    }
}

void batch_init(struct batch *batch, struct router *router, key_op_step *job, struct task *finished)
{
    *batch = (struct batch){
        .job = {.begin = job, .done = on_done},
        .router = router,
        .pump.run = pump,
        .finished = finished,
    };
}

void batch_allow(struct batch *batch, uint64_t allowance)
{
    batch->allowance = allowance;
    if (allowance > 0 && batch->keys.count > 0)
        pump_later(batch);
}

void batch_cancel(struct batch *batch)
{
    keylist_clear(&batch->keys);
    loop_cancel(batch->router->service.loop, &batch->pump);
}
