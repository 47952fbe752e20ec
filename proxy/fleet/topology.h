/* A pool's servers and every setting that decides where its keys go, as JSON. Proxies vote on
 * topologies and keep them in the record, so two that are equal place every key alike. A topology
 * is never changed once it is made. Control thread only. */
#ifndef FLEET_TOPOLOGY_H
#define FLEET_TOPOLOGY_H

#include <jansson.h>

#include "cluster/agreement.h"
#include "dns/cache.h"

/* One server line of a topology. The texts are the topology's, and escaped as by printable.h. */
struct topology_entry {
    const char *name;
    const char *zone; /* or NULL */
    json_t *address; /* a string: the address, or the file's text while the name does not resolve */
    uint32_t weight;
    bool is_spare;
};

/* What the file asks for with today's DNS answers, but for its routes, leaving out the servers at
 * one stage. Where a name has several addresses or none, that in `known`, which may be NULL, stays.
 * NULL if `known` has servers while a `discover` name has no answer or the pool awaits another's
 * servers, and when memory is short. */
json_t *topology_from_file(const struct pool_config *settings, enum server_stage left_out,
                           const struct dns_cache *dns, const json_t *known);

/* A pool's routes: an array of [prefix, pool] by rising prefix. NULL if it has none, or when memory
 * is short. */
json_t *topology_routes_from_file(const struct pool_config *settings);

/* For a topology that is still being made. routes may be NULL. False when memory is short. */
bool topology_set_routes(json_t *topology, json_t *routes);

bool topology_is_valid(const json_t *topology);

/* The rest take a valid one, or NULL for one without servers. */

size_t topology_size(const json_t *topology);
struct topology_entry topology_entry(const json_t *topology, size_t index);
bool topology_has(const json_t *topology, const json_t *address);
uint32_t topology_copies(const json_t *topology);
json_t *topology_routes(const json_t *topology); /* borrowed; NULL for none */

/* The same topology with a server at another address. NULL when memory is short. */
json_t *topology_moved(const json_t *topology, const json_t *from, json_t *to);

/* servers[i] serves entry i. The caller releases the placements. On failure returns false and says
 * why. */
bool topology_build(struct routing *routing, const json_t *topology, struct server *const *servers,
                    char error[CONFIG_ERROR_SIZE]);

/* A copy from malloc with the escapes undone, or NULL if text is NULL or memory is short. */
char *topology_unescape(const char *text);

#endif
