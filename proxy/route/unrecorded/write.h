/* A command that may change a key that is not simply at home. */
#ifndef ROUTE_UNRECORDED_WRITE_H
#define ROUTE_UNRECORDED_WRITE_H

#include "route/key_op.h"

/* The first step of a key operation whose lock is exclusive. */
void write_begin(struct key_op *op);

#endif
