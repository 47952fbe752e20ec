/* The key's lock keeps this proxy's writers away from an item that is being moved. A claim does the
 * same between proxies: without it a copy could land after another proxy's delete was answered.
 * Writers share a claim, so a busy key does not queue them, and a mover has it alone.
 * Only on the errand's thread, with the lock exclusive. */
#ifndef ROUTE_CLAIM_H
#define ROUTE_CLAIM_H

#include "route/errand.h"

/* Whether the errand must take a claim before it does that to the key. */
bool claim_is_due(const struct errand *errand, enum claim_purpose purpose);

/* Runs the step with the claim, or without it if no server gives it in time. The step may
 * find a new plan, and what the holders had shown is forgotten. */
void claim_then(struct errand *errand, enum claim_purpose purpose, errand_step *next);

/* The same, for a move that can be left for later: it sets errand->is_contested and does not wait.
 */
void claim_if_free_then(struct errand *errand, errand_step *next);

/* Gives up whatever claim the errand has, which must be done before its plan goes. */
void claim_release_then(struct errand *errand, errand_step *next);
void claim_release_and_end(struct errand *errand);

/* Whether a key found on a server is a claim's, and not a client's. Any thread. */
bool claim_is_named(struct key key);

#endif
