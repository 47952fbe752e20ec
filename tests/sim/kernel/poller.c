/* In place of os/poller.c. */
#include <stdlib.h>

#include "descriptor.h"

enum { READY_MAX = 256 };

struct poller {
    struct process *process;
    struct thread *thread; /* NULL until one runs it */
    poller_callback *on_tick;
    poller_callback *on_wake;
    void *context;
    struct alarm tick;
    int64_t period;
    bool has_ticked;
    bool was_woken;
    bool may_have_ready; /* descriptors, so that a mere tick need not look at them */
};

/* A descriptor that is ready, or with NULL the tick (EV_TIMEOUT) or another thread's wake. */
struct readiness {
    struct descriptor *descriptor;
    short event;
};

static void rouse(struct poller *poller)
{
    if (poller->thread && poller->thread->is_waiting)
        thread_wake(poller->thread);
}

static void on_tick_due(struct alarm *alarm)
{
    struct poller *poller = CONTAINER_OF(alarm, struct poller, tick);
    poller->has_ticked = true;
    if (poller->process->state != PROCESS_ENDED)
        alarm_set(alarm, poller->period);
    rouse(poller);
}

struct poller *poller_create(poller_callback *on_tick, poller_callback *on_wake, void *context)
{
    struct poller *poller = allocate(sizeof *poller);
    *poller =
        (struct poller){process_self(), NULL, on_tick, on_wake, context, .tick.ring = on_tick_due};
    return poller;
}

void poller_destroy(struct poller **poller)
{
    if (*poller)
        alarm_cancel(&(*poller)->tick);
    free(*poller);
    *poller = NULL;
}

struct event_base *poller_base(const struct poller *poller)
{
    (void)poller;
    return NULL;
}

void poller_run_here(struct poller *poller)
{
    thread_self()->poller = poller;
    if (poller)
        poller->thread = thread_self();
}

bool poller_runs_here(const struct poller *poller)
{
    return thread_self()->poller == poller;
}

void poller_set_ticks(struct poller *poller, int64_t period)
{
    alarm_cancel(&poller->tick);
    poller->period = period;
    poller->has_ticked = false;
    if (period > 0)
        alarm_set(&poller->tick, period);
}

void poller_wake(struct poller *poller)
{
    poller->was_woken = true;
    rouse(poller);
}

void descriptor_wake(struct descriptor *descriptor)
{
    if (descriptor->poller) {
        descriptor->poller->may_have_ready = true;
        rouse(descriptor->poller);
    }
}

static struct interest *interest_in(struct descriptor *descriptor, short event)
{
    return event == EV_READ ? &descriptor->reading : &descriptor->writing;
}

void poller_assign(struct poller *poller, struct event *event, int fd, short readiness,
                   event_callback_fn callback, void *context)
{
    struct descriptor *descriptor = descriptor_of(fd);
    event->ev_fd = fd;
    event->ev_events = readiness;
    descriptor->poller = poller;
    *interest_in(descriptor, readiness) = (struct interest){callback, context, false};
}

bool poller_watch(struct event *event, bool is_watched)
{
    struct descriptor *descriptor = descriptor_of(event->ev_fd);
    interest_in(descriptor, event->ev_events)->is_watched = is_watched;
    descriptor_wake(descriptor);
    return true;
}

static bool is_ready(struct descriptor *descriptor, short event)
{
    const struct socket *socket = descriptor->socket;
    if (!interest_in(descriptor, event)->is_watched || descriptor->is_closed)
        return false;
    if (!socket)
        return descriptor->pending != 0;
    return event == EV_READ ? network_is_readable(socket)
                            : socket->error || network_room(socket) > 0;
}

/* As with epoll_wait, what does not fit is left for the next turn. */
static size_t list_ready(struct poller *poller, struct readiness ready[READY_MAX])
{
    size_t count = 0;
    struct descriptor *descriptor;
    if (poller->may_have_ready) {
        LIST_FOREACH (descriptor, &poller->process->descriptors, link) {
            if (count + 4 > READY_MAX) /* its two events, the tick and the wake */
                break;
            if (descriptor->poller == poller && is_ready(descriptor, EV_READ))
                ready[count++] = (struct readiness){descriptor, EV_READ};
            if (descriptor->poller == poller && is_ready(descriptor, EV_WRITE))
                ready[count++] = (struct readiness){descriptor, EV_WRITE};
        }
    }
    poller->may_have_ready = count > 0;
    if (poller->has_ticked)
        ready[count++] = (struct readiness){NULL, EV_TIMEOUT};
    if (poller->was_woken)
        ready[count++] = (struct readiness){NULL, 0};
    return count;
}

static void call_back(struct poller *poller, struct readiness ready)
{
    if (ready.descriptor) {
        const struct interest *interest = interest_in(ready.descriptor, ready.event);
        if (interest->is_watched && !ready.descriptor->is_closed)
            interest->callback(ready.descriptor->fd, ready.event, interest->context);
    } else if (ready.event == EV_TIMEOUT) {
        poller->has_ticked = false;
        poller->on_tick(poller->context);
    } else {
        poller->was_woken = false;
        poller->on_wake(poller->context);
    }
}

/* Time passes in every turn, even if something is ready at once. */
void poller_wait(struct poller *poller)
{
    struct readiness ready[READY_MAX];
    if (list_ready(poller, ready) > 0)
        thread_wake(poller->thread);
    thread_wait();
    for (size_t left = list_ready(poller, ready); left > 0; left--) {
        struct readiness *next = &ready[left > 1 ? draw_below(left) : 0];
        call_back(poller, *next);
        *next = ready[left - 1];
    }
}
