/* A command that may change a key that is not simply at home. */
#ifndef ROUTE_WRITE_H
#define ROUTE_WRITE_H

#include "route/errand.h"

/* The first step of an errand whose lock is exclusive. */
void write_begin(struct errand *errand);

#endif
