/* Client connections: read, parse, hand to the pipeline, write. A client frees itself once it is
 * closed and its last request has finished. Only on the service's thread. */
#ifndef NET_CLIENT_H
#define NET_CLIENT_H

#include <stdatomic.h>

#include "net/client_terms.h"
#include "net/service.h"

/* Takes over fd. *census, which another thread may read, is lowered by one when the client is
 * gone, even if that is at once for want of memory or of room. */
void client_open(struct service *service, int fd, const struct client_terms *terms,
                 atomic_uint *census);

/* To be called on each tick of the loop. Returns whether any client awaits another. */
bool clients_tick(struct service *service, int64_t elapsed);

/* For a reload, with the new terms of every listener of the proxy, as another pool may have taken a
 * client's. A client that lacks a protection which it would need now is answered what is under way,
 * and closed. One whose listener is gone must meet the strictest terms of its pool, or of the proxy
 * if its pool has no listener left. */
void clients_review(struct service *service, const struct client_terms *terms, size_t count);

/* Has every client offer the service again what it had refused. */
void clients_resume(struct service *service);

/* Whether the service is at work on a request for a key that came at this time or earlier. */
bool clients_await_key_from(const struct service *service, int64_t time);

/* Closes each client as soon as it has been answered all that it has sent. */
void clients_drain(struct service *service);

#endif
