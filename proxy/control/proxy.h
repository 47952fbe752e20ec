/* The running proxy, as its control thread sees it. */
#ifndef CONTROL_PROXY_H
#define CONTROL_PROXY_H

#include "control/doors.h"
#include "control/serve.h"
#include "control/steward.h"

struct proxy {
    const struct serve_options *options;
    struct household household;
    struct directory directory;
    struct doors doors;

    struct config *config;    /* in force, or NULL before the first is */
    struct steward **pools;   /* one for each of its pools */
    struct stewards stewards; /* those, and any that are being wound up */

    struct config *pending; /* loaded, and waiting for DNS */
    int64_t pending_until;
    bool awaits_pools; /* to take up the config in force */
    struct reload_report reloads;
    char reload_error[CONFIG_ERROR_SIZE];

    time_t started_at;
    bool is_ready;
    bool is_stopping;
    int status;
};

#endif
