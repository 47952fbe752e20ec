/* The key's lock keeps this proxy's writers away from an item that is being moved. A move lock does
 * the same between proxies: without it a copy could land after another proxy's delete was answered.
 * Writers share a move lock, so a busy key does not queue them, and a mover has it alone.
 * Only on the operation's thread, with the lock exclusive. */
#ifndef ROUTE_UNRECORDED_MOVE_LOCK_H
#define ROUTE_UNRECORDED_MOVE_LOCK_H

#include "route/key_op.h"

/* Whether the operation must take a move lock before it does that to the key. */
bool move_lock_is_due(const struct key_op *op, enum move_lock_purpose purpose);

/* Runs the step with the move lock, or without it if no server gives it in time. The step may
 * find a new plan, and what the holders had shown is forgotten. */
void move_lock_then(struct key_op *op, enum move_lock_purpose purpose, key_op_step *next);

/* The same, for a move that can be left for later: it sets op->is_contested and does not wait. */
void move_lock_if_free_then(struct key_op *op, key_op_step *next);

/* Gives up whatever move lock the operation has, which must be done before its plan goes. */
void move_lock_release_then(struct key_op *op, key_op_step *next);
void move_lock_release_and_end(struct key_op *op);

/* Whether a key found on a server is a move lock's, and not a client's. Any thread. */
bool move_lock_is_named(struct key key);

#endif
