/* This proxy as a member of one pool's fleet: it joins, reports, leads if it is elected, and
 * leaves. A proxy with only a state_dir is a fleet of one. Control thread only. */
#ifndef FLEET_MEMBER_H
#define FLEET_MEMBER_H

#include "fleet/attachment.h"
#include "fleet/leader.h"
#include "fleet/wish.h"

enum { MEMBER_KEY_SIZE = 32, MEMBER_NAME_SIZE = 80 };

enum membership_stage { MEMBER_ACTIVE, MEMBER_SIGNING_OFF, MEMBER_REVOKING, MEMBER_GONE };

struct member {
    struct session session;
    struct attachment_keeper keeper;
    struct leader leader;
    struct wish wish;
    const struct dns_cache *dns;
    char name[MEMBER_NAME_SIZE]; /* for people */

    int64_t peers_since; /* or 0 */
    bool has_told_strangers;
    bool has_told_loss;    /* of the record, since it last joined */
    bool has_told_failure; /* to write to the state_dir, since it last could */

    enum membership_stage stage;
    uint64_t id;          /* another for each joining; 0 before the first */
    uint64_t joining_id;  /* of the last attempt */
    int64_t joined_lease; /* or 0 */
    int64_t joining_lease;
    json_t *reported; /* NULL unless the store is known to have it */
    json_t *reporting;
    int64_t restates_until; /* a report that failed may be applied until then */
    int64_t reported_at;
    unsigned reported_after; /* so many of the store's interruptions */
};

/* Whether the config gives the pool a record. */
bool member_is_called_for(const struct config *config, const struct pool_config *settings);

/* Gives the pool its first view. The config must last until the next member_change. On failure
 * returns NULL and says why. */
struct member *member_create(struct rollout *rollout, struct repair *repair,
                             const struct dns_cache *dns, struct config *config,
                             const struct pool_config *settings, char error[CONFIG_ERROR_SIZE]);

/* The servers' probes must be closed first. */
void member_destroy(struct member *member);

/* To be called often, and whenever the table's progress is deferred. */
void member_poll(struct member *member);

/* Takes these settings, or with the same ones, the latest DNS answers. */
void member_change(struct member *member, struct config *config,
                   const struct pool_config *settings);

/* Whether the proxy serves, and by the latest settings. */
bool member_is_current(const struct member *member);

/* Whether the servers' markers have for some time shown a proxy that has no part in
 * the state_dir. */
bool member_has_strangers(const struct member *member);

/* Whether leaving now would cost the fleet a server's contents. */
bool member_has_debts(const struct member *member);

/* Ends the background work. Once the routers have retired, call member_leave until it
 * returns true. */
void member_stop(struct member *member);
bool member_leave(struct member *member);

#endif
