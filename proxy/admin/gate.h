/* Keeps the connections of an operator's port few and short, so that they cannot use up the
 * descriptors that clients and servers need. Control thread only. */
#ifndef ADMIN_GATE_H
#define ADMIN_GATE_H

#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <stdbool.h>

struct gate;

/* Pauses and resumes listener, which must outlast the gate. NULL when memory is short. */
struct gate *gate_open(struct evconnlistener *listener);

/* Makes the bufferevent, still without a socket, for a connection that the listener has just
 * accepted, or returns NULL when memory is short. The caller sets its callbacks before returning
 * to the loop, and frees it when done or given BEV_EVENT_ERROR, which is how the gate evicts.
 * The gate closes the socket soon after that. */
struct bufferevent *gate_admit(struct gate *gate);

/* Admits no more, and cuts short the stay of those inside. Returns whether all have left. */
bool gate_shut(struct gate *gate);

/* Evicts everyone, frees *gate, which may be NULL, and clears it. */
void gate_close(struct gate **gate);

#endif
