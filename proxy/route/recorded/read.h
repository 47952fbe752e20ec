/* A command that changes nothing, in a pool with a record. */
#ifndef ROUTE_RECORDED_READ_H
#define ROUTE_RECORDED_READ_H

#include "route/key_op.h"

/* The first step of a key operation, which needs no lock. */
void recorded_read_begin(struct key_op *op);

#endif
