/* Work on one key that may take several servers and several steps. An errand holds the key's lock
 * throughout, so to all else in this proxy it is one step. It stays on its router's thread.
 *
 * Each step sends some visits (visit.h), which run side by side, and names the next step by
 * errand_then. The last calls errand_end, by way of claim.h if it may have a claim. */
#ifndef ROUTE_ERRAND_H
#define ROUTE_ERRAND_H

#include "cluster/keylock.h"
#include "protocol/item.h"
#include "route/plan.h"
#include "route/router.h"

struct errand;
typedef void errand_step(struct errand *errand);

/* Why a key is settled when no client has asked for it. Its owner keeps it until all are done. */
struct upkeep {
    struct server *swept; /* a server known to hold the key, or NULL */
    bool gives_up;        /* drop an item that no home can take now */
    void (*done)(struct upkeep *upkeep, bool is_settled); /* may be NULL */
};

enum claim_purpose { CLAIM_NONE, CLAIM_TO_WRITE, CLAIM_TO_MOVE };
enum { CLAIM_NAME_SIZE = 40 };

/* The claim (claim.h) that the errand has last asked for, whatever came of that. */
struct claim {
    enum claim_purpose purpose;
    bool waits;
    bool has_broken; /* somebody else's */
    uint8_t name_len;
    char name[CLAIM_NAME_SIZE];
    uint64_t weight;
    int64_t deadline;      /* 0 until somebody is in the way */
    struct stop *hosts[2]; /* those last asked, either of which may be NULL */
    errand_step *next;
    errand_step *after_letting_go;
};

struct errand {
    struct router *router;
    struct request *request; /* until it is answered */
    struct upkeep *upkeep;   /* or NULL */
    struct command command;  /* the errand's own copy: it may outlast the request */
    uint32_t lane;
    struct ticket ticket;
    const struct server *avoided; /* one that has failed the request already */
    struct plan *plan;
    struct claim claim;

    errand_step *next;
    errand_step *after_each_visit; /* may be NULL */
    errand_step *after_carrying;
    errand_step *after_settling;
    uint32_t visits;

    struct stop *primary; /* where the client's command runs */
    struct reply reply;   /* from there */
    struct stop *source;  /* the best stop that has shown the item */
    struct item item;     /* from there */
    int64_t item_asked_at;

    bool has_lost_reply; /* for want of memory; its status is known */
    bool has_searched;
    bool has_carried;
    bool is_contested; /* another proxy is at work on the key */
    bool is_settled;
    char room[KEY_MAX + OPTIONS_MAX];
};

/* Each returns NULL when memory is short. The first takes the request, to answer it. */
struct errand *errand_for_request(struct router *router, struct request *request);
struct errand *errand_for_upkeep(struct router *router, struct key key, struct upkeep *upkeep);

/* Runs the step, now or later, with the lock held and a plan made. */
void errand_begin(struct errand *errand, bool is_exclusive, errand_step *first);

/* Keeps the lock, but commits the plan, and runs the step with a new one after a tick. */
void errand_begin_again(struct errand *errand, errand_step *first);

/* Runs the step once all visits have ended, which may be now. The errand may be gone on return. */
void errand_then(struct errand *errand, errand_step *next);

/* For visit.c. */
void errand_end_visit(struct errand *errand);

/* Each answers the request, unless that has been done: with errand->reply, or with a failure. */
void errand_answer(struct errand *errand);
void errand_fail(struct errand *errand, enum pool_error error);

/* Whether there is room for one more errand that no client waits for, and so none holds back. */
bool errand_may_go_unawaited(const struct router *router);

/* Commits the plan, releases the lock and frees the errand. Its request must be answered. */
void errand_end(struct errand *errand);

#endif
