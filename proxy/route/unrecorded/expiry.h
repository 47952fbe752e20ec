/* Without a record a loan's TTL is capped. The plan keeps the TTL that the client gave, so that the
 * item can have it again at home. Only on the operation's thread. */
#ifndef ROUTE_UNRECORDED_EXPIRY_H
#define ROUTE_UNRECORDED_EXPIRY_H

#include "route/key_op.h"

/* Just before the client's write is sent to op->primary, and once it has been answered or lost. */
void expiry_before_write(struct key_op *op);
void expiry_after_write(struct key_op *op);

/* For an item that has just been fetched from the participant. */
void expiry_restore(const struct key_op *op, const struct participant *participant,
                    struct item *item);

#endif
