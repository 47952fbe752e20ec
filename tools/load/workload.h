/* The application that is being played: it draws requests, judges what comes back, and stores
 * again what was missing. It knows nothing of sockets or of when a request is due. */
#ifndef LOAD_WORKLOAD_H
#define LOAD_WORKLOAD_H

#include "options.h"
#include "tally.h"

/* When more misses than this wait to be refilled, the further ones are left to miss again. */
enum { WORKLOAD_MAX_REFILLS = 1 << 16 };

struct workload {
    const struct options *options;
    struct keys keys;
    struct ledger *ledger;
    struct random random;
    struct tally tally; /* the caller empties it as it likes */
    unsigned findings_shown;
    size_t refill_count;
    uint32_t refills[WORKLOAD_MAX_REFILLS];
};

/* False when memory is short. Release it either way. */
bool workload_init(struct workload *workload, const struct options *options);
void workload_release(struct workload *workload);

/* These begin a request, whose `lookups` must have room for a get. It must then stay in place
 * until workload_end. The last returns false if no miss is waiting. */
void workload_draw(struct workload *workload, struct request *request, int64_t due);
void workload_store(struct workload *workload, struct request *request, int64_t due, uint32_t key);
bool workload_refill(struct workload *workload, struct request *request, int64_t due);

void workload_answer(struct workload *workload, struct request *request,
                     const struct answer *answer);
void workload_end(struct workload *workload, struct request *request, int64_t now);

/* Counts bytes that answer no request. */
void workload_garbage(struct workload *workload);

#endif
