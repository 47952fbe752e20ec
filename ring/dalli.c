/* Dalli's ring: a point is the start of the SHA-1 of NAME:i, and a key belongs to the last point
 * at or below its CRC-32. Complementing points and keys alike turns that into the circle's rule,
 * the first point at or above. */
#include <sha1.h>

#include "placement.h"

enum { POINTS_PER_NODE = 160 };

static uint64_t mirrored_crc32(const uint8_t *bytes, size_t len)
{
    return ~ringway__crc32a(bytes, len) & UINT32_MAX;
}

static uint32_t point_at(const char *name, uint32_t number)
{
    char label[LABEL_SIZE];
    uint8_t digest[SHA1_DIGEST_LENGTH];
    SHA1_CTX context;

    SHA1Init(&context);
    SHA1Update(&context, (uint8_t *)label, ringway__label(label, name, strlen(name), ':', number));
    SHA1Final(digest, &context);
    return ~read_be32(digest);
}

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    (void)history;
    uint64_t all_points = (uint64_t)placement->count * POINTS_PER_NODE;
    enum ringway_status status = ringway__circle_open(&placement->circle, all_points);
    if (status != RINGWAY_OK)
        return status;

    placement->hash = mirrored_crc32;
    for (uint32_t place = 0; place < placement->count; place++) {
        struct ringway_node node = placement->nodes[placement->order[place]];
        uint64_t points = all_points * node.weight / placement->total_weight;
        for (uint32_t i = 0; i < points; i++)
            circle_add(&placement->circle, point_at(node.name, i), place);
    }
    return ringway__circle_close(placement, TIE_LATER);
}

const struct scheme ringway__dalli = {
    .traits = {"dalli", .weights = true},
    .build = build,
    .owner = ringway__circle_owner,
    .list = ringway__circle_list,
};
