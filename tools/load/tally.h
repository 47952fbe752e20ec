/* What happened in a stretch of the run, and how it is printed. Zeroed memory is empty. */
#ifndef LOAD_TALLY_H
#define LOAD_TALLY_H

#include <stdbool.h>

#include "histogram.h"

struct tally {
    uint64_t requests; /* that ended, well or not */
    uint64_t hits;     /* keys, as are misses */
    uint64_t misses;
    uint64_t writes; /* acknowledged sets and deletes */
    uint64_t errors; /* failed requests and failed attempts to connect */
    uint64_t failed_connects;
    uint64_t unanswered; /* failed requests whose connection was lost or timed out */
    uint64_t stale;
    uint64_t wrong;
    struct histogram latency;
};

/* Adds `from` to `into`, and empties it. */
void tally_move(struct tally *into, struct tally *from);

/* Prints the `seconds` that ended `elapsed` seconds into the run. */
void tally_print_interval(const struct tally *tally, double elapsed, double seconds, bool json);

void tally_print_summary(const struct tally *tally, double seconds, bool json);

#endif
