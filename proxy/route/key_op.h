/* A key operation: the slow path. Work on one key that may take several servers and several steps.
 * One that writes holds the key's lock throughout, so to all else in this proxy it is one step. It
 * stays on its router's thread.
 *
 * Each step sends some subrequests (subrequest.h), which run side by side, and names the next step
 * by key_op_then. The last calls key_op_end, by way of unrecorded/move_lock.h if it may have a move
 * lock. */
#ifndef ROUTE_KEY_OP_H
#define ROUTE_KEY_OP_H

#include "cluster/keylock.h"
#include "protocol/item.h"
#include "route/plan.h"
#include "route/router.h"
#include "route/trace.h"

struct key_op;
typedef void key_op_step(struct key_op *op);

/* Work that no client has asked for, to be done for many keys. Its owner keeps it until all are
 * done. */
struct key_job {
    key_op_step *begin;
    struct server *swept; /* a server known to hold the key, or NULL */
    bool gives_up;        /* drop an item that no home can take now */
    void (*done)(struct key_job *job, bool has_succeeded, size_t item_size); /* may be NULL */
};

/* How an operation holds the key's lock. */
enum access { ACCESS_UNLOCKED, ACCESS_SHARED, ACCESS_EXCLUSIVE };

enum move_lock_purpose { MOVE_LOCK_NONE, MOVE_LOCK_TO_WRITE, MOVE_LOCK_TO_MOVE };
enum { MOVE_LOCK_NAME_SIZE = 40 };

/* The move lock (move_lock.h) that the operation has last asked for, whatever came of that. */
struct move_lock {
    enum move_lock_purpose purpose;
    bool waits;
    bool has_broken; /* somebody else's */
    uint8_t name_len;
    char name[MOVE_LOCK_NAME_SIZE];
    uint64_t weight;
    int64_t deadline;             /* 0 until somebody is in the way */
    struct participant *hosts[2]; /* those last asked, either of which may be NULL */
    key_op_step *next;
    key_op_step *after_letting_go;
};

struct key_op {
    struct router *router;
    struct request *request; /* until it is answered */
    struct key_job *job;     /* or NULL */
    struct command command;  /* the operation's own copy: it may outlast the request */
    struct lock_request lock_request;
    const struct server *avoided; /* one that has failed the request already */
    int64_t began_at;
    struct plan *plan;
    struct move_lock move_lock;
    struct trace *trace; /* NULL unless the log is at the debug level */
    uint32_t lane;
    enum access access;

    key_op_step *next;
    key_op_step *after_each_subrequest; /* may be NULL */
    key_op_step *after_migrating;
    key_op_step *after_reconciling;
    key_op_step *after_syncing;

    struct participant *primary; /* where the client's command runs */
    struct reply reply;          /* from there */
    struct participant *source;  /* the best participant that has shown the item */
    struct item item;            /* from there */
    int64_t item_asked_at;
    uint32_t expiry_if_done; /* see unrecorded/expiry.h */
    uint32_t subrequests;
    uint32_t lost_when_decided; /* the primary's connections_lost */

    /* With a record: where the command was last sent, if it was, and how the copying stands. */
    uint64_t primary_since;
    uint32_t primary_slot;
    uint8_t sync_attempts;

    uint8_t stage;              /* of a write; see each write.c */
    bool has_missed_at_avoided; /* it did not fail, but had no item */
    bool has_lost_reply;        /* for want of memory; its status is known */
    bool is_late;               /* it had waited for over a timeout when its plan was made */
    bool is_overdue;            /* a server's queue has used up its time */
    bool was_refused;           /* a server would not store the item */
    bool met_old_server;        /* one that lacks the meta commands, and so cannot copy */
    bool has_searched;
    bool has_migrated;
    bool is_contested;  /* another proxy is at work on the key */
    bool has_succeeded; /* of a job */
    char room[KEY_MAX + OPTIONS_MAX];
};

/* Takes the request, to answer it. NULL when memory is short. */
struct key_op *key_op_for_request(struct router *router, struct request *request);

/* Runs the step, now or later, with the lock held and a plan made. */
void key_op_begin(struct key_op *op, enum access access, key_op_step *first);

/* Does the job for one key, with the lock exclusive. It ends by calling job->done, perhaps before
 * this returns. */
void key_op_run_job(struct router *router, struct key key, struct key_job *job);

/* Keeps the lock, but commits the plan, and runs the step with a new one after a tick. */
void key_op_begin_again(struct key_op *op, key_op_step *first);

/* Runs the step once all subrequests have ended, which may be now. The operation may be gone on
 * return. */
void key_op_then(struct key_op *op, key_op_step *next);

/* For subrequest.c. */
void key_op_end_subrequest(struct key_op *op);

/* Each answers the request, unless that has been done: with op->reply, or with a failure. */
void key_op_answer(struct key_op *op);
void key_op_fail(struct key_op *op, enum pool_error error);

static inline void key_op_count_drop(const struct key_op *op, enum drop_reason reason)
{
    counter_add(&op->router->service.traffic->dropped[reason], 1);
}

/* Whether there is room for one more operation that no client waits for, and so none holds back. */
bool key_op_may_go_unawaited(const struct router *router);

/* Commits the plan, releases the lock and frees the operation. Its request must be answered. */
void key_op_end(struct key_op *op);

#endif
