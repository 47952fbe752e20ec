/* Accepts the connections of one listening socket. Only on its loop's thread. */
#ifndef NET_ACCEPTOR_H
#define NET_ACCEPTOR_H

#include "net/loop.h"

struct acceptor {
    /* Takes over fd, which is non-blocking. */
    void (*accepted)(struct acceptor *acceptor, int fd);
    int socket;
    struct event readable;
    struct ticker ticker;
    int64_t pause_left; /* after a failure to accept */
};

/* Borrows the socket. False when memory is short; the acceptor must be stopped either way. */
bool acceptor_start(struct acceptor *acceptor, struct loop *loop, int socket);

/* Accepts what is queued now, which closing the socket would reset. */
void acceptor_accept_queued(struct acceptor *acceptor);

void acceptor_stop(struct acceptor *acceptor);

#endif
