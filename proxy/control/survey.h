/* Compares a pool's servers with each other a few times a second: which are slow, and which lack
 * something. It also warns when items are being dropped. Control thread only. */
#ifndef CONTROL_SURVEY_H
#define CONTROL_SURVEY_H

#include "resize/server_table.h"

/* Zeroed, it is ready. */
struct survey {
    int64_t taken_at;
    uint64_t dropped[DROP_REASONS];
    int64_t dropped_at[DROP_REASONS]; /* when each last grew, or 0 */
};

/* To be called often. */
void survey_poll(struct survey *survey, struct server_table *table);

#endif
