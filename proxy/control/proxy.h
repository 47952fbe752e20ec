/* The running proxy, as its control thread sees it. */
#ifndef CONTROL_PROXY_H
#define CONTROL_PROXY_H

#include "control/listeners.h"
#include "control/pool_manager.h"
#include "control/serve.h"

struct proxy {
    const struct serve_options *options;
    struct control_context context;
    struct dns_cache dns;
    struct destinations destinations;
    struct listeners listeners;

    struct config *config;         /* in force, or NULL before the first is */
    struct pool_manager **pools;   /* one for each of its pools */
    struct pool_managers managers; /* those, and any that are being closed */

    struct config *pending; /* loaded, and waiting for DNS */
    int64_t pending_until;
    bool keeps_unused; /* a pool that the config has dropped, as routes still lead to it */
    bool awaits_pools; /* to take up the config in force */
    struct reload_report reloads;
    char reload_error[CONFIG_ERROR_SIZE];

    time_t started_at;
    bool is_ready;
    bool is_stopping;
    int status;
};

#endif
