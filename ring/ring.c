/* The ring of virtual nodes: a node has a point at the hash of each of its numbered labels. */
#include <stdlib.h>

#include "placement.h"

static bool is_separator(char c)
{
    /* A digit would let two nodes share labels. */
    return c >= ' ' && c <= '~' && (c < '0' || c > '9');
}

static bool resolve(struct ringway_options *options, const struct ringway_options *given,
                    size_t count)
{
    (void)count;
    options->separator = ':';
    options->ties = RINGWAY_TIES_REPLACE;
    if (options->hash == RINGWAY_HASH_FNV1A) {
        options->separator = '#';
        options->ties = RINGWAY_TIES_LATER;
    } else if (options->hash == RINGWAY_HASH_MD5_32) {
        options->separator = '#';
        options->ties = RINGWAY_TIES_LOWER_NAME;
    }

    options->vnodes = given->vnodes ? given->vnodes : 150;
    if (given->separator)
        options->separator = given->separator;
    if (given->ties)
        options->ties = given->ties;
    return is_separator(options->separator) && (size_t)options->ties <= RINGWAY_TIES_LOWER_NAME;
}

typedef void label_visitor(struct ringway *placement, const char *label, size_t len,
                           uint32_t place);

static void visit_labels(struct ringway *placement, label_visitor *visit)
{
    char label[LABEL_SIZE];
    for (uint32_t place = 0; place < placement->count; place++) {
        struct ringway_node node = placement->nodes[placement->order[place]];
        size_t name_len = strlen(node.name);
        for (uint32_t i = 0; i < node.weight * placement->options.vnodes; i++) {
            size_t len =
                ringway__label(label, node.name, name_len, placement->options.separator, i);
            visit(placement, label, len, place);
        }
    }
}

/* Under md5_128 the circle has the top 32 bits of each point, and the table has them whole. */
struct wide_point {
    uint8_t digest[DIGEST_SIZE];
    uint32_t place;
};

static void add_wide_point(struct ringway *placement, const char *label, size_t len, uint32_t place)
{
    struct wide_point *point = (struct wide_point *)placement->table + placement->circle.count++;
    ringway__md5(label, len, point->digest);
    point->place = place;
}

static int compare_digests(const void *a, const void *b)
{
    return memcmp(a, b, DIGEST_SIZE);
}

/* In this ring alone, a key that equals a point belongs to the next one. */
static uint32_t find_wide(const struct ringway *placement, const void *key, size_t key_len)
{
    const struct wide_point *points = placement->table;
    uint8_t digest[DIGEST_SIZE];
    ringway__md5(key, key_len, digest);
    uint32_t at = circle_find(&placement->circle, read_be32(digest));
    while (at < placement->circle.count && compare_digests(points[at].digest, digest) <= 0)
        at++;
    return at;
}

static uint32_t wide_owner(const struct ringway *placement, const void *key, size_t key_len)
{
    return placement->circle.points[find_wide(placement, key, key_len)].node;
}

static enum ringway_status build_wide(struct ringway *placement, size_t count)
{
    struct wide_point *points = placement->table = calloc(count, sizeof *points);
    if (!points)
        return RINGWAY_NO_MEMORY;
    visit_labels(placement, add_wide_point);
    qsort(points, count, sizeof *points, compare_digests);
    for (size_t i = 0; i < count; i++)
        placement->circle.points[i] = (struct point){read_be32(points[i].digest), points[i].place};
    placement->owner = wide_owner;
    return ringway__circle_close_sorted(placement);
}

static void add_point(struct ringway *placement, const char *label, size_t len, uint32_t place)
{
    circle_add(&placement->circle, (uint32_t)placement->hash((const uint8_t *)label, len), place);
}

/* The proxy's usual lookup, spared the call through a pointer to its hash. */
static uint32_t murmur3_owner(const struct ringway *placement, const void *key, size_t key_len)
{
    return circle_owner(&placement->circle, murmur3(key, key_len));
}

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    static const enum tie_rule rules[] = {
        [RINGWAY_TIES_REPLACE] = TIE_LATER_ALONE,
        [RINGWAY_TIES_LATER] = TIE_LATER,
        [RINGWAY_TIES_LOWER_NAME] = TIE_LOWER_NAME,
    };
    (void)history;
    uint64_t count;
    if (__builtin_mul_overflow(placement->total_weight, placement->options.vnodes, &count))
        return RINGWAY_TOO_MANY_POINTS;
    enum ringway_status status = ringway__circle_open(&placement->circle, count);
    if (status != RINGWAY_OK)
        return status;

    if (placement->options.hash == RINGWAY_HASH_MD5_128)
        return build_wide(placement, (size_t)count);
    if (placement->options.hash == RINGWAY_HASH_MURMUR3)
        placement->owner = murmur3_owner;
    visit_labels(placement, add_point);
    return ringway__circle_close(placement, rules[placement->options.ties]);
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    if (placement->options.hash == RINGWAY_HASH_MD5_128)
        ringway__circle_walk(&placement->circle, find_wide(placement, key, key_len), list);
    else
        ringway__circle_list(placement, key, key_len, list);
}

const struct scheme ringway__ring = {
    .traits = {"ring", RINGWAY_HASH_MURMUR3, .weights = true, .vnodes = true, .minimal = true},
    .resolve = resolve,
    .build = build,
    .owner = ringway__circle_owner,
    .list = make_list,
};
