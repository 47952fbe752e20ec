/* Discovered servers that do not answer yet. A name often lists a server before it listens, and
 * placed then it would miss its handover, so each is held back for a while. A zeroed set is empty.
 * Control thread only. */
#ifndef RESIZE_LATE_SERVERS_H
#define RESIZE_LATE_SERVERS_H

#include <sys/queue.h>

#include "base/address.h"

struct late_servers {
    LIST_HEAD(, late_server) list;
};

/* Notes that the server has not answered. Returns whether it is held back: not once it has had its
 * time, nor when memory is short. */
bool late_servers_hold(struct late_servers *late_servers, const struct address *address,
                       int64_t now);

bool late_servers_is_held(const struct late_servers *late_servers, const struct address *address);

/* Lets those that are held be tried again, and forgets the others. */
void late_servers_release(struct late_servers *late_servers);

void late_servers_clear(struct late_servers *late_servers);

#endif
