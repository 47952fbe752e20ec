/* Which member of etcd a store talks to. Its calls and its watch all use the same one, because
 * only a call can tell that a member has gone silent. Control thread only. */
#ifndef FLEET_ETCD_ENDPOINTS_H
#define FLEET_ETCD_ENDPOINTS_H

#include "config/config.h"
#include "fleet/etcd/login.h"

struct etcd_endpoints;

struct etcd_target {
    uint64_t turn;          /* changes with each move to another address */
    const char *name;       /* host:port; lasts as long as the endpoints */
    const char *host;       /* the name that its certificate must have, or NULL for the address */
    struct address address; /* none while the name is being resolved, or with a problem */
    const char *problem;    /* why the name has no address; static */
};

/* Copies what it needs, and starts to resolve the names. NULL when memory is short. */
struct etcd_endpoints *etcd_endpoints_create(const struct config *config);

/* Frees *endpoints, which may be NULL, and clears it. */
void etcd_endpoints_destroy(struct etcd_endpoints **endpoints);

/* It lasts as long as the endpoints. */
struct etcd_login *etcd_endpoints_login(struct etcd_endpoints *endpoints);

/* Takes the certificates and the user of a reload. Returns whether that ends the turn, as it does
 * if they protect more than the old ones. */
bool etcd_endpoints_renew(struct etcd_endpoints *endpoints, const struct config *config);

struct etcd_target etcd_endpoints_current(struct etcd_endpoints *endpoints);

/* Moves to the next address, and has the failed one's name resolved again. False if that turn is
 * already over: several connections may report one failure. */
bool etcd_endpoints_move_on(struct etcd_endpoints *endpoints, uint64_t failed_turn);

/* How many moves make a full round. */
size_t etcd_endpoints_count(const struct etcd_endpoints *endpoints);

#endif
