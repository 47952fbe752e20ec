/* Ketama, as twemproxy, libmemcached and spymemcached build it: labels read NAME-i, and the MD5
 * of each gives four points. The choice of hash applies to keys, not to those points. */
#include "placement.h"

enum {
    POINTS_PER_DIGEST = 4,
    POINTS_PER_NODE = 160,
    PLAIN_POINTS_PER_NODE = 100,
    TWEMPROXY_LABEL_MAX = 272,
};

/* The originals round each step to single precision, which leaves equal nodes 39 digests instead
 * of 40 in a pool of 25, 47, 50... volatile keeps a compiler from being more exact. */
static uint32_t weighted_digests(const struct ringway *placement, uint32_t weight)
{
    volatile float digests = (float)weight / (float)placement->total_weight;
    digests = digests * POINTS_PER_NODE;
    digests = digests / POINTS_PER_DIGEST;
    digests = digests * (float)placement->count;
    return (uint32_t)digests;
}

static uint32_t digests_of(const struct ringway *placement, uint32_t node)
{
    if (placement->options.scheme == RINGWAY_KETAMA_SPYMEMCACHED)
        return POINTS_PER_NODE / POINTS_PER_DIGEST;
    return weighted_digests(placement, placement->nodes[node].weight);
}

static size_t write_label(char label[LABEL_SIZE], const struct ringway *placement, uint32_t place,
                          uint32_t number)
{
    static const char usual_port[] = ":11211";
    const size_t port_len = sizeof usual_port - 1;
    enum ringway_scheme scheme = placement->options.scheme;
    const char *name = placement->nodes[placement->order[place]].name;
    size_t len = strlen(name);

    bool libmemcached =
        scheme == RINGWAY_KETAMA_LIBMEMCACHED || scheme == RINGWAY_KETAMA_CONSISTENT;
    if (libmemcached && len > port_len && strcmp(name + len - port_len, usual_port) == 0)
        len -= port_len;
    len = ringway__label(label, name, len, '-', number);
    return scheme == RINGWAY_KETAMA && len > TWEMPROXY_LABEL_MAX ? TWEMPROXY_LABEL_MAX : len;
}

static void add_digests(struct ringway *placement, uint32_t place)
{
    char label[LABEL_SIZE];
    uint8_t digest[DIGEST_SIZE];
    uint32_t digests = digests_of(placement, placement->order[place]);
    for (uint32_t i = 0; i < digests; i++) {
        ringway__md5(label, write_label(label, placement, place, i), digest);
        for (size_t at = 0; at < DIGEST_SIZE; at += DIGEST_SIZE / POINTS_PER_DIGEST)
            circle_add(&placement->circle, read_le32(digest + at), place);
    }
}

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    (void)history;
    uint64_t digests = 0;
    for (uint32_t node = 0; node < placement->count; node++)
        digests += digests_of(placement, node);
    enum ringway_status status =
        ringway__circle_open(&placement->circle, digests * POINTS_PER_DIGEST);
    if (status != RINGWAY_OK)
        return status;

    for (uint32_t place = 0; place < placement->count; place++)
        add_digests(placement, place);
    bool later_replaces = placement->options.scheme == RINGWAY_KETAMA_SPYMEMCACHED;
    return ringway__circle_close(placement, later_replaces ? TIE_LATER_ALONE : TIE_EARLIER);
}

/* libmemcached's plain ring hashes labels as it does keys, until some weight is above 1. */
static enum ringway_status build_plain(struct ringway *placement, const uint32_t *history)
{
    if (placement->total_weight > placement->count)
        return build(placement, history);
    enum ringway_status status =
        ringway__circle_open(&placement->circle, placement->total_weight * PLAIN_POINTS_PER_NODE);
    if (status != RINGWAY_OK)
        return status;

    char label[LABEL_SIZE];
    for (uint32_t place = 0; place < placement->count; place++) {
        for (uint32_t i = 0; i < PLAIN_POINTS_PER_NODE; i++) {
            size_t len = write_label(label, placement, place, i);
            circle_add(&placement->circle, (uint32_t)placement->hash((uint8_t *)label, len), place);
        }
    }
    return ringway__circle_close(placement, TIE_EARLIER);
}

const struct scheme ringway__ketama = {
    .traits = {"ketama", RINGWAY_HASH_FNV1A_64, .weights = true},
    .sorts_names = true,
    .build = build,
    .owner = ringway__circle_owner,
    .list = ringway__circle_list,
};

const struct scheme ringway__ketama_libmemcached = {
    .traits = {"ketama-libmemcached", RINGWAY_HASH_MD5, .weights = true},
    .build = build,
    .owner = ringway__circle_owner,
    .list = ringway__circle_list,
};

const struct scheme ringway__ketama_consistent = {
    .traits = {"ketama-consistent", RINGWAY_HASH_ONE_AT_A_TIME, .weights = true},
    .build = build_plain,
    .owner = ringway__circle_owner,
    .list = ringway__circle_list,
};

const struct scheme ringway__ketama_spymemcached = {
    .traits = {"ketama-spymemcached", RINGWAY_HASH_MD5, .minimal = true},
    .build = build,
    .owner = ringway__circle_owner,
    .list = ringway__circle_list,
};
