/* Accepts the connections of one listening socket. Only on its loop's thread. */
#ifndef NET_LISTENER_H
#define NET_LISTENER_H

#include "net/loop.h"

struct listener {
    /* Takes over fd, which is non-blocking. */
    void (*accepted)(struct listener *listener, int fd);
    struct event *readable;
    struct event *rest;
};

/* Borrows the socket. False when memory is short; the listener must be stopped either way. */
bool listener_start(struct listener *listener, struct loop *loop, int socket);

/* Accepts what is queued now, which closing the socket would reset. */
void listener_accept_queued(struct listener *listener);

void listener_stop(struct listener *listener);

#endif
