/* Copies a key's state, an item or its absence, from the primary to other participants. It takes no
 * lock between proxies, and a proxy that stops at any point does no harm. Writes with copies,
 * repair, refills and resizes are all this. Only on the operation's thread, with the key's lock
 * exclusive.
 *
 *     1. Take a token from the follower: the CAS value of its item, or of a placeholder.
 *     2. Then read the primary.
 *     3. Store or remove at the follower, on condition that the token still holds.
 *
 * Say A reads v1 from the primary; B deletes the key there and at the follower, and is answered;
 * A's store arrives. B's delete has voided A's token, so v1 does not come back. In general,
 * whatever changes a follower was read from the primary after the follower's last change, so a
 * follower never goes back in time.
 *
 * Commands run only on the primary, which never has a placeholder. One that cannot be removed from
 * a follower becomes a debt, and holds up any step that would make that server a primary. */
#ifndef ROUTE_RECORDED_SYNC_H
#define ROUTE_RECORDED_SYNC_H

#include "route/key_op.h"

/* Whether the primary may have restarted since a probe last asked. It would then find no item, and
 * have the other copies follow it. */
bool sync_doubts_primary(const struct plan *plan);

/* The followers are the live participants that are not in step. The caller marks all others as in
 * step, the primary too. */

/* Step 1. It may go out together with a command to the primary. */
void sync_take_tokens(struct key_op *op);

/* Once the tokens are in: the other steps, as often as need be, and then `next`. A follower is then
 * in step, unless it or the primary has failed or the lease has lapsed. */
void sync_then(struct key_op *op, key_op_step *next);

/* Instead of that: removes the placeholders, and runs the step. */
void sync_cancel_then(struct key_op *op, key_op_step *next);

#endif
