/* The record that this proxy goes by, and the views that it makes of it. Control thread only. */
#ifndef FLEET_ADOPTION_H
#define FLEET_ADOPTION_H

#include "dns/cache.h"
#include "fleet/record.h"
#include "resize/rollout.h"

/* Zeroed but for the rollout, it has an empty record. */
struct adoption {
    struct rollout *rollout;
    struct record record;
    struct managed_server **servers; /* one for each of the record's */
    struct routing current;
    struct routing other;
    uint64_t handovers_completed;
};

struct view_terms {
    struct config *config;
    const struct pool_config *settings;
    enum attachment attachment;
    int64_t longest_wait;
    const struct dns_cache *dns;
};

/* Goes by a copy of the record from now on, logs what has changed, and begins the round that takes
 * the threads to it. No other may be under way. On failure returns false and says why. */
bool adopt(struct adoption *adoption, const struct record *record, const struct view_terms *terms,
           char error[CONFIG_ERROR_SIZE]);

/* Frees the servers that the record has dropped. Nothing may use them any more. */
void adoption_remove_dropped(struct adoption *adoption);

void adoption_clear(struct adoption *adoption);

#endif
