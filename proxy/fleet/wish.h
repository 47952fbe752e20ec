/* The topology that a proxy's file asks for, which is its vote. Control thread only. */
#ifndef FLEET_WISH_H
#define FLEET_WISH_H

#include "fleet/record.h"

/* Holds its JSON. It begins as all zeroes. */
struct wish {
    json_t *own;              /* the topology that the file gives now; NULL while DNS gives none */
    json_t *topology;         /* the same, once a staged change is made */
    json_t *made_against;     /* the record's, when those were made */
    json_t *routes;           /* those that they have, or NULL */
    bool is_due;              /* to be set when the settings or the DNS answers have changed */
    bool differs_from_record; /* as the log has said */
};

/* Makes it again if it is due, or if the record's topology or the routes are others than last time.
 * The routes may be NULL. */
void wish_renew(struct wish *wish, const struct pool_config *settings, const struct dns_cache *dns,
                const struct record *record, json_t *routes);

void wish_clear(struct wish *wish);

#endif
