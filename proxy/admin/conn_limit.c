#include "admin/conn_limit.h"

#include <assert.h>
#include <errno.h>
#include <event2/event.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "base/clock.h"
#include "base/log.h"

enum { CONNECTIONS_MAX = 32, INPUT_MAX = 16 << 10 };

#define LIFETIME (10 * SECOND)
#define SHORT_LIFETIME                                                                             \
    (500 * MILLISECOND) /* so that idlers hold up no health check, nor the exit */
#define CHECK_INTERVAL (50 * MILLISECOND)
#define REST (500 * MILLISECOND) /* after a failure to accept */

struct connection {
    struct bufferevent *stream; /* the limit has a reference of its own */
    int64_t arrived_at;
};

struct conn_limit {
    struct evconnlistener *listener;
    struct event *check; /* pending while there are connections or the listener is paused */
    struct connection connections[CONNECTIONS_MAX];
    size_t connection_count;
    bool is_shut;
    LIST_ENTRY(conn_limit) link;
};

/* evhttp takes a listener's context for itself, so on_accept_error has to look its limit up. */
static LIST_HEAD(, conn_limit) limits;

static void schedule_check(struct conn_limit *limit, int64_t delay)
{
    event_add(limit->check, &(struct timeval){.tv_usec = delay});
}

/* evhttp drops a connection without a word, but freeing a bufferevent clears its callbacks. */
static bool is_closed(const struct connection *connection)
{
    bufferevent_event_cb on_event;

    bufferevent_getcb(connection->stream, NULL, NULL, &on_event, NULL);
    return !on_event;
}

static void forget_closed(struct conn_limit *limit)
{
    for (size_t i = limit->connection_count; i-- > 0;) {
        if (is_closed(&limit->connections[i])) {
            bufferevent_decref(limit->connections[i].stream);
            limit->connections[i] = limit->connections[--limit->connection_count];
        }
    }
}

static void evict(struct conn_limit *limit, int64_t arrived_before)
{
    for (size_t i = 0; i < limit->connection_count; i++)
        if (limit->connections[i].arrived_at < arrived_before)
            bufferevent_trigger_event(limit->connections[i].stream, BEV_EVENT_ERROR, 0);
    forget_closed(limit);
}

static bool has_room(const struct conn_limit *limit)
{
    return !limit->is_shut && limit->connection_count < CONNECTIONS_MAX;
}

static void on_check(evutil_socket_t fd, short what, void *context)
{
    struct conn_limit *limit = context;
    (void)fd, (void)what;

    forget_closed(limit);
    evict(limit, clock_now() - (has_room(limit) ? LIFETIME : SHORT_LIFETIME));
    if (has_room(limit))
        evconnlistener_enable(limit->listener);
    if (limit->connection_count)
        schedule_check(limit, CHECK_INTERVAL);
}

/* Without a free descriptor the socket stays readable, and the loop would spin. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
    struct conn_limit *limit = LIST_FIRST(&limits);
    (void)context;

    log_warn("cannot accept an admin connection: %s", strerror(errno));
    while (limit->listener != listener)
        limit = LIST_NEXT(limit, link);
    evconnlistener_disable(listener);
    forget_closed(limit);
    schedule_check(limit, REST);
}

struct conn_limit *conn_limit_open(struct evconnlistener *listener)
{
    struct conn_limit *limit = calloc(1, sizeof *limit);
    if (!limit)
        return NULL;
    limit->listener = listener;
    limit->check = evtimer_new(evconnlistener_get_base(listener), on_check, limit);
    if (!limit->check) {
        free(limit);
        return NULL;
    }
    evconnlistener_set_error_cb(listener, on_accept_error);
    LIST_INSERT_HEAD(&limits, limit, link);
    return limit;
}

struct bufferevent *conn_limit_admit(struct conn_limit *limit, struct bufferevent *stream)
{
    if (!stream)
        return NULL;
    bufferevent_setwatermark(stream, EV_READ, 0, INPUT_MAX);
    bufferevent_incref(stream);

    assert(has_room(limit));
    forget_closed(limit);
    limit->connections[limit->connection_count++] = (struct connection){stream, clock_now()};
    if (!has_room(limit))
        evconnlistener_disable(limit->listener);
    if (!evtimer_pending(limit->check, NULL))
        schedule_check(limit, CHECK_INTERVAL);
    return stream;
}

bool conn_limit_shut(struct conn_limit *limit)
{
    limit->is_shut = true;
    evconnlistener_disable(limit->listener);
    forget_closed(limit);
    return limit->connection_count == 0;
}

void conn_limit_close(struct conn_limit **limit)
{
    if (!*limit)
        return;
    evict(*limit, INT64_MAX);
    assert((*limit)->connection_count == 0);
    evconnlistener_set_error_cb((*limit)->listener, NULL);
    LIST_REMOVE(*limit, link);
    event_free((*limit)->check);
    free(*limit);
    *limit = NULL;
}
