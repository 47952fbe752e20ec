/* Which record this proxy serves by, and for how long it may. Control thread only.
 *
 *     STARTING --joined--> ATTACHING --its view is in force--> ATTACHED
 *        |                   ^  |                                |  |
 *        |            joined |  |  a new lease, or a restored    |  |
 *        |                   |  |  record that routes otherwise  |  |
 *        |                   |<-+--------------------------------'  |
 *        |                   |  v                                   |
 *        `---------------> DETACHED <-------------------------------'
 *            the lease has lapsed, or is about to, and the store has been tried for that long
 *
 * Requests wait while the lease has lapsed and the proxy is not detached. So after a freeze it
 * tries the store before it serves. */
#ifndef FLEET_ATTACHMENT_H
#define FLEET_ATTACHMENT_H

#include "fleet/adoption.h"
#include "fleet/lapse.h"
#include "fleet/member_report.h"
#include "fleet/session.h"
#include "recovery/repair.h"

enum attachment_state { STATE_STARTING, STATE_ATTACHING, STATE_ATTACHED, STATE_DETACHED };

/* Whoever keeps the pool's routes, which are part of its topology. */
struct route_follower {
    /* Called before a record is adopted, so that each thread gets its routes ahead of its view.
     * False when memory is short. */
    bool (*follow)(struct route_follower *follower, const struct record *record);
    json_t *(*wish)(const struct route_follower *follower); /* borrowed; NULL for none */
    /* Gives the pool's lapsed writes to the pools that its routes lead to now. */
    void (*purge_lapsed)(struct route_follower *follower);
};

struct attachment_keeper {
    struct route_follower *routes; /* set before the first poll */
    struct adoption adoption;
    struct session *session;
    struct repair *repair;
    struct lapse lapse;
    struct view_terms terms;
    bool has_new_terms;

    enum attachment_state state;
    int64_t lease;          /* under which it is attached, or attaching */
    struct record agreed;   /* the last that it was attached to */
    bool was_misled;        /* by that, which has proved to be old */
    uint64_t restored_step; /* of the last that was marked as restored when it was adopted */
    json_t *assumed; /* the topology that it went by before it had seen any record, or NULL */
    time_t assumed_at;
    bool has_rerouted_alone; /* since it was last attached */
    int64_t polled_at;
    int64_t trying_for; /* running time since the lease was last extended */

    uint64_t review_step; /* for which repair was last asked to look at the loans */
};

/* Publishes an empty view, under which requests wait. False when memory is short. It must be
 * deinitialized either way. */
bool attachment_init(struct attachment_keeper *keeper, struct session *session,
                     struct rollout *rollout, struct repair *repair, struct view_terms terms);

/* To be called often. is_member says whether the proxy has joined under the session's lease. `own`
 * is what its file says, to go by if it has never seen a record; it may be NULL. */
void attachment_poll(struct attachment_keeper *keeper, bool is_member, json_t *own);

/* Whether the record that the store was last seen to hold is in force on every thread. */
bool attachment_is_current(const struct attachment_keeper *keeper);

/* Whether it serves nothing until the stored step is complete, and so holds that step up
 * no longer. */
bool attachment_awaits_restoring(const struct attachment_keeper *keeper);

/* Whether a server may still serve a value that this proxy replaced while it was not going by the
 * fleet's record. */
bool attachment_must_make_up_for_writes(const struct attachment_keeper *keeper);

/* Whether repair has removed the loans that the present step makes needless. */
bool attachment_has_removed_loans(const struct attachment_keeper *keeper);

static inline bool attachment_holds_lease(const struct attachment_keeper *keeper)
{
    return keeper->state == STATE_ATTACHED && keeper->lease == keeper->session->lease &&
           keeper->session->loop->now < keeper->session->valid_until;
}

void attachment_deinit(struct attachment_keeper *keeper);

#endif
