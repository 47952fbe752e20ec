/* libringway maps a key to a node, or to an ordered list of nodes, under one of several schemes.
 *
 * A placement never changes once built, so any thread may read it without a lock. To change its
 * nodes, derive another and swap. Lookups never allocate, and answer with indexes into the list
 * of nodes that the placement was given. The library does no I/O and keeps no global state. */
#ifndef RINGWAY_H
#define RINGWAY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

enum {
    RINGWAY_NODES_MAX = 65535,
    RINGWAY_NAME_MAX = 3000,      /* bytes */
    RINGWAY_POINTS_MAX = 1 << 24, /* of a ring, and slots or buckets of a table */
    RINGWAY_PROBES_MAX = 128,
    RINGWAY_SLOT_COUNT = 16384,
};

/* In place of a node's index: there is no such node. */
#define RINGWAY_NONE UINT32_MAX

enum ringway_status {
    RINGWAY_OK,
    RINGWAY_NO_MEMORY,
    RINGWAY_BAD_NAME,
    RINGWAY_BAD_WEIGHT,
    RINGWAY_DUPLICATE,
    RINGWAY_UNKNOWN_NODE,
    RINGWAY_NO_WEIGHTS,
    RINGWAY_NOT_LAST,
    RINGWAY_TOO_MANY_NODES,
    RINGWAY_TOO_MANY_POINTS,
    RINGWAY_BAD_SCHEME,
    RINGWAY_BAD_HASH,
    RINGWAY_BAD_OPTION,
    RINGWAY_BAD_JSON,
    RINGWAY_NEWER_JSON,
};

/* A phrase that explains status, in static memory. */
const char *ringway_strerror(enum ringway_status status);

/* Hashes. Each is named as its constant is, in lower case: "murmur3", "fnv1a_64". */

enum ringway_hash {
    RINGWAY_HASH_DEFAULT, /* whichever the scheme usually has; it has no name */
    RINGWAY_HASH_MURMUR3, /* x86_32 with seed 0 */
    RINGWAY_HASH_XXH3,    /* 64 bits */
    RINGWAY_HASH_FNV1A,   /* standard 32-bit FNV-1a */
    RINGWAY_HASH_MD5_32,  /* the first four bytes, big-endian */
    RINGWAY_HASH_MD5_128, /* the whole digest; only under RINGWAY_RING */
    /* twemproxy's twelve, as it computes them on x86-64 */
    RINGWAY_HASH_ONE_AT_A_TIME,
    RINGWAY_HASH_MD5,
    RINGWAY_HASH_CRC16,
    RINGWAY_HASH_CRC32,
    RINGWAY_HASH_CRC32A,
    RINGWAY_HASH_FNV1_64,
    RINGWAY_HASH_FNV1A_64,
    RINGWAY_HASH_FNV1_32,
    RINGWAY_HASH_FNV1A_32,
    RINGWAY_HASH_HSIEH,
    RINGWAY_HASH_MURMUR,
    RINGWAY_HASH_JENKINS,
    /* crc32 with 0 turned into 1, as in python-memcached 1.59 */
    RINGWAY_HASH_CRC32_NONZERO,
};

/* NULL for the default and past the last hash, so counting up from 1 lists them all. */
const char *ringway_hash_name(enum ringway_hash hash);

/* Returns false, leaving *out alone, if no hash has this name. */
bool ringway_hash_by_name(const char *name, enum ringway_hash *out);

/* hash must have a name. Most have 32 bits; md5_128 gives its first 64. */
uint64_t ringway_hash_bytes(enum ringway_hash hash, const void *bytes, size_t len);

/* Schemes. Each is named as its constant is, in lower case with hyphens: "ketama-libmemcached". */

