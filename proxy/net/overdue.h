/* Ends the waits of calls that are queued behind others on a connection that works. Only on the
 * connection's thread. */
#ifndef NET_OVERDUE_H
#define NET_OVERDUE_H

#include "net/call.h"

/* Each moves to `overdue` the calls that were queued before that time and can be given
 * up safely. */

/* Of those that are encoded, the reads. Each is replaced by a call that discards its reply. Returns
 * how many. */
size_t overdue_take_reads(struct call_queue *overdue, struct call_queue *encoded,
                          struct call **first_unsent, int64_t queued_before);

/* Of those that are held back behind the encoded ones. */
void overdue_take_held(struct call_queue *overdue, struct call_queue *held,
                       const struct call_queue *encoded, int64_t queued_before);

#endif
