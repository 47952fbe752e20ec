/* A command that changes nothing, on a key that is not simply at home. */
#ifndef ROUTE_READ_H
#define ROUTE_READ_H

#include "route/errand.h"

/* The first step of an errand, whose lock may be shared. */
void read_begin(struct errand *errand);

#endif
