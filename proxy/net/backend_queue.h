/* The calls of one backend: encodes those that its connection has room for, and holds the others
 * back. It does no I/O and ends no call. For backend.c, on the backend's thread. */
#ifndef NET_BACKEND_QUEUE_H
#define NET_BACKEND_QUEUE_H

#include "net/backend.h"

/* Holds the call back until backend_queue_release finds room for it. */
void backend_queue_hold(struct backend *backend, struct call *call);

void backend_queue_release(struct backend *backend);

/* Returns the stream, ready to be sent. From here on its calls count as sent. */
struct stream *backend_queue_seal(struct backend *backend);

/* Later calls will neither share a reply with those so far, nor be linked to them. */
void backend_queue_forget_recent(struct backend *backend);

/* Empties the queue of a closed connection. Returns the calls in order, each with its fate. */
struct call *backend_queue_take_all(struct backend *backend);

#endif
