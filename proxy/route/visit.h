/* One command of an errand to one stop. Its outcome is written to the stop: what it holds, its
 * mark, and after a failure that it is no longer live. None ends within the call that sends it.
 * Only on the errand's thread. */
#ifndef ROUTE_VISIT_H
#define ROUTE_VISIT_H

#include "route/errand.h"

/* Makes the stop errand->primary and runs the client's command there, into errand->reply. */
void visit_run(struct errand *errand, struct stop *stop);

/* Repeats the client's command on another copy. */
void visit_mirror(struct errand *errand, struct stop *stop);

/* Reads the item. The earliest stop of the plan that shows it becomes errand->source. */
void visit_fetch(struct errand *errand, struct stop *stop);

/* These store errand->item: only where the key is absent, or over whatever is there. */
void visit_add(struct errand *errand, struct stop *stop);
void visit_overwrite(struct errand *errand, struct stop *stop);

void visit_remove(struct errand *errand, struct stop *stop);

/* Removes the copy that the errand has seen or stored there. Any other outcome than that sets
 * errand->is_contested. */
void visit_remove_known(struct errand *errand, struct stop *stop);

/* These work on the counter of errand->claim. The first brings the stop's stake up to the claim's
 * weight, and the second takes it off. The third removes the counter; if cas is not 0, only while
 * it has that CAS value. */
void visit_weigh_claim(struct errand *errand, struct stop *stop);
void visit_lighten_claim(struct errand *errand, struct stop *stop);
void visit_remove_claim(struct errand *errand, struct stop *stop, uint64_t cas);

#endif
