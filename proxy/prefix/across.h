/* The commands without a key, over a pool and all that it routes to. On the front's thread. */
#ifndef PREFIX_ACROSS_H
#define PREFIX_ACROSS_H

#include "prefix/front.h"

/* Finishes the request, now or later. */
void across_begin(struct front *front, struct request *request);

#endif
