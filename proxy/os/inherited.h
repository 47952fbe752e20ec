/* Listening sockets that systemd started this process with: those that it kept through a restart,
 * or a socket unit's. Control thread only. */
#ifndef OS_INHERITED_H
#define OS_INHERITED_H

#include "base/address.h"

/* The one bound to address, now the caller's, non-blocking and close-on-exec; or -1. */
int inherited_take(const struct address *address);

/* Closes those that nobody took, on which clients would wait for ever. None can be taken after. */
void inherited_close_rest(void);

#endif
