/* Servers that a reload takes from one pool while it gives them to another. A pool's `exclusive`
 * speaks of the new file alone, but its handover concerns the old file's servers too. Control
 * thread only. pools[i] is the manager of config's i-th pool. */
#ifndef CONTROL_SHARING_H
#define CONTROL_SHARING_H

#include "control/pool_manager.h"

/* A server that one pool is still handing over must not join another, or each would take or flush
 * the other's keys. So its line is withheld until then. A pool that cannot do without the line
 * keeps the servers that it has, or starts with none. Where that wait might never end, returns
 * false and says why. A new pool's manager is NULL. */
bool sharing_withhold(struct config *config, struct pool_manager *const *pools,
                      const struct dns_cache *dns, char error[CONFIG_ERROR_SIZE]);

/* To be called often. Gives the pools the servers that are free by now. */
void sharing_release(struct config *config, struct pool_manager *const *pools,
                     const struct dns_cache *dns);

/* Keeps each pool from sweeping the servers that config gives to another. */
void sharing_mark(const struct config *config, struct pool_manager *const *pools,
                  const struct dns_cache *dns);

#endif
