/* Offers a listening socket to the next process, through an abstract unix socket named after its
 * address. The offer travels with the socket, so whichever process holds one can pass both on.
 * Only a process of the same user is served or believed. Control thread only. */
#ifndef OS_TAKEOVER_H
#define OS_TAKEOVER_H

#include <event2/event.h>

#include "base/address.h"

struct takeover;

/* Offers listening, which is bound to address and must outlast the offer. NULL with errno set on
 * failure. */
struct takeover *takeover_offer(struct event_base *base, const struct address *address,
                                int listening);

/* Takes up another process's offer, waiting a few seconds at most, and renews it. The caller owns
 * *listening. On failure returns NULL with errno set: ENOENT if there is no offer, EPERM if it is
 * another user's. */
struct takeover *takeover_accept(struct event_base *base, const struct address *address,
                                 int *listening);

/* Whether another living process holds the offer too. */
bool takeover_is_shared(const struct takeover *takeover);

/* Frees *takeover, which may be NULL, and clears it. */
void takeover_withdraw(struct takeover **takeover);

#endif
