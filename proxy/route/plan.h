/* The servers that have to do with one key, what each is to it, and what has been learnt of each.
 * A plan is made and used under the key's lock, on one thread. */
#ifndef ROUTE_PLAN_H
#define ROUTE_PLAN_H

#include "cluster/ledger.h"
#include "cluster/pool.h"
#include "cluster/view.h"

enum content {
    CONTENT_UNKNOWN,
    CONTENT_ABSENT,
    CONTENT_PRESENT,
    CONTENT_LEASED, /* present, in a state that no copy would share */
};

/* A server's counter for the key's move lock (move lock.h), as last seen. */
struct share {
    uint64_t weight; /* ours */
    uint64_t others;
    uint64_t cas;
};

struct participant {
    struct server *server;
    struct share share;
    uint64_t cas;   /* of its copy, once fetched or stored */
    uint32_t state; /* the server's, when the participant was added */
    uint8_t listed; /* its mark in the ledger */
    uint8_t mark;   /* what that is to be */
    uint8_t content;

    bool is_home;
    bool is_former;  /* a home under a former placement */
    bool is_future;  /* under a future one */
    bool is_target;  /* one of the first live servers of the walk, which take writes */
    bool is_skipped; /* it would be a target if it were live */

    bool is_live;      /* and has not failed this operation */
    bool may_be_stale; /* it may hold an outdated copy that no debt tells of */
    bool stays;        /* its copy is not to be taken away once it has been carried elsewhere */
    bool is_in_step;   /* with the outcome of the client's write */
    bool was_given_copy;
    bool may_have_applied; /* a write whose reply was lost */
};

struct plan {
    const struct view *view;
    struct pool *pool;
    struct key key;
    struct participant *first_target; /* or NULL */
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

/* Lists the key's homes under every placement, and the servers with a mark for it. Borrows all its
 * arguments. NULL when memory is short. */
struct plan *plan_create(struct pool *pool, const struct view *view, struct key key);

void plan_destroy(struct plan *plan);

/* The participant for a server of the view, added if need be. */
struct participant *plan_participant(struct plan *plan, struct server *server);

/* Walks on past homes that are not live, to as many stand-ins. May be called again after a
 * failure. */
void plan_choose_targets(struct plan *plan);

/* Writes the marks that have changed to the ledger, or failing that keeps the promise by coarser
 * means. The lock must be exclusive if any have. */
void plan_commit(struct plan *plan);

static inline bool participant_is_outdated(const struct participant *participant)
{
    return participant->mark == MARK_DEBT || participant->may_be_stale;
}

/* Whether what it holds may be served. */
static inline bool participant_is_usable(const struct participant *participant)
{
    return participant->is_live && !participant_is_outdated(participant);
}

/* Whether this proxy keeps its copy current. Other participants hold nothing of ours, though they
 * may hold another proxy's loan or a leftover from before our time. */
static inline bool participant_is_holder(const struct participant *participant)
{
    return participant->is_home || participant->is_former || participant->is_future ||
           participant->mark == MARK_LOAN;
}

#endif
