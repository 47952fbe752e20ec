/* One command of a key operation to one participant. Its outcome is written to the participant:
 * what it holds, its mark, and after a failure that it is no longer live. None ends within the call
 * that sends it. Only on the operation's thread. */
#ifndef ROUTE_SUBREQUEST_H
#define ROUTE_SUBREQUEST_H

#include "route/key_op.h"

/* Makes the participant op->primary and runs the client's command there, into
 * op->reply. */
void subrequest_run(struct key_op *op, struct participant *participant);

/* Repeats the client's command on another copy. The primary has judged its conditions already: this
 * copy has another CAS value, and may have expired a second sooner or later. */
void subrequest_mirror(struct key_op *op, struct participant *participant);

/* Reads the item. The earliest participant of the plan that shows it becomes op->source. */
void subrequest_fetch(struct key_op *op, struct participant *participant);

/* These store op->item: only where the key is absent, or over whatever is there. */
void subrequest_add(struct key_op *op, struct participant *participant);
void subrequest_overwrite(struct key_op *op, struct participant *participant);

void subrequest_remove(struct key_op *op, struct participant *participant);

/* Removes the copy that the operation has seen or stored there. Any other outcome than that sets
 * op->is_contested. */
void subrequest_remove_known(struct key_op *op, struct participant *participant);

/* A token is the CAS value of the participant's item, or of a placeholder (CONTENT_LEASED) that is
 * made to have one. A server with no room for that gives none, and shows as CONTENT_ABSENT. */
void subrequest_take_token(struct key_op *op, struct participant *participant);

/* After a hit that may be a placeholder. Unless it was none, the content is CONTENT_ABSENT. */
void subrequest_check_hit(struct key_op *op, struct participant *participant);

/* These store op->item or remove the copy, unless it has changed since the token was taken. Then
 * its content is unknown again. A copy that cannot be stored is removed. */
void subrequest_store_by_token(struct key_op *op, struct participant *participant);
void subrequest_remove_by_token(struct key_op *op, struct participant *participant);

/* These work on the counter of op->move_lock. The first brings the participant's share up to
 * the move lock's weight, and the second takes it off. The third removes the counter; if cas is not
 * 0, only while it has that CAS value. */
void subrequest_weigh_move_lock(struct key_op *op, struct participant *participant);
void subrequest_lighten_move_lock(struct key_op *op, struct participant *participant);
void subrequest_remove_move_lock(struct key_op *op, struct participant *participant, uint64_t cas);

#endif
