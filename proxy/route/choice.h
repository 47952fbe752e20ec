/* Which of a key's copies a read goes to. Only on the operation's thread. */
#ifndef ROUTE_CHOICE_H
#define ROUTE_CHOICE_H

#include "route/key_op.h"

/* The first that is worth asking, unless another is nearer or the key is hot. NULL if none is. */
struct participant *choose_among_copies(struct key_op *op,
                                        bool (*is_copy)(const struct participant *participant));

#endif