enum ringway_scheme {
    RINGWAY_RING,                /* virtual nodes; by default the same as hash-orbit */
    RINGWAY_KETAMA,              /* twemproxy's */
    RINGWAY_KETAMA_LIBMEMCACHED, /* its weighted ketama; ":11211" is dropped from names */
    RINGWAY_KETAMA_CONSISTENT,   /* libmemcached's plain ketama; ":11211" is dropped likewise */
    RINGWAY_KETAMA_SPYMEMCACHED,
    RINGWAY_MODULA, /* twemproxy's: modulo in name order */
    RINGWAY_MODULO, /* in list order */
    RINGWAY_RENDEZVOUS,
    RINGWAY_JUMP,
    RINGWAY_MAGLEV,
    RINGWAY_MULTI_PROBE,
    RINGWAY_SLOTS, /* Redis Cluster's, its {tags} included */
    RINGWAY_ANCHOR,
    RINGWAY_DALLI,
    RINGWAY_PYMEMCACHE,       /* its HashClient, given keys of type str */
    RINGWAY_PYMEMCACHE_BYTES, /* given keys of type bytes */
    RINGWAY_MCROUTER,         /* its default, ch3 */
    RINGWAY_MIMIR,            /* also Loki's and Thanos's */
};

struct ringway_traits {
    const char *name;
    enum ringway_hash default_hash; /* RINGWAY_HASH_DEFAULT if it has a hash of its own */
    bool weights;                   /* else every weight must be 1 */
    bool vnodes;                    /* it reads that option */
    bool ordered;                   /* defined by the order of the list, despite ignore_order */
    bool historic;                  /* balanced moves need add and remove, not a fresh build */
    bool minimal; /* appending a node moves keys to it alone, even between fresh builds */
};

/* In static memory. NULL past the last scheme, so counting up from 0 lists them all. */
const struct ringway_traits *ringway_scheme_traits(enum ringway_scheme scheme);

/* Returns false, leaving *out alone, if no scheme has this name. */
bool ringway_scheme_by_name(const char *name, enum ringway_scheme *out);

/* Building */

struct ringway;

struct ringway_node {
    const char *name; /* hashed: renaming a node moves its keys */
    uint32_t weight;  /* relative share, at least 1 */
};

/* What a ring does with two equal points. */
enum ringway_ties {
    RINGWAY_TIES_DEFAULT,
    RINGWAY_TIES_REPLACE,    /* the later node takes the point */
    RINGWAY_TIES_LATER,      /* both stay, the later node first */
    RINGWAY_TIES_LOWER_NAME, /* both stay, in strcmp order */
};

/* Zero means the default in every field, and a scheme ignores the fields of other schemes. */
struct ringway_options {
    enum ringway_scheme scheme;
    enum ringway_hash hash;
    /* Place keys as if the nodes were listed in name order: shorter first, then by bytes. The
     * order of the list then never moves a key, unless the scheme is `ordered`. Indexes still
     * refer to the list as given. */
    bool ignore_order;

    /* ring. The first two default to what the well-known ring with the same hash has. */
    char separator;         /* between name and number in a label ['#' for fnv1a, md5_32; ':'] */
    enum ringway_ties ties; /* [later for fnv1a; lower name for md5_32; replace] */
    uint32_t vnodes;        /* points for each unit of weight [150] */

    uint32_t table_size;   /* maglev: a prime, best above 100 times the nodes [65537] */
    uint32_t probes;       /* multi-probe [21] */
    uint32_t capacity;     /* anchor: the most nodes ever [1024, or twice the nodes if more] */
    const uint32_t *slots; /* slots: the node of each of RINGWAY_SLOT_COUNT [ranges by weight] */
};

/* Copies what it needs. options may be NULL, and count 0. On RINGWAY_OK the caller owns *out;
 * otherwise *out is NULL. The same holds for add, remove and from_json. */
enum ringway_status ringway_create(struct ringway **out, const struct ringway_options *options,
                                   const struct ringway_node *nodes, size_t count);

/* Builds a placement like `from`, with node at the end of its list. */
enum ringway_status ringway_add(struct ringway **out, const struct ringway *from,
                                struct ringway_node node);

