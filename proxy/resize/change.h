/* Brings a pool from the servers and settings that it has to those that are wanted, after a reload
 * or a new DNS answer. One change runs at a time. Control thread only. */
#ifndef RESIZE_CHANGE_H
#define RESIZE_CHANGE_H

#include "resize/alias.h"
#include "resize/handover.h"
#include "resize/rollout.h"

/* In this order, and back to NONE. One that finds an old server at a new address, or a new server
 * that cannot be flushed, begins again. If the servers may not change yet, only the other settings
 * go on from GREETING, and the change is taken up again later. */
enum change_stage {
    CHANGE_NONE,
    CHANGE_GREETING,   /* whether the new servers answer, and whose they are */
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
    bool is_by_reload;      /* and not by DNS alone, since the servers last changed */
    int64_t held_since;     /* for a sweep of outdated copies, or 0 */
    bool is_held;           /* the servers are not yet those that are wanted */
    uint32_t checked_epoch; /* in which no server that gains keys had outdated copies */
};

/* Gives the pool its first view. On failure returns false and says why. */
bool change_first(struct change *change, char error[CONFIG_ERROR_SIZE]);

/* To be called often while no step of the rollout is under way, and when one ends. */
void change_poll(struct change *change);

#endif
