#include "net/loop.h"

#include <stdlib.h>
#include <sys/param.h>

#include "base/aligned.h"

#define TRIM_INTERVAL (500 * MILLISECOND)

static void set_ticking(struct loop *loop, bool ticking)
{
    poller_set_ticks(loop->poller, ticking ? loop->tick : 0);
    loop->ticking = ticking;
    loop->ticked_at = loop->now;
}

static void drop_scratch(struct loop *loop)
{
    block_release(loop->scratch);
    loop->scratch = NULL;
}

static void on_tick(void *context)
{
    struct loop *loop = context;
    loop->now = clock_now();
    int64_t elapsed = loop->now - loop->ticked_at;
    int64_t longest = 3 * loop->tick;
    loop->ticked_at = loop->now;

    bool awaited = !TAILQ_EMPTY(&loop->paced);
    struct ticker *ticker;
    LIST_FOREACH (ticker, &loop->tickers, link)
        awaited |= ticker->tick(ticker, elapsed < longest ? elapsed : longest);

    if (loop->now - loop->trimmed_at < TRIM_INTERVAL && !block_memory_is_tight())
        return;
    loop->trimmed_at = loop->now;
    drop_scratch(loop);
    bool has_spares = block_trim(block_memory_is_tight());
    if (!awaited && !has_spares)
        set_ticking(loop, false);
}

static void collect_mail(struct loop *loop)
{
    pthread_mutex_lock(&loop->mailbox_mutex);
    TAILQ_CONCAT(&loop->deferred, &loop->mailbox, link);
    pthread_mutex_unlock(&loop->mailbox_mutex);
}

static void on_wake(void *context)
{
    struct loop *loop = context;
    loop->now = clock_now();
    collect_mail(loop);
}

void loop_post(struct loop *loop, struct task *task)
{
    if (poller_runs_here(loop->poller)) {
        collect_mail(loop);
        loop_defer(loop, task);
        return;
    }
    task->deferred = true;
    pthread_mutex_lock(&loop->mailbox_mutex);
    if (TAILQ_EMPTY(&loop->mailbox))
        poller_wake(loop->poller);
    TAILQ_INSERT_TAIL(&loop->mailbox, task, link);
    pthread_mutex_unlock(&loop->mailbox_mutex);
}

void loop_cancel(struct loop *loop, struct task *task)
{
    if (task->deferred) {
        task->deferred = false;
        TAILQ_REMOVE(&loop->deferred, task, link);
    }
}

void loop_pace(struct loop *loop, struct task *task)
{
    if (!task->deferred) {
        task->deferred = true;
        TAILQ_INSERT_TAIL(&loop->paced, task, link);
    }
}

void loop_cancel_paced(struct loop *loop, struct task *task)
{
    if (task->deferred) {
        task->deferred = false;
        TAILQ_REMOVE(&loop->paced, task, link);
    }
}

/* A share that goes unused is kept for one tick, which is as long as an idle loop sleeps. No task
 * is charged for more than a tick: the rest would be a stall of this process. */
RARE static void run_paced(struct loop *loop)
{
    int64_t begun = loop->now = clock_now();
    if (!loop->ticking)
        set_ticking(loop, true);
    loop->paced_until = MAX(loop->paced_until, begun - loop->tick);
    while (!TAILQ_EMPTY(&loop->paced) && loop->paced_until <= begun) {
        struct task *task = TAILQ_FIRST(&loop->paced);
        int64_t started = loop->now;
        loop_cancel_paced(loop, task);
        task->run(task);
        loop->now = clock_now();
        loop->paced_until += 2 * MIN(loop->now - started, loop->tick);
    }
}

static void end_turn(struct loop *loop)
{
    if (UNLIKELY(!loop->ticking) && !TAILQ_EMPTY(&loop->deferred))
        set_ticking(loop, true);
    for (bool has_paced = false;;) {
        struct task *task = TAILQ_FIRST(&loop->deferred);
        if (task) {
            loop_cancel(loop, task);
            task->run(task);
        } else if (!outbox_is_empty(&loop->outbox)) {
            outbox_send(&loop->outbox);
        } else if (UNLIKELY(!TAILQ_EMPTY(&loop->paced)) && !has_paced) {
            has_paced = true;
            run_paced(loop);
        } else {
            return;
        }
    }
}

void loop_run(struct loop *loop)
{
    poller_run_here(loop->poller);
    loop->now = clock_now();
    set_ticking(loop, true);
    for (end_turn(loop); !loop->stopping; end_turn(loop))
        poller_wait(loop->poller);
    drop_scratch(loop);
    block_trim(true);
    poller_run_here(NULL);
}

void loop_add_ticker(struct loop *loop, struct ticker *ticker)
{
    LIST_INSERT_HEAD(&loop->tickers, ticker, link);
}

void loop_remove_ticker(struct ticker *ticker)
{
    LIST_REMOVE(ticker, link);
}

struct loop *loop_create(int64_t tick, bool tries_io_uring)
{
    struct loop *loop = aligned_calloc(sizeof *loop);
    if (!loop)
        return NULL;
    TAILQ_INIT(&loop->deferred);
    TAILQ_INIT(&loop->paced);
    TAILQ_INIT(&loop->mailbox);
    outbox_init(&loop->outbox, tries_io_uring);
    pthread_mutex_init(&loop->mailbox_mutex, NULL);
    loop->tick = tick;
    loop->now = clock_now();
    loop->poller = poller_create(on_tick, on_wake, loop);
    if (!loop->poller)
        loop_destroy(&loop);
    return loop;
}

void loop_destroy(struct loop **loop)
{
    if (!*loop)
        return;
    outbox_deinit(&(*loop)->outbox);
    poller_destroy(&(*loop)->poller);
    pthread_mutex_destroy(&(*loop)->mailbox_mutex);
    free(*loop);
    *loop = NULL;
}
