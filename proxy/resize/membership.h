/* What a pool's section of the file comes to, with today's DNS answers. Control thread only. */
#ifndef RESIZE_MEMBERSHIP_H
#define RESIZE_MEMBERSHIP_H

#include "dns/cache.h"
#include "resize/server_table.h"

/* A placement is NULL if it would have no members. */
struct membership {
    struct config *config;
    const struct pool_config *settings;
    struct placement *current; /* leaving servers, but not joining ones */
    struct placement *future;  /* the other way round; NULL if there are neither */
    struct placement *spares;
    bool has_new_address; /* of a server that had none */
};

/* Finds or adds the servers, and sets is_listed on just those. A discovered one that is late is
 * left out of the placements. Holds config. On failure returns false and says why. The membership
 * must be cleared either way. */
bool membership_resolve(struct membership *membership, struct server_table *table,
                        const struct dns_cache *dns, struct config *config,
                        const struct pool_config *settings, char error[CONFIG_ERROR_SIZE]);

void membership_clear(struct membership *membership);

#endif
