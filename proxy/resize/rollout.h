/* Takes a pool's threads from one view to the next. A step ends when every thread has adopted the
 * new view and finished all that it began under the old, so only two views are ever in use, and
 * each need only be safe beside its neighbours. Control thread only.
 *
 * That is why a change of placement takes two steps. A thread on the old placement alone would
 * write to a key's old home while one on the new had moved the key away. So first all threads
 * learn of the new placement as a future one, and keep its homes from going stale; then it
 * becomes current, and the old one former.
 *
 *     SWITCH --> ANNOUNCE --> SWITCH --the sweeps end--> FADE --> FORGET
 *     (the first)   ^-----------'--------------------------'--------'  another change
 *
 * REPEAT may come wherever ANNOUNCE may, and so may RETIRE, once for the workers and
 * once for the control thread. */
#ifndef RESIZE_ROLLOUT_H
#define RESIZE_ROLLOUT_H

#include "resize/membership.h"
#include "route/router.h"

enum rollout_step {
    STEP_NONE,
    STEP_ANNOUNCE,
    STEP_SWITCH,
    STEP_FADE,
    STEP_FORGET,
    STEP_REPEAT,
    STEP_RETIRE,
    STEP_RECORDED, /* all of them but RETIRE, in a pool with a record */
};

struct rollout {
    struct server_table *table;
    struct view *view;     /* the latest, or NULL before the first */
    struct view *previous; /* until the step has ended */
    struct round round;
    enum rollout_step step; /* the last that was begun */
    bool is_under_way;
    struct round drain;
    bool is_drained;
    size_t first_router;     /* those before it have retired */
    struct router **routers; /* by thread: the last is the control thread's */
};

/* loops has one for each of the pool's threads. False when memory is short. It must be
 * deinitialized either way. */
bool rollout_init(struct rollout *rollout, struct server_table *table, struct loop *const *loops,
                  bool is_recorded);

/* No router may be in service. */
void rollout_deinit(struct rollout *rollout);

static inline struct router *rollout_own_router(const struct rollout *rollout)
{
    return rollout->routers[rollout->table->pool->threads - 1];
}

/* Has the workers close their clients, which is no step. Progress is deferred once they have. */
void rollout_drain(struct rollout *rollout);

/* Each of the following begins a step, which must not overlap another. The servers' progress is
 * deferred when it ends. Those that make a view return false when memory is short. */

bool rollout_announce(struct rollout *rollout, const struct membership *membership);
bool rollout_switch(struct rollout *rollout, const struct membership *membership);

/* These two drop the former placements and the removed servers. In one step, a thread that had
 * forgotten would delete a key by the plain path, with no lock, while one that had not was copying
 * it from its former home, and the key would be back. So first nothing more is copied. */
bool rollout_fade(struct rollout *rollout);
bool rollout_forget(struct rollout *rollout);

/* Takes over a view that was made from a record. */
void rollout_publish(struct rollout *rollout, struct view *view);

/* Changes nothing, and so only waits out all that is under way. */
bool rollout_repeat(struct rollout *rollout);

/* The workers' routers, or once they are gone the control thread's. */
void rollout_retire(struct rollout *rollout);

/* Whether a view has room for the placements that another change would add. */
bool rollout_has_room(const struct rollout *rollout);

#endif
