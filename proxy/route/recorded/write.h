/* A command that may change a key, in a pool with a record. */
#ifndef ROUTE_RECORDED_WRITE_H
#define ROUTE_RECORDED_WRITE_H

#include "route/key_op.h"

/* The first step of a key operation whose lock is exclusive. */
void recorded_write_begin(struct key_op *op);

/* The same, for a command that got no reply and is not safe to repeat. It only fails. */
void recorded_write_fail_in_doubt(struct key_op *op);

#endif
