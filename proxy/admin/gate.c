#include "admin/gate.h"

#include <assert.h>
#include <errno.h>
#include <event2/event.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "base/clock.h"
#include "base/log.h"

enum { GUESTS_MAX = 32, INPUT_MAX = 16 << 10 };

#define STAY (10 * SECOND)
#define SHORT_STAY (500 * MILLISECOND) /* so that idlers hold up no health check, nor the exit */
#define ROUND_INTERVAL (50 * MILLISECOND)
#define REST (500 * MILLISECOND) /* after a failure to accept */

struct guest {
    struct bufferevent *stream; /* the gate has a reference of its own */
    int64_t arrived_at;
};

struct gate {
    struct evconnlistener *listener;
    struct event *round; /* pending while there are guests or the listener is paused */
    struct guest guests[GUESTS_MAX];
    size_t guest_count;
    bool is_shut;
    LIST_ENTRY(gate) link;
};

/* evhttp takes a listener's context for itself, so on_accept_error has to look its gate up. */
static LIST_HEAD(, gate) gates;

static void schedule_round(struct gate *gate, int64_t delay)
{
    event_add(gate->round, &(struct timeval){.tv_usec = delay});
}

/* evhttp drops a connection without a word, but freeing a bufferevent clears its callbacks. */
static bool has_left(const struct guest *guest)
{
    bufferevent_event_cb on_event;

    bufferevent_getcb(guest->stream, NULL, NULL, &on_event, NULL);
    return !on_event;
}

static void forget_those_who_left(struct gate *gate)
{
    for (size_t i = gate->guest_count; i-- > 0;) {
        if (has_left(&gate->guests[i])) {
            bufferevent_decref(gate->guests[i].stream);
            gate->guests[i] = gate->guests[--gate->guest_count];
        }
    }
}

static void evict(struct gate *gate, int64_t arrived_before)
{
    for (size_t i = 0; i < gate->guest_count; i++)
        if (gate->guests[i].arrived_at < arrived_before)
            bufferevent_trigger_event(gate->guests[i].stream, BEV_EVENT_ERROR, 0);
    forget_those_who_left(gate);
}

static bool has_room(const struct gate *gate)
{
    return !gate->is_shut && gate->guest_count < GUESTS_MAX;
}

static void on_round(evutil_socket_t fd, short what, void *context)
{
    struct gate *gate = context;
    (void)fd, (void)what;

    forget_those_who_left(gate);
    evict(gate, clock_now() - (has_room(gate) ? STAY : SHORT_STAY));
    if (has_room(gate))
        evconnlistener_enable(gate->listener);
    if (gate->guest_count)
        schedule_round(gate, ROUND_INTERVAL);
}

/* Without a free descriptor the socket stays readable, and the loop would spin. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
    struct gate *gate = LIST_FIRST(&gates);
    (void)context;

    log_warn("cannot accept an admin connection: %s", strerror(errno));
    while (gate->listener != listener)
        gate = LIST_NEXT(gate, link);
    evconnlistener_disable(listener);
    forget_those_who_left(gate);
    schedule_round(gate, REST);
}

struct gate *gate_open(struct evconnlistener *listener)
{
    struct gate *gate = calloc(1, sizeof *gate);
    if (!gate)
        return NULL;
    gate->listener = listener;
    gate->round = evtimer_new(evconnlistener_get_base(listener), on_round, gate);
    if (!gate->round) {
        free(gate);
        return NULL;
    }
    evconnlistener_set_error_cb(listener, on_accept_error);
    LIST_INSERT_HEAD(&gates, gate, link);
    return gate;
}

struct bufferevent *gate_admit(struct gate *gate)
{
    struct bufferevent *stream =
        bufferevent_socket_new(evconnlistener_get_base(gate->listener), -1, BEV_OPT_CLOSE_ON_FREE);
    if (!stream)
        return NULL;
    bufferevent_setwatermark(stream, EV_READ, 0, INPUT_MAX);
    bufferevent_incref(stream);

    assert(has_room(gate));
    forget_those_who_left(gate);
    gate->guests[gate->guest_count++] = (struct guest){stream, clock_now()};
    if (!has_room(gate))
        evconnlistener_disable(gate->listener);
    if (!evtimer_pending(gate->round, NULL))
        schedule_round(gate, ROUND_INTERVAL);
    return stream;
}

bool gate_shut(struct gate *gate)
{
    gate->is_shut = true;
    evconnlistener_disable(gate->listener);
    forget_those_who_left(gate);
    return gate->guest_count == 0;
}

void gate_close(struct gate **gate)
{
    if (!*gate)
        return;
    evict(*gate, INT64_MAX);
    assert((*gate)->guest_count == 0);
    evconnlistener_set_error_cb((*gate)->listener, NULL);
    LIST_REMOVE(*gate, link);
    event_free((*gate)->round);
    free(*gate);
    *gate = NULL;
}
