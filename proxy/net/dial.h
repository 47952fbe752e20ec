/* Sockets to servers. Any thread. */
#ifndef NET_DIAL_H
#define NET_DIAL_H

#include "base/address.h"

/* Starts to connect a non-blocking socket, which turns writable once that has ended either way.
 * Returns -1 with errno set on failure. */
int dial(const struct address *address);

/* How the connecting ended: 0, or an errno value. */
int dial_result(int fd);

/* Whether the error says that this host lacks something, and nothing about the server. */
bool dial_error_is_ours(int error);

/* Makes closing reset the connection, so that what is unsent cannot arrive later. */
void dial_abandon(int fd);

#endif
