/* A command that changes nothing, on a key that is not simply at home. */
#ifndef ROUTE_UNRECORDED_READ_H
#define ROUTE_UNRECORDED_READ_H

#include "route/key_op.h"

/* The first step of a key operation, whose lock may be shared. */
void read_begin(struct key_op *op);

#endif
