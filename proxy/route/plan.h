/* The servers that have to do with one key, what each is to it, and what has been learnt of each.
 * A plan is made and used on one thread, under the key's lock unless it is only to read by. */
#ifndef ROUTE_PLAN_H
#define ROUTE_PLAN_H

#include "cluster/ledger.h"
#include "cluster/pool.h"
#include "cluster/view.h"

/* What a server is to the key, fixed when the plan is made. It may be several of these, or none. */
enum place {
    PLACE_HOME = 1 << 0,
    PLACE_FORMER = 1 << 1, /* a home under a former placement */
    PLACE_FUTURE = 1 << 2, /* under a future one */
};

/* Its part in a write, which choose_targets gives it. With a record it is fixed when the plan
 * is made.
 *
 *     NONE --the walk reaches it--> TARGET --it fails--> SKIPPED
 *       `-------the walk passes it while it is out---------^
 */
enum duty {
    DUTY_NONE,
    DUTY_TARGET,  /* one of the first live servers of the walk, which take writes */
    DUTY_SKIPPED, /* it would be a target if it were live */
    DUTY_FILLER,  /* with a record: it is about to be a target, and takes writes already */
};

/* Whether it can be asked. Within one plan it never comes back.
 *
 *     LIVE --it is out, or a subrequest fails--> FAILED --a write is lost in flight--> IN_DOUBT
 */
enum reach {
    REACH_LIVE,
    REACH_FAILED,
    REACH_IN_DOUBT, /* it may have applied a write whose reply was lost, or may yet */
};

/* What it holds. A subrequest's reply takes this from UNKNOWN to one of the others, and it goes
 * back whenever another proxy may have written there since. */
enum content {
    CONTENT_UNKNOWN,
    CONTENT_ABSENT,
    CONTENT_PRESENT,
    CONTENT_LEASED, /* present, in a state that no copy would share */
};

/* A server's counter for the key's move lock (move_lock.h), as last seen. */
struct share {
    uint64_t weight; /* ours */
    uint64_t others;
    uint64_t cas;
};

/* One server, as one key operation sees it. */
struct participant {
    struct server *server;
    struct share share;
    uint64_t cas;    /* of its copy, once fetched or stored */
    uint32_t state;  /* the server's, when the participant was added */
    uint8_t places;  /* of enum place */
    uint8_t duty;    /* enum duty */
    uint8_t reach;   /* enum reach */
    uint8_t content; /* enum content */
    uint8_t listed;  /* its mark in the ledger */
    uint8_t mark;    /* what that is to be */

    /* These are independent of each other and of the states above. */
    bool may_be_stale; /* it may hold an outdated copy that no debt tells of */
    bool is_dropped; /* its copy is removed for doubt alone, and not because another replaces it */
    bool keeps_copy; /* when the item has been copied elsewhere */
    bool is_in_step; /* with the outcome of the client's write */
    bool was_given_copy;
};

struct plan {
    const struct view *view;
    struct pool *pool;
    struct key key;
    struct participant *first_target; /* or NULL */
    bool is_rerouted; /* with a record: a step that is not complete gives the key other servers */
    uint32_t expiry;  /* see ledger.h */
    uint32_t listed_expiry;
    uint32_t epoch;
    uint32_t flushes_ended;
    uint32_t homes; /* they are the first participants, in the order of the walk */
    uint32_t count;
    struct participant participants[]; /* they never move */
};

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name to declare */
#define FOR_EACH_PARTICIPANT(participant, plan)                                                    \
    for (struct participant *participant = (plan)->participants;                                   \
         participant < (plan)->participants + (plan)->count; participant++)
#define FOR_EACH_HOME(home, plan)                                                                  \
    for (struct participant *home = (plan)->participants;                                          \
         home < (plan)->participants + (plan)->homes; home++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* An empty plan, which borrows all its arguments. NULL when memory is short. */
struct plan *plan_create(struct pool *pool, const struct view *view, struct key key);

void plan_destroy(struct plan *plan);

/* The participant for a server of the view, added if need be. */
struct participant *plan_participant(struct plan *plan, struct server *server);

/* Adds the servers that have a mark for the key. */
void plan_add_marks(struct plan *plan);

/* Goes through a walk, which it asks for in growing lengths, as the next server is nearly always
 * the one. One at a time for each plan. */
struct walker {
    const struct placement *placement;
    size_t next;
    size_t known;
};

/* NULL at the walk's end. */
struct server *plan_walk_on(struct plan *plan, struct walker *walker);

/* Writes the marks that have changed to the ledger, or failing that keeps the promise by coarser
 * means. The lock must be exclusive if any have. */
void plan_commit(struct plan *plan);

/* places is one or more of enum place, and any of them will do. */
static inline bool participant_is(const struct participant *participant, unsigned places)
{
    return participant->places & places;
}

static inline bool participant_is_live(const struct participant *participant)
{
    return participant->reach == REACH_LIVE;
}

static inline void participant_fail(struct participant *participant)
{
    if (participant->reach == REACH_LIVE)
        participant->reach = REACH_FAILED;
}

static inline bool participant_is_outdated(const struct participant *participant)
{
    return participant->mark == MARK_DEBT || participant->may_be_stale;
}

/* Whether what it holds may be served. */
static inline bool participant_is_usable(const struct participant *participant)
{
    return participant_is_live(participant) && !participant_is_outdated(participant);
}

static inline bool participant_is_worth_asking(const struct participant *participant)
{
    return participant_is_usable(participant) && participant->content != CONTENT_ABSENT;
}

/* Whether this proxy keeps its copy current. Other participants hold nothing of ours, though they
 * may hold another proxy's loan or a leftover from before our time. */
static inline bool participant_is_holder(const struct participant *participant)
{
    return participant->places != 0 || participant->mark == MARK_LOAN;
}

#endif
