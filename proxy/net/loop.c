#include "net/loop.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/aligned.h"

#define TRIM_INTERVAL (500 * MILLISECOND)

static _Thread_local struct loop *running;

/* A timer of libevent's would have every poll set a timeout in the kernel and take it down. */
static void set_ticking(struct loop *loop, bool ticking)
{
    struct timespec period = {.tv_nsec = ticking ? loop->tick * 1000 : 0};
    timerfd_settime(event_get_fd(loop->timer), 0, &(struct itimerspec){period, period}, NULL);
    loop->ticking = ticking;
    loop->ticked_at = loop->now;
}

static void drop_scratch(struct loop *loop)
{
    block_release(loop->scratch);
    loop->scratch = NULL;
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct loop *loop = context;
    uint64_t expirations;
    if (read(fd, &expirations, sizeof expirations) < 0)
        return;
    loop->now = clock_now();
    int64_t elapsed = loop->now - loop->ticked_at;
    int64_t longest = 3 * loop->tick;
    loop->ticked_at = loop->now;

    bool awaited = false;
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

static void on_wakeup(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct loop *loop = context;
    eventfd_t rings;
    eventfd_read(fd, &rings);
    loop->now = clock_now();
    collect_mail(loop);
}

void loop_post(struct loop *loop, struct task *task)
{
    if (loop == running) {
        collect_mail(loop);
        loop_defer(loop, task);
        return;
    }
    task->deferred = true;
    pthread_mutex_lock(&loop->mailbox_mutex);
    if (TAILQ_EMPTY(&loop->mailbox))
        eventfd_write(event_get_fd(loop->wakeup), 1);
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

static void end_turn(struct loop *loop)
{
    if (UNLIKELY(!loop->ticking) && !TAILQ_EMPTY(&loop->deferred))
        set_ticking(loop, true);
    for (;;) {
        struct task *task = TAILQ_FIRST(&loop->deferred);
        if (task) {
            loop_cancel(loop, task);
            task->run(task);
        } else if (!outbox_is_empty(&loop->outbox)) {
            outbox_send(&loop->outbox);
        } else {
            return;
        }
    }
}

void loop_run(struct loop *loop)
{
    running = loop;
    loop->now = clock_now();
    set_ticking(loop, true);
    for (end_turn(loop); !loop->stopping; end_turn(loop))
        event_base_loop(loop->base, EVLOOP_ONCE);
    drop_scratch(loop);
    block_trim(true);
    running = NULL;
}

void loop_add_ticker(struct loop *loop, struct ticker *ticker)
{
    LIST_INSERT_HEAD(&loop->tickers, ticker, link);
}

void loop_remove_ticker(struct ticker *ticker)
{
    LIST_REMOVE(ticker, link);
}

static struct event_base *create_base(void)
{
    struct event_config *config = event_config_new();
    if (!config)
        return NULL;
    event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

/* Takes over fd, which may be -1 after a failure. */
static struct event *watch(struct loop *loop, int fd, event_callback_fn callback)
{
    if (fd < 0)
        return NULL;
    struct event *event = event_new(loop->base, fd, EV_READ | EV_PERSIST, callback, loop);
    if (event && event_add(event, NULL) == 0)
        return event;
    if (event)
        event_free(event);
    close(fd);
    return NULL;
}

static void unwatch(struct event *event)
{
    if (!event)
        return;
    int fd = event_get_fd(event);
    event_free(event);
    close(fd);
}

struct loop *loop_create(int64_t tick, bool tries_io_uring)
{
    struct loop *loop = aligned_calloc(sizeof *loop);
    if (!loop)
        return NULL;
    TAILQ_INIT(&loop->deferred);
    TAILQ_INIT(&loop->mailbox);
    outbox_init(&loop->outbox, tries_io_uring);
    pthread_mutex_init(&loop->mailbox_mutex, NULL);
    loop->tick = tick;
    loop->now = clock_now();
    loop->base = create_base();
    if (loop->base) {
        int timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
        loop->timer = watch(loop, timer, on_timer);
        loop->wakeup = watch(loop, eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), on_wakeup);
    }
    if (!loop->timer || !loop->wakeup)
        loop_destroy(&loop);
    return loop;
}

void loop_destroy(struct loop **loop)
{
    if (!*loop)
        return;
    outbox_deinit(&(*loop)->outbox);
    unwatch((*loop)->timer);
    unwatch((*loop)->wakeup);
    if ((*loop)->base)
        event_base_free((*loop)->base);
    pthread_mutex_destroy(&(*loop)->mailbox_mutex);
    free(*loop);
    *loop = NULL;
}
