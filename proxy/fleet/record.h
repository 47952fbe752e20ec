/* A pool's record: all that its proxies must agree on to find a key. It changes in numbered steps.
 * A step is complete once every member has adopted it, and only then may the next begin, so no more
 * than two are ever in use. Plain data, for the control thread. */
#ifndef FLEET_RECORD_H
#define FLEET_RECORD_H

#include "fleet/topology.h"

enum { RECORD_FORMAT = 1 };

/*
 *     SERVING --a member cannot reach it, or it has restarted--> OUT <----.
 *        ^                                                        |       | the same
 *        | the members have removed their loans     all reach it  v       |
 *     RETURNED <---emptied and refilled if need be, and owed nothing--- FILLING
 *
 * A server that joins the pool begins as OUT. One that is RETURNED serves, and can go out too. One
 * that is underfilled goes round again, once every source serves. */
enum standing { STANDING_SERVING, STANDING_OUT, STANDING_FILLING, STANDING_RETURNED };

/*
 *     STEADY --> PREPARING --> COPYING --> SWITCHED --> CLEANING --> STEADY
 *        ^           |            |                        ^
 *        `-----------'            `------------------------'   if the members change their minds
 */
enum phase {
    PHASE_STEADY,
    PHASE_PREPARING, /* `other` is wanted. Its new servers must answer, and are emptied */
    PHASE_COPYING,   /* writes go to `other` too, and a sweep copies the items there */
    PHASE_SWITCHED,  /* the two have changed places, and writes still go to both */
    PHASE_CLEANING,  /* sweeps remove the copies that were left behind */
};

struct record_server {
    json_t *address; /* as in a topology; held */
    enum standing standing;
    uint64_t since; /* the step at which it last went out, began to fill or began to serve */
    uint64_t run;   /* tells a restart; 0 until it is known */

    bool is_changing;    /* in this step, so the writes of its keys wait until that is complete */
    bool needs_emptying; /* it has missed writes that no ledger lists */
    bool needs_refill;   /* it lacks items that others hold, which a sweep must find */
    bool is_underfilled; /* it holds most of its items, but a refill went without some source */
    bool fills_on_read;  /* no sweep can find its items, so reads copy them for a while */
    bool is_untracked;   /* no ledger lists the loans made in its absence */
    bool has_strays;     /* of keys whose home it is not, it may hold outdated copies */
    bool is_uncopied;    /* a resize has switched without listing its items */
    bool is_kept;        /* in service, though a minority cannot reach it */
};

struct record {
    uint64_t step; /* 0 in an empty record, which is all zeroes */
    bool is_complete;
    bool is_restored;     /* written back after the store had lost it, and not completed since */
    bool was_complete;    /* before it was lost; only with is_restored */
    uint64_t routed_at;   /* the last step that changed where any write goes */
    uint64_t routed_time; /* when that was, in Unix seconds, or 0 */
    uint64_t strays_at;   /* the last that set has_strays */

    json_t *topology;
    json_t *other; /* or NULL */
    enum phase phase;
    uint64_t phase_since;
    bool is_staged;  /* proxies with records of their own may be making the same resize */
    bool is_held;    /* and may not know of it yet, so `other` is only kept clear of the keys */
    bool is_unswept; /* the items cannot be listed, so they are copied only as they are used */

    struct record_server *servers; /* all that either topology has */
    size_t count;
};

static inline bool standing_serves(enum standing standing)
{
    return standing == STANDING_SERVING || standing == STANDING_RETURNED;
}

const char *standing_name(enum standing standing);
const char *phase_name(enum phase phase);

/* Those that make or change a record return false when memory is short. It must be cleared either
 * way. */

/* The first record, in which every server is serving. Holds the topology. */
bool record_first(struct record *record, json_t *topology);

bool record_copy(struct record *to, const struct record *from);
void record_clear(struct record *record);
bool record_equal(const struct record *a, const struct record *b);

/* Adds the topology's servers that it lacks, each a copy of `model` but for its address. */
bool record_add_servers(struct record *record, const json_t *topology, struct record_server model);

/* Drops the servers that neither topology has. */
void record_drop_unlisted(struct record *record);

/* NULL if there is none. */
struct record_server *record_find(const struct record *record, const json_t *address);

/* Whether writes go to the other topology too. */
static inline bool record_writes_to_both(const struct record *record)
{
    return record->phase == PHASE_COPYING || record->phase == PHASE_SWITCHED;
}

/* From malloc. NULL when memory is short. */
char *record_encode(const struct record *record);

enum record_reading { RECORD_READ, RECORD_DAMAGED, RECORD_NEWER, RECORD_NO_MEMORY };

enum record_reading record_decode(struct record *record, const char *text, size_t len);

#endif