/* Builds a placement like `from`, without this node. The indexes after it fall by one. */
enum ringway_status ringway_remove(struct ringway **out, const struct ringway *from,
                                   const char *name);

/* Frees *placement, which may be NULL, and clears it. No reader may remain. */
void ringway_destroy(struct ringway **placement);

/* Looking up. A key is any bytes. */

/* RINGWAY_NONE only if there are no nodes. */
uint32_t ringway_owner(const struct ringway *placement, const void *key, size_t key_len);

/* Writes max distinct nodes to out, or all if there are fewer, and returns how many. The owner
 * comes first, and a longer list starts with the shorter one. */
size_t ringway_list(const struct ringway *placement, const void *key, size_t key_len, uint32_t *out,
                    size_t max);

/* The fraction of all keys that a node owns: computed, not sampled. */
double ringway_share(const struct ringway *placement, uint32_t node);

size_t ringway_count(const struct ringway *placement);

/* The name lives as long as the placement. */
struct ringway_node ringway_node_at(const struct ringway *placement, uint32_t node);

/* The index of the node with this name, or RINGWAY_NONE. */
uint32_t ringway_find(const struct ringway *placement, const char *name);

/* For drawing a ring. The last two need a placement that has arcs: one with nodes, under
 * RINGWAY_RING, RINGWAY_DALLI or a ketama. A position is a fraction of a turn, from 0 up to but
 * not 1. */
bool ringway_has_arcs(const struct ringway *placement);
double ringway_position(const struct ringway *placement, const void *key, size_t key_len);
uint32_t ringway_owner_at(const struct ringway *placement, double position);

/* True only if it is certain that every key's list in `after`, less the nodes that `before` does
 * not have, is its list in `before`. Nodes are matched by name. */
bool ringway_extends(const struct ringway *after, const struct ringway *before);

/* Two schemes' own functions, for callers that number their shards themselves. */
uint32_t ringway_jump(uint64_t key, uint32_t buckets); /* RINGWAY_NONE for no buckets */
uint32_t ringway_slot(const void *key, size_t key_len);

/* Saving and loading */

/* Writes hash-orbit's form if that can describe the placement, with the nodes in name order
 * under ignore_order; otherwise a versioned form, which every later release will read. On
 * RINGWAY_OK the caller passes *out to free(); otherwise it is NULL. Names must be UTF-8. */
enum ringway_status ringway_to_json(char **out, const struct ringway *placement);

enum ringway_status ringway_from_json(struct ringway **out, const char *json, size_t len);

/* Bounded loads: an item goes to the first node of its key's list that is not full. Unlike a
 * placement, a set of loads changes, so only one thread at a time may use it. */

struct ringway_loads;

/* A node is full at `factor` times its fair part of the items, rounded up. factor is at least 1,
 * and usually 1.25. The placement is borrowed and must outlive its use here. */
enum ringway_status ringway_loads_create(struct ringway_loads **out,
                                         const struct ringway *placement, double factor);

/* Frees *loads, which may be NULL, and clears it. */
void ringway_loads_destroy(struct ringway_loads **loads);

/* Counts one more item on the node that it returns: RINGWAY_NONE only if there are no nodes. */
uint32_t ringway_acquire(struct ringway_loads *loads, const void *key, size_t key_len);

/* Counts one item less. Returns false if there is no such node, or it has no item. */
bool ringway_release(struct ringway_loads *loads, uint32_t node);

uint64_t ringway_load(const struct ringway_loads *loads, uint32_t node);

/* Goes over to another placement, whose indexes then apply. Nodes keep their items by name, and
 * the items of nodes that left are forgotten. On failure nothing changes. */
enum ringway_status ringway_loads_switch(struct ringway_loads *loads,
                                         const struct ringway *placement);

#ifdef __cplusplus
}
#endif

#endif
