/* A store's timer. It is libevent's, since the loop's tick stops while the thread is idle. Control
 * thread only. */
#ifndef FLEET_STORE_TIMER_H
#define FLEET_STORE_TIMER_H

#include "net/loop.h"

struct store_timer {
    struct event event;
    struct loop *loop;
    void (*run)(struct store_timer *timer);
    bool is_hastened;
};

static inline void store_timer_fire(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    struct store_timer *timer = context;
    timer->loop->now = clock_now();
    timer->is_hastened = false;
    timer->run(timer);
}

static inline void store_timer_init(struct store_timer *timer, struct loop *loop,
                                    void (*run)(struct store_timer *timer))
{
    *timer = (struct store_timer){.loop = loop, .run = run};
    evtimer_assign(&timer->event, poller_base(loop->poller), store_timer_fire, timer);
}

static inline void store_timer_stop(struct store_timer *timer)
{
    timer->is_hastened = false;
    evtimer_del(&timer->event);
}

/* Replaces the time that was set before. Even with no delay, it does not run within this call. */
static inline void store_timer_set(struct store_timer *timer, int64_t delay)
{
    struct timeval after = {delay / SECOND, delay % SECOND};
    timer->is_hastened = false;
    evtimer_add(&timer->event, &after);
}

/* Runs it without delay, but not within this call. Setting a timer that is already due puts it off
 * by a turn, so a socket that is ready on every turn would keep it from ever running. */
static inline void store_timer_hasten(struct store_timer *timer)
{
    if (timer->is_hastened)
        return;
    store_timer_set(timer, 0);
    timer->is_hastened = true;
}

#endif
