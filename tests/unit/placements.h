/* What the tests of libringway share: numbered nodes, seeded keys, and comparing placements. */
#ifndef TESTS_PLACEMENTS_H
#define TESTS_PLACEMENTS_H

#include <string.h>

#include "base/macros.h"
#include "ringway.h"
#include "unit.h"

enum { NODES_MAX = 1000 };

#define FOR_EACH_SCHEME(scheme)                                                                    \
    for (enum ringway_scheme scheme = RINGWAY_RING; ringway_scheme_traits(scheme); (scheme)++)

/* Says which case failed, which a line number inside a loop does not. */
#define CHECK_CASE(condition, name)                                                                \
    do {                                                                                           \
        bool held = (condition);                                                                   \
        if (!held)                                                                                 \
            printf("\n    in %s", name);                                                           \
        CU_assertImplementation(held, __LINE__, #condition, __FILE__, "", CU_FALSE);               \
    } while (0)

static inline const char *scheme_name(enum ringway_scheme scheme)
{
    return ringway_scheme_traits(scheme)->name;
}

/* node-0, node-1... of weight 1, to edit at will until the next call. */
static inline struct ringway_node *numbered_nodes(void)
{
    static char names[NODES_MAX][sizeof "node--2147483648"];
    static struct ringway_node nodes[NODES_MAX];
    for (int i = 0; i < NODES_MAX; i++) {
        (void)snprintf(names[i], sizeof names[i], "node-%d", i);
        nodes[i] = (struct ringway_node){names[i], 1};
    }
    return nodes;
}

static inline struct ringway *build(struct ringway_options options,
                                    const struct ringway_node *nodes, size_t count)
{
    struct ringway *placement;
    CU_ASSERT_EQUAL_FATAL(ringway_create(&placement, &options, nodes, count), RINGWAY_OK);
    return placement;
}

static inline struct ringway *build_numbered(enum ringway_scheme scheme, size_t count)
{
    return build((struct ringway_options){.scheme = scheme}, numbered_nodes(), count);
}

static inline struct ringway *load(const char *json)
{
    struct ringway *placement;
    CU_ASSERT_EQUAL_FATAL(ringway_from_json(&placement, json, strlen(json)), RINGWAY_OK);
    return placement;
}

/* Replaces *placement with one that lacks this node. */
static inline void drop_node(struct ringway **placement, const char *name)
{
    struct ringway *old = *placement;
    CU_ASSERT_EQUAL_FATAL(ringway_remove(placement, old, name), RINGWAY_OK);
    ringway_destroy(&old);
}

static inline void append_node(struct ringway **placement, const char *name, uint32_t weight)
{
    struct ringway *old = *placement;
    struct ringway_node node = {name, weight};
    CU_ASSERT_EQUAL_FATAL(ringway_add(placement, old, node), RINGWAY_OK);
    ringway_destroy(&old);
}

struct key {
    char text[16];
};

/* The same on every run, and scattered enough for the weakest hash. */
static inline struct key nth_key(uint64_t n)
{
    uint64_t bits = ringway_hash_bytes(RINGWAY_HASH_XXH3, &n, sizeof n);
    struct key key;
    for (size_t i = 0; i < sizeof key.text; i++, bits >>= 4)
        key.text[i] = (char)('a' + bits % 16);
    return key;
}

static inline uint32_t nth_owner(const struct ringway *placement, uint64_t n)
{
    struct key key = nth_key(n);
    return ringway_owner(placement, &key, sizeof key);
}

static inline size_t nth_list(const struct ringway *placement, uint64_t n, uint32_t *out,
                              size_t max)
{
    struct key key = nth_key(n);
    return ringway_list(placement, &key, sizeof key, out, max);
}

static inline const char *name_of(const struct ringway *placement, uint32_t node)
{
    return ringway_node_at(placement, node).name;
}

static inline const char *owner_name(const struct ringway *placement, const char *key)
{
    return name_of(placement, ringway_owner(placement, key, strlen(key)));
}

/* Whether a sample of keys has the same lists, by name, in both. */
static inline bool place_alike(const struct ringway *a, const struct ringway *b)
{
    for (uint64_t n = 0; n < 500; n++) {
        uint32_t in_a[4];
        uint32_t in_b[4];
        size_t len = nth_list(a, n, in_a, COUNT_OF(in_a));
        if (nth_list(b, n, in_b, COUNT_OF(in_b)) != len)
            return false;
        for (size_t i = 0; i < len; i++) {
            if (strcmp(name_of(a, in_a[i]), name_of(b, in_b[i])) != 0)
                return false;
        }
    }
    return true;
}

#endif
