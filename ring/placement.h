/* What a scheme is given, and what it provides. A placement owns all that it points to, and is
 * written only while it is being built. Private functions start with ringway__, which keeps the
 * static library within its prefix and out of the shared library's exports. */
#ifndef RING_PLACEMENT_H
#define RING_PLACEMENT_H

#include "circle.h"
#include "hash.h"
#include "list.h"
#include "ringway.h"

typedef uint32_t owner_function(const struct ringway *placement, const void *key, size_t key_len);

struct ringway {
    owner_function *owner; /* the scheme's, unless its build knows a faster one */
    hash_function *hash;
    struct circle circle; /* for the schemes that have points */
    void *table;          /* one allocation, of whatever else the scheme needs */

    const struct scheme *scheme;
    struct ringway_options options; /* defaults filled in, and other schemes' fields zero */
    struct ringway_node *nodes;
    uint32_t count;
    uint32_t *by_name; /* the nodes in name order */
    uint32_t *order;   /* the nodes in the order in which the scheme takes them */
    uint64_t total_weight;
    bool weights_differ;
    double *shares;

    /* What adds and removes have left behind under a historic scheme. It lies in table. */
    const uint32_t *history;
    size_t history_len;
};

struct scheme {
    struct ringway_traits traits;
    bool sorts_names; /* whether or not the caller asks */

    /* Optional. The scheme takes its nodes in this order of their names. */
    int (*compare)(const char *a, const char *b);

    /* Optional. Copies this scheme's fields from given to options, with their defaults. Returns
     * whether they are valid. */
    bool (*resolve)(struct ringway_options *options, const struct ringway_options *given,
                    size_t count);

    /* Optional. Fills circle or table, for one node or more. shares follow the weights unless it
     * overwrites them. history is NULL for a fresh placement, and else not yet checked. */
    enum ringway_status (*build)(struct ringway *placement, const uint32_t *history);

    owner_function *owner;

    /* May stop early: the nodes that it has not offered then follow in `order`. */
    void (*list)(const struct ringway *placement, const void *key, size_t key_len,
                 struct list *list);

    /* Optional. Each may refuse the change, or edit a copy of from's history to suit it. */
    enum ringway_status (*join)(const struct ringway *from, uint32_t weight, uint32_t *history);
    enum ringway_status (*leave)(const struct ringway *from, uint32_t node, uint32_t *history);
};

extern const struct scheme ringway__ring, ringway__ketama, ringway__ketama_libmemcached,
    ringway__ketama_consistent, ringway__ketama_spymemcached, ringway__modula, ringway__modulo,
    ringway__rendezvous, ringway__jump, ringway__maglev, ringway__multi_probe, ringway__slots,
    ringway__anchor, ringway__dalli, ringway__pymemcache, ringway__pymemcache_bytes,
    ringway__mcrouter, ringway__mimir;

/* The `leave` of a scheme that numbers its nodes. */
enum ringway_status ringway__only_last_leaves(const struct ringway *from, uint32_t node,
                                              uint32_t *history);

/* NULL if there is no such scheme. */
const struct scheme *ringway__scheme(enum ringway_scheme scheme);

/* ringway_create, with a history as long as the scheme and its options imply, or NULL. */
enum ringway_status ringway__create(struct ringway **out, const struct ringway_options *options,
                                    const struct ringway_node *nodes, size_t count,
                                    const uint32_t *history);

/* The list of a scheme that has only an owner for each hash: those of the key's rehashes. */
static inline void list_by_rehashing(const struct ringway *placement, uint64_t hash,
                                     uint32_t (*owner_of)(const struct ringway *, uint64_t),
                                     struct list *list)
{
    enum { ATTEMPTS = 64 };
    list_offer(list, owner_of(placement, hash));
    for (uint32_t attempt = 0; attempt < ATTEMPTS && !list_is_full(list); attempt++)
        list_offer(list, owner_of(placement, rehash(hash, attempt)));
}

#endif
