/* Discovered servers that do not answer yet. A name often lists a server before it listens, and
 * placed then it would miss its handover, so each is held back for a while. A zeroed set is empty.
 * Control thread only. */
#ifndef CONTROL_LATECOMERS_H
#define CONTROL_LATECOMERS_H

#include <sys/queue.h>

#include "base/address.h"

struct latecomers {
    LIST_HEAD(, latecomer) list;
};

/* Notes that the server has not answered. Returns whether it is held back: not once it has had its
 * time, nor when memory is short. */
bool latecomers_hold(struct latecomers *latecomers, const struct address *address, int64_t now);

bool latecomers_is_held(const struct latecomers *latecomers, const struct address *address);

/* Lets those that are held be tried again, and forgets the others. */
void latecomers_release(struct latecomers *latecomers);

void latecomers_clear(struct latecomers *latecomers);

#endif
