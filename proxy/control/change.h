/* Brings a pool from the servers and settings that it has to those that are wanted, after a reload
 * or a new DNS answer. One change runs at a time. Control thread only. */
#ifndef CONTROL_CHANGE_H
#define CONTROL_CHANGE_H

#include "control/alias.h"
#include "control/handover.h"
#include "control/rollout.h"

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
    const struct directory *directory;

    struct config *config; /* what is wanted; held */
    const struct pool_config *settings;
    bool is_due;
    int64_t retry_at;

    enum change_stage stage;
    struct roster roster;
    struct alias_check *check;
    bool has_new_address;
    bool moves_keys;
    int64_t sweep_delay;
};

/* Gives the pool its first view. On failure returns false and says why. */
bool change_first(struct change *change, char error[CONFIG_ERROR_SIZE]);

/* To be called often while no step of the rollout is under way, and when one ends. */
void change_beat(struct change *change);

#endif
