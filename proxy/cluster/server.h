/* One memcached of one pool, as all threads know it. It outlives reloads for as long as the pool
 * lists its address. The control thread creates and destroys it; health.h changes it. */
#ifndef CLUSTER_SERVER_H
#define CLUSTER_SERVER_H

#include <stdatomic.h>
#include <sys/queue.h>

#include "base/address.h"

/* The bits of a server's state. Above them it counts the flushes that the server has paid. */
enum {
    SERVER_DOWN = 1 << 0,
    SERVER_OWES_FLUSH = 1 << 1,
    SERVER_ONE_FLUSH = 1 << 2,
    SERVER_CAUSE_SIZE = 96,
    SERVER_LABEL_SIZE = 640,
};

/* Whose marker (recovery/marker.h) it was last seen to have. */
enum server_user { USER_UNKNOWN, USER_THIS_POOL, USER_OTHER_POOL };

/* The host on the last line of the file that led to a server's address. */
struct server_host {
    bool is_known;
    char name[256]; /* empty if that line had the address itself */
};

struct server {
    /* Any thread may read these. Only trouble writes them, so their cache line stays shared. */
    _Atomic uint32_t state;
    _Atomic uint32_t debts; /* keys of which it may hold an outdated copy, as the ledger lists */
    _Atomic uint32_t
        untracked_stale; /* if not 0, it may also hold unlisted ones, away from their homes */
    _Atomic int64_t refill_until; /* it may have restarted empty, so reads see to its copies */

    /* In a pool with a record. A restart breaks every connection, so while the first two differ the
     * server may be empty though the record has it full. */
    _Atomic uint32_t connections_lost;
    _Atomic uint32_t connections_lost_when_checked;
    atomic_bool has_unlisted_debts; /* and the record does not say so yet */

    atomic_bool is_near; /* in the proxy's own zone */
    atomic_bool is_slow; /* beside the pool's others, so reads prefer another copy */
    atomic_bool refuses_flush;
    atomic_bool has_marker;
    _Atomic int32_t clock_offset; /* seconds, to add to ours for a Unix time that it is given */
    uint32_t slot;                /* a small number that no other server of the pool has */
    struct pool *pool;

    /* Under the pool's mutex. Only the control thread writes the first three. */
    struct address address; /* none while its name has never resolved */
    struct server_host host;
    char label[SERVER_LABEL_SIZE]; /* "pool P: server NAME (ADDRESS)", to begin a log line */
    char cause[SERVER_CAUSE_SIZE]; /* of the last outage */
    uint32_t failures_in_a_row;    /* failed calls in a row */
    uint32_t failures;             /* ever: shows whether one came between two moments */
    uint64_t outages;
    int64_t last_outage; /* Unix microseconds */
    bool has_unlisted_loans;

    /* Control thread only. */
    int64_t out_since; /* 0 while it is live */
    enum server_user user;
    uint32_t tag;      /* in its marker, or 0 */
    bool needs_refill; /* without a record: it was emptied, and no sweep has filled it since */
    LIST_ENTRY(server) in_pool;

    struct link *links[]; /* by thread */
};

/* Whether a server in this state may be sent requests. */
static inline bool state_is_live(uint32_t state)
{
    return !(state & (SERVER_DOWN | SERVER_OWES_FLUSH));
}

static inline bool server_is_live(const struct server *server)
{
    return state_is_live(server->state);
}

static inline bool server_is_down(const struct server *server)
{
    return server->state & SERVER_DOWN;
}

/* Whether it may serve any key whose home it is, with no look at the ledger. */
static inline bool server_is_clear(const struct server *server)
{
    return server_is_live(server) && server->debts == 0;
}

#endif
