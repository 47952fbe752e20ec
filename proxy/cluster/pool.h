/* What all threads share of one pool, and what lasts through its reloads. The functions are for
 * the control thread. */
#ifndef CLUSTER_POOL_H
#define CLUSTER_POOL_H

#include <pthread.h>

#include "base/traffic.h"
#include "cluster/server.h"

struct pool {
    size_t threads;       /* the workers, then the control thread */
    uint32_t connections; /* from each thread to each server */
    int64_t created_at;
    struct ledger *ledger;
    struct keylocks *keylocks;
    struct hotkeys *hotkeys;

    /* Counts the moments at which keys may have got other stand-ins: returns and reloads. */
    _Atomic uint32_t epoch;
    _Atomic uint32_t flushes_begun; /* by flush_all */
    _Atomic uint32_t flushes_ended;
    _Atomic int64_t flush_due; /* when a delayed flush_all is, or 0 */

    /* The servers' markers show that another proxy uses them, or cannot show that none does. */
    atomic_bool has_peers;
    _Atomic int64_t refill_until; /* a server was emptied, so hits look at the other copies too */
    bool has_slow_server;         /* control thread only */

    /* In a pool with a record. Keys that are written once the lease has lapsed are listed, with the
     * servers that took them, as the fleet may have gone on without this proxy. */
    _Atomic int64_t lease_ends_at;
    struct ledger *lapsed_writes;
    atomic_bool has_unlisted_lapsed_writes;
    atomic_bool has_written; /* ever: a client's write, even one that it routes, or a copy */

    pthread_mutex_t mutex;         /* over changes of health */
    LIST_HEAD(, server) servers;   /* control thread only */
    struct pool_traffic traffic[]; /* by thread */
};

/* NULL when memory is short. */
struct pool *pool_create(size_t threads, uint32_t connections);

/* Frees *pool, which may be NULL and has no servers left, and clears it. */
void pool_destroy(struct pool **pool);

/* The server is up, unless it has no address. NULL when memory is short. */
struct server *pool_add_server(struct pool *pool, const struct address *address, uint32_t slot);

/* Frees a server that is in no thread's view any more. */
void pool_remove_server(struct server *server);

/* Any thread. Only the first write stores, so the threads keep sharing the cache line. */
static inline void pool_note_write(struct pool *pool)
{
    if (UNLIKELY(!atomic_load_explicit(&pool->has_written, memory_order_relaxed)))
        pool->has_written = true;
}

/* These add every thread's counters to total. Any thread. */
void pool_sum_traffic(const struct pool *pool, struct pool_traffic *total);
void pool_sum_server_traffic(const struct server *server, struct server_traffic *total);

#endif
