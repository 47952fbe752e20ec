/* Brings a pool from the servers and settings that it has to those that are wanted, after a reload
 * or a new DNS answer. One change runs at a time. Control thread only. */
#ifndef RESIZE_CHANGE_H
#define RESIZE_CHANGE_H

#include "resize/alias.h"
#include "resize/handover.h"
#include "resize/rollout.h"

/* In this order, and back to NONE. A change that is put off returns there from CHECKING or
 * FLUSHING, and one that finds an old server at a new address checks again. */
enum change_stage {
    CHANGE_NONE,
    CHANGE_CHECKING,   /* whether new addresses are old servers */
    CHANGE_FLUSHING,   /* the new servers */
    CHANGE_ANNOUNCING, /* see rollout.h */
    CHANGE_SWITCHING,
};

struct change {
    struct rollout *rollout;
    struct handover *handover;
    const struct dns_cache *dns;

    struct config *config; /* what is wanted; held */
    const struct pool_config *settings;
    bool is_due;
    int64_t retry_at;

    enum change_stage stage;
    struct membership membership;
    struct alias_check *check;
    bool has_new_address;
    bool moves_keys;
    int64_t sweep_delay;
};

/* Gives the pool its first view. On failure returns false and says why. */
bool change_first(struct change *change, char error[CONFIG_ERROR_SIZE]);

/* To be called often while no step of the rollout is under way, and when one ends. */
void change_poll(struct change *change);

#endif
