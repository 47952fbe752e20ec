/* The rules by which a record takes its next step. They do no I/O and read no clock: the leader
 * gives them what the members report and what it has done itself. Control thread only. */
#ifndef FLEET_DECIDE_H
#define FLEET_DECIDE_H

#include "fleet/record.h"

enum refilling {
    REFILLING_UNDER_WAY,
    REFILLING_DONE,
    REFILLING_SHORT,   /* it went without a source that is still absent */
    REFILLING_ON_READ, /* some source cannot be swept, and reads have yet to have their time */
};

struct server_tally {
    /* From the members. */
    uint64_t run;         /* if one has seen another than the record's, or else 0 */
    uint32_t unreachable; /* how many cannot reach it */
    bool is_owed;
    bool has_unlisted_debts;

    /* From the leader. */
    bool is_emptied;
    bool is_swept; /* of its strays */
    bool is_unsweepable;
    bool is_copied;  /* all its items, in this phase of a resize */
    bool gains_keys; /* in the resize that is being prepared */
    enum refilling refilling;
    int64_t minority_for; /* how long only a minority has been unable to reach it */
    int64_t absent_for;   /* how long it has not been serving */
    json_t *alias_of;     /* the address under which the pool has this server already, or NULL */
};

enum copying { COPYING_UNDER_WAY, COPYING_DONE, COPYING_IMPOSSIBLE };

struct tally {
    uint32_t members;
    bool has_lost_member;    /* one has gone, perhaps with debts and loans */
    bool have_removed_loans; /* every member, since this step was complete */
    json_t *wish;            /* what more than half of them want, or NULL */
    bool is_wish_staged;

    enum copying copying;
    int64_t phase_for;
    bool is_step_fresh;  /* a placeholder from before it may not have expired yet */
    bool may_sweep;      /* not so a proxy that is on its own */
    bool shares_servers; /* with proxies that keep records of their own, for all that it knows */
    const struct pool_config *settings;

    struct server_tally *servers; /* one for each of the record's */
};

enum decision {
    DECIDED_NOTHING,
    DECIDED_TO_WAIT, /* the record's own step may not count as complete yet */
    DECIDED_STEP,
    DECIDED_NO_MEMORY,
};

/* Every member must have adopted `record`. Sets *next, which must be cleared whatever
 * the result. */
enum decision decide(struct record *next, const struct record *record, const struct tally *tally);

static inline bool is_minority(uint32_t count, uint32_t members)
{
    return count > 0 && 2 * count <= members;
}

#endif
