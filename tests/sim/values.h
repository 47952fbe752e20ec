/* Checks a value that a reply has shown against the history of its key.
 *
 * A value names the store that made it, so a read shows which write it returns. A text is the
 * number of its store and then of each append and prepend, as in "p9;s4;a7;". A counter is its
 * store's number times COUNTER_BASE, plus one for each incr. */
#ifndef SIM_VALUES_H
#define SIM_VALUES_H

#include "history.h"

enum { COUNTER_BASE = 1000000 };

/* What a reply showed of the item. */
struct shown {
    const char *value; /* NULL if nothing */
    size_t len;
    bool has_flags;
    uint32_t flags;
};

/* A copy may reach its server this much later than the item was read, and live that much longer. */
void values_allow_delay(int64_t delay);
int64_t values_allowed_delay(void);

/* Also notes in the read the count that it has shown. */
void values_check(struct op *read, const struct shown *shown);

#endif
