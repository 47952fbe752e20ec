#include "recovery/batch.h"

/* A client's command waits for the lock of a key that is under way, and that key waits behind all
 * the others. So their bytes must be few enough for a link to carry in a moment. */
enum {
    UNDER_WAY_MAX = 256,
    BYTES_UNDER_WAY_MAX = 512 * 1024,
    FIRST_WINDOW = 2,
    BYTES_A_KEY = 4096
};

static void pump_later(struct batch *batch)
{
    loop_defer(batch->router->service.loop, &batch->pump);
}

/* Sizes are known only afterwards, so the window opens slowly and closes at once. */
static void adapt_window(struct batch *batch, size_t item_size)
{
    batch->item_size -= batch->item_size / UNDER_WAY_MAX;
    batch->item_size = item_size > batch->item_size ? item_size : batch->item_size;
    size_t most =
        1 + BYTES_UNDER_WAY_MAX / (batch->item_size + BYTES_UNDER_WAY_MAX / UNDER_WAY_MAX);
    batch->window = batch->window < most ? batch->window + 1 : most;
    batch->allowance -= (int64_t)(item_size / BYTES_A_KEY);
}

static void on_done(struct key_job *job, bool has_succeeded, size_t item_size)
{
    struct batch *batch = CONTAINER_OF(job, struct batch, job);
    adapt_window(batch, item_size);
    batch->under_way--;
    if (has_succeeded)
        batch->succeeded++;
    else
        batch->failed++;
    pump_later(batch);
}

/* A batch yields to clients when memory is tight or a server is slow for them, though never
 * entirely. */
static void pump(struct task *task)
{
    struct batch *batch = CONTAINER_OF(task, struct batch, pump);
    size_t limit = block_memory_is_tight()                ? 1
                   : batch->router->pool->has_slow_server ? 1 + batch->window / 4
                                                          : batch->window;
    while (batch->keys.count > 0 && batch->allowance > 0 && batch->under_way < limit) {
        batch->allowance--;
        batch->under_way++;
        key_op_run_job(batch->router, keylist_take(&batch->keys), &batch->job);
    }
    if (batch_is_idle(batch)) {
        keylist_clear(&batch->keys);
        batch->window = FIRST_WINDOW;
        loop_defer(batch->router->service.loop, batch->finished);
    }
}

void batch_init(struct batch *batch, struct router *router, key_op_step *job, struct task *finished)
{
    *batch = (struct batch){
        .job = {.begin = job, .done = on_done},
        .window = FIRST_WINDOW,
        .router = router,
        .pump.run = pump,
        .finished = finished,
    };
}

void batch_allow(struct batch *batch, int64_t allowance)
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
