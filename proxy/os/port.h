/* A listening socket that can pass to the next process. The successor gets the very same socket,
 * with the connections queued on it, so a restart refuses none. Control thread only. */
#ifndef OS_PORT_H
#define OS_PORT_H

#include <event2/event.h>

#include "base/address.h"

enum { PORT_ERROR_SIZE = 512 };

struct port;

struct port_options {
    unsigned backlog;
    unsigned mode; /* of a unix socket; 0 leaves it to umask */
    bool takeover; /* share the socket of a running ringway of this user, if there is one */
};

/* Listens, non-blocking and close-on-exec, and offers the socket to a successor through base.
 * Prefers an inherited socket, and replaces a unix socket file on which nobody listens. NULL,
 * saying why, on failure. */
struct port *port_open(struct event_base *base, const struct address *address,
                       const struct port_options *options, char error[PORT_ERROR_SIZE]);

/* Applies the backlog and the mode, where they differ. */
void port_update(const struct port *port, const struct port_options *old,
                 const struct port_options *options);

/* Other processes may share it: never shut it down, and delete its events before port_close, or
 * epoll goes on reporting it. */
int port_socket(const struct port *port);

/* Whether another living process holds the socket too. */
bool port_is_shared(const struct port *port);

/* Closes *port, which may be NULL, and clears it. A unix socket's file goes with its last user. */
void port_close(struct port **port);

#endif
