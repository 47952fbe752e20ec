/* One member leads: it reads the others' reports, writes the record's steps, and does the duties
 * that they call for. Safety rests on the store's compare-and-swap, and not on there being only
 * one. Control thread only. */
#ifndef FLEET_LEADER_H
#define FLEET_LEADER_H

#include "fleet/duties.h"
#include "fleet/session.h"

struct leader {
    struct session *session;
    struct adoption *adoption;
    struct duties duties;
    bool is_leading;
    int64_t elected_at;
    int64_t stand_at; /* for election; 0 while there is a leader */

    json_t *awaited; /* by key, since when: the members that lag, and the orphans */
    uint64_t phase_since;
    int64_t phase_began_at;
    uint64_t adopted_step; /* the last that every member was seen to have */
    int64_t adopted_at;
    size_t dissenters;
    bool is_divided;
    int64_t summed_up_at;
};

void leader_init(struct leader *leader, struct session *session, struct adoption *adoption);

/* To be called whenever the session can send, by a member that has joined and whose lease holds.
 * has_adopted says whether the stored record is in force on all its threads. */
void leader_act(struct leader *leader, const char *own_name, bool has_adopted);

/* For a member that is not, or no longer, in a position to lead. */
void leader_stand_down(struct leader *leader);

void leader_deinit(struct leader *leader);

#endif
