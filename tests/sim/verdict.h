/* Judges each reply: its value, or else whether it may be a miss or an error. */
#ifndef SIM_VERDICT_H
#define SIM_VERDICT_H

#include "values.h"

/* Ends the operation. `shown` may be NULL. */
void verdict_on(struct op *op, enum result result, const struct shown *shown);

/* Whether a miss on the key would be a lost hit. */
bool verdict_expects_hit(unsigned key);

#endif
