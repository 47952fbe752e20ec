#include "os/poller.h"

#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

struct poller {
    struct event_base *base;
    struct event *timer;
    struct event *wakeup;
    poller_callback *on_tick;
    poller_callback *on_wake;
    void *context;
};

static _Thread_local struct poller *running;

void poller_run_here(struct poller *poller)
{
    running = poller;
}

bool poller_runs_here(const struct poller *poller)
{
    return poller == running;
}

void poller_wait(struct poller *poller)
{
    event_base_loop(poller->base, EVLOOP_ONCE);
}

/* A timer of libevent's would have every poll set a timeout in the kernel and take it down. */
void poller_set_ticks(struct poller *poller, int64_t period)
{
    struct timespec every = {.tv_nsec = period * 1000};
    timerfd_settime(event_get_fd(poller->timer), 0, &(struct itimerspec){every, every}, NULL);
}

static void on_timer(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct poller *poller = context;
    uint64_t expirations;
    if (read(fd, &expirations, sizeof expirations) >= 0)
        poller->on_tick(poller->context);
}

void poller_wake(struct poller *poller)
{
    eventfd_write(event_get_fd(poller->wakeup), 1);
}

static void on_wakeup(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct poller *poller = context;
    eventfd_t count;
    eventfd_read(fd, &count);
    poller->on_wake(poller->context);
}

void poller_assign(struct poller *poller, struct event *event, int fd, short readiness,
                   event_callback_fn callback, void *context)
{
    event_assign(event, poller->base, fd, (short)(readiness | EV_PERSIST), callback, context);
}

bool poller_watch(struct event *event, bool is_watched)
{
    return (is_watched ? event_add(event, NULL) : event_del(event)) == 0;
}

struct event_base *poller_base(const struct poller *poller)
{
    return poller->base;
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
static struct event *open_event(struct poller *poller, int fd, event_callback_fn callback)
{
    if (fd < 0)
        return NULL;
    struct event *event = event_new(poller->base, fd, EV_READ | EV_PERSIST, callback, poller);
    if (event && event_add(event, NULL) == 0)
        return event;
    if (event)
        event_free(event);
    close(fd);
    return NULL;
}

static void close_event(struct event *event)
{
    if (!event)
        return;
    int fd = event_get_fd(event);
    event_free(event);
    close(fd);
}

struct poller *poller_create(poller_callback *on_tick, poller_callback *on_wake, void *context)
{
    struct poller *poller = malloc(sizeof *poller);
    if (!poller)
        return NULL;
    *poller = (struct poller){create_base(), NULL, NULL, on_tick, on_wake, context};
    if (poller->base) {
        int timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
        poller->timer = open_event(poller, timer, on_timer);
        poller->wakeup = open_event(poller, eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), on_wakeup);
    }
    if (!poller->timer || !poller->wakeup)
        poller_destroy(&poller);
    return poller;
}

void poller_destroy(struct poller **poller)
{
    if (!*poller)
        return;
    close_event((*poller)->timer);
    close_event((*poller)->wakeup);
    if ((*poller)->base)
        event_base_free((*poller)->base);
    free(*poller);
    *poller = NULL;
}
