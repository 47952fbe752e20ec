/* Looks after one pool from its first view to its last: probes, repair, changes and handover.
 * Control thread only. */
#ifndef CONTROL_POOL_MANAGER_H
#define CONTROL_POOL_MANAGER_H

#include "control/survey.h"
#include "control/workers.h"
#include "fleet/member.h"
#include "prefix/routes.h"
#include "resize/change.h"

/* A pool that closes goes through these in order. */
enum manager_stage {
    MANAGER_SERVING,
    MANAGER_DRAINING, /* the workers are answering their last requests */
    MANAGER_PAYING,   /* what debts it can */
    MANAGER_CLOSING,  /* the control thread's router retires, and then the fleet is told */
    MANAGER_CLOSED,
};

struct pool_manager {
    struct server_table table;
    struct rollout rollout;
    struct repair repair;
    struct survey survey;
    struct routes routes;

    /* With a record the member decides on health and placement. Without, the other two do. Either
     * way `change` has the settings that are wanted. */
    struct member *member; /* or NULL */
    struct handover handover;
    struct change change;

    enum manager_stage stage;
    bool is_close_wanted;
    bool was_current;
    int64_t paid_at;
    int64_t counted_at; /* the hot keys */
    struct task poll;
    struct task *progress;
    struct ticker ticker;
    TAILQ_ENTRY(pool_manager) link;
};

TAILQ_HEAD(pool_managers, pool_manager);

/* What a manager borrows from the proxy. */
struct control_context {
    struct loop *loop;
    struct workers *workers;
    const struct dns_cache *dns;
    struct destinations *destinations; /* every pool, for routes */
    struct task *progress;             /* deferred when a manager comes to be current or closed */
};

/* The pool may be given clients at once. On failure returns NULL and says why. */
struct pool_manager *pool_manager_create(const struct control_context *context,
                                         struct config *config, const struct pool_config *settings,
                                         char error[CONFIG_ERROR_SIZE]);

/* Only once it is closed. */
void pool_manager_destroy(struct pool_manager *manager);

/* To be called several times a second. */
void pool_manager_poll(struct pool_manager *manager);

/* Has the pool take these settings, or with the same ones, the latest DNS answers. */
void pool_manager_change(struct pool_manager *manager, struct config *config,
                         const struct pool_config *settings);

/* Whether the last change is in force on every thread. */
bool pool_manager_is_current(const struct pool_manager *manager);

/* Whether another pool's routes still lead to it. */
bool pool_manager_is_routed_to(const struct pool_manager *manager);

/* Closes the pool. It must get no more clients. */
void pool_manager_close(struct pool_manager *manager);
bool pool_manager_is_closed(const struct pool_manager *manager);

#endif
