/* A ring as it is drawn: positions on the part of the circle that its hash can reach. */
#include <assert.h>

#include "placement.h"

static double range_of(const struct ringway *placement)
{
    return (double)ringway__hash_range(placement->options.hash);
}

bool ringway_has_arcs(const struct ringway *placement)
{
    /* Multi-probe has points, but a key lands on many places among them. */
    return placement->circle.count > 0 && placement->options.scheme != RINGWAY_MULTI_PROBE;
}

double ringway_position(const struct ringway *placement, const void *key, size_t key_len)
{
    assert(ringway_has_arcs(placement));
    uint64_t hash = placement->hash(key, key_len);
    if (placement->options.hash == RINGWAY_HASH_MD5_128)
        hash >>= 32;
    return (uint32_t)hash / range_of(placement);
}

uint32_t ringway_owner_at(const struct ringway *placement, double position)
{
    assert(ringway_has_arcs(placement) && position >= 0 && position < 1);
    return circle_owner(&placement->circle, (uint32_t)(position * range_of(placement)));
}
