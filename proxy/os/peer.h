/* The calls on a socket that only TLS and logins make. The simulation has neither, so these are not
 * in socket.h. Any thread. */
#ifndef OS_PEER_H
#define OS_PEER_H

#include "base/address.h"

/* For the log: the address of the other end, or else words that do instead. */
const char *peer_describe(int fd, char text[ADDRESS_TEXT_SIZE]);

/* Makes the socket readable from now on, as if the peer had closed it. */
void peer_stop_hearing(int fd);

#endif
