/* Keeps the connections of an operator's port few and short, so that they cannot use up the
 * descriptors that clients and servers need. Control thread only. */
#ifndef ADMIN_CONN_LIMIT_H
#define ADMIN_CONN_LIMIT_H

#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <stdbool.h>

struct conn_limit;

/* Pauses and resumes listener, which must outlast the limit. NULL when memory is short. */
struct conn_limit *conn_limit_open(struct evconnlistener *listener);

/* Counts and returns a new bufferevent, which may be NULL, for a connection that the listener has
 * just accepted. It has no socket yet, and closes the one that it gets. The caller sets its
 * callbacks before returning to the loop, and frees it when done or given BEV_EVENT_ERROR, which is
 * how the limit evicts. The limit closes the socket soon after that. */
struct bufferevent *conn_limit_admit(struct conn_limit *limit, struct bufferevent *stream);

/* Admits no more, and cuts short the lifetime of those that are open. Returns whether all have
 * left. */
bool conn_limit_shut(struct conn_limit *limit);

/* Evicts everyone, frees *limit, which may be NULL, and clears it. */
void conn_limit_close(struct conn_limit **limit);

#endif
