/* What a run found wrong, and whether a promise covers that. */
#ifndef SIM_FINDINGS_H
#define SIM_FINDINGS_H

#include <stdbool.h>
#include <stdint.h>

#include "base/macros.h"

enum finding {
    FINDING_STALE_READ,
    FINDING_UNDONE_DELETE,
    FINDING_OUTLIVED_TTL,
    FINDING_APPLIED_TWICE,
    FINDING_WRONG_VALUE, /* or flags, or a reply that does not fit */
    FINDING_LOST_HIT,
    FINDING_LOST_TO_RIVAL, /* the same, where two proxies wrote the key at once */
    FINDING_ERROR,
    FINDING_UNEQUAL_COPIES,
    FINDING_STRAY_COPY,
    FINDING_STUCK, /* a request, a repair, a resize, a lock or an exit */
    FINDINGS,
};

/* Where the proxy promises less: without one record that all share, or while that is away. */
enum gap {
    GAP_NONE,
    GAP_SEVERAL_PROXIES,
    GAP_SEVERAL_FOLDERS,
    GAP_STAGING,
    GAP_RESTART,
    GAP_SUSPENDED,
    GAP_FORGOTTEN,
    GAPS,
};

struct outcome {
    uint64_t seed;
    bool has_failed;
    char failure[160];
    uint32_t gaps_found; /* one bit for each */
    uint64_t requests;
    uint64_t hits;
    uint64_t misses;
    uint64_t errors;
    uint64_t faults;
    uint64_t resizes;
    int64_t duration;
    uint64_t digest;
};

/* Of this run, so far. */
extern struct outcome outcome;

const char *gap_name(enum gap gap);

/* From now on, the findings that the gap explains do not fail the run. */
void findings_expect(enum gap gap);
void findings_expect_no_more(enum gap gap);

/* Returns whether it fails the run. Only the first that does, and the first of each gap,
 * is told. */
bool findings_add(enum finding finding, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
