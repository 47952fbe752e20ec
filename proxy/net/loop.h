/* One thread's event loop. A turn handles every ready socket, then runs the deferred tasks, and
 * last writes the sockets: once a turn each, however many requests they carry.
 *
 * Timeouts ride on one shared tick rather than on timers of their own, so no request arms
 * anything. The tick stops while the thread is idle.
 *
 * Paced tasks are for costly work that peers can ask for at will. They get half of the thread's
 * time at most, a few milliseconds at a go.
 *
 * Only loop_post may be called from another thread. */
#ifndef NET_LOOP_H
#define NET_LOOP_H

#include <pthread.h>
#include <sys/queue.h>

#include "base/block.h"
#include "base/clock.h"
#include "net/outbox.h"
#include "os/poller.h"

struct task {
    void (*run)(struct task *task);
    TAILQ_ENTRY(task) link;
    bool deferred;
};

TAILQ_HEAD(task_queue, task);

struct ticker {
    /* elapsed leaves out any stall of this process, which is no peer's fault. Returns whether it
     * awaits more ticks. It must not add or remove tickers. */
    bool (*tick)(struct ticker *ticker, int64_t elapsed);
    LIST_ENTRY(ticker) link;
};

struct loop {
    struct poller *poller;
    int64_t now; /* as of the latest read or tick */
    struct task_queue deferred;
    struct outbox outbox;
    struct block *scratch; /* what sockets are read into; see stream.c */
    bool ticking;
    bool stopping;
    struct task_queue paced;
    int64_t paced_until; /* the paced tasks have had their share of the time up to then */

    int64_t tick;
    int64_t ticked_at;
    int64_t trimmed_at;
    LIST_HEAD(, ticker) tickers;

    pthread_mutex_t mailbox_mutex;
    struct task_queue mailbox;
};

/* tick is under a second. NULL, with errno set, on failure. */
struct loop *loop_create(int64_t tick, bool tries_io_uring);

/* Frees *loop, which may be NULL and must not be running, and clears it. */
void loop_destroy(struct loop **loop);

/* Returns after the turn in which loop_stop was called. */
void loop_run(struct loop *loop);

static inline void loop_stop(struct loop *loop)
{
    loop->stopping = true;
}

/* Runs the task at the end of this turn, once however often it is deferred until then. */
static inline void loop_defer(struct loop *loop, struct task *task)
{
    if (!task->deferred) {
        task->deferred = true;
        TAILQ_INSERT_TAIL(&loop->deferred, task, link);
    }
}

/* Withdraws the task if it is deferred. */
void loop_cancel(struct loop *loop, struct task *task);

/* Runs the task at the end of this turn or a later one, once however often it is paced until then.
 * Such a task is never deferred or posted. */
void loop_pace(struct loop *loop, struct task *task);
void loop_cancel_paced(struct loop *loop, struct task *task);

/* From any thread: runs the task, which must not be pending, on the loop's. Tasks run in the
 * order posted. */
void loop_post(struct loop *loop, struct task *task);

void loop_add_ticker(struct loop *loop, struct ticker *ticker);
void loop_remove_ticker(struct ticker *ticker);

#endif
