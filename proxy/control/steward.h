/* Looks after one pool from its first view to its last: probes, repair, changes and handover.
 * Control thread only. */
#ifndef CONTROL_STEWARD_H
#define CONTROL_STEWARD_H

#include "control/change.h"

enum steward_stage {
    STEWARD_SERVING,
    STEWARD_DRAINING, /* the workers are answering their last requests */
    STEWARD_PAYING,   /* what debts it can */
    STEWARD_CLOSING,
};

struct steward {
    struct wards wards;
    struct rollout rollout;
    struct repair repair;
    struct handover handover;
    struct change change;

    enum steward_stage stage;
    bool is_dismissed;
    bool is_forgetting; /* the step under way ends the handover */
    int64_t paying_since;
    int64_t counted_at; /* the hot keys */
    struct task beat;
    struct task *progress;
    struct ticker ticker;
    TAILQ_ENTRY(steward) link;
};

TAILQ_HEAD(stewards, steward);

/* What a steward borrows from the proxy. */
struct household {
    struct loop *loop;
    struct crew *crew;
    const struct directory *directory;
    struct task *progress; /* deferred when a steward comes to be current or gone */
};

/* The pool may be given clients at once. On failure returns NULL and says why. */
struct steward *steward_create(const struct household *household, struct config *config,
                               const struct pool_config *settings, char error[CONFIG_ERROR_SIZE]);

/* Only once it is gone. */
void steward_destroy(struct steward *steward);

/* To be called several times a second. */
void steward_beat(struct steward *steward);

/* Has the pool take these settings, or with the same ones, the latest DNS answers. */
void steward_change(struct steward *steward, struct config *config,
                    const struct pool_config *settings);

/* Whether the last change is in force on every thread. */
bool steward_is_current(const struct steward *steward);

/* Winds the pool up. It must get no more clients. */
void steward_dismiss(struct steward *steward);
bool steward_is_gone(const struct steward *steward);

#endif
