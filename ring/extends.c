/* Whether one placement is another with more nodes put into its lists. */
#include "placement.h"

static bool same_rules(const struct ringway_options *a, const struct ringway_options *b)
{
    return a->scheme == b->scheme && a->hash == b->hash && a->vnodes == b->vnodes &&
           a->separator == b->separator && a->ties == b->ties && a->probes == b->probes;
}

/* The order counts because it breaks ties, and ranks the nodes that have no point. */
static bool keeps_nodes(const struct ringway *after, const struct ringway *before)
{
    uint32_t kept = 0;
    for (uint32_t place = 0; place < after->count && kept < before->count; place++) {
        struct ringway_node node = after->nodes[after->order[place]];
        struct ringway_node old = before->nodes[before->order[kept]];
        kept += node.weight == old.weight && strcmp(node.name, old.name) == 0;
    }
    return kept == before->count;
}

/* A newcomer may take over an equal point, and under ketama change how many the others have. */
static bool keeps_points(const struct ringway *after, const struct ringway *before)
{
    uint32_t kept = 0;
    for (uint32_t i = 0; i < after->circle.count; i++) {
        struct point point = after->circle.points[i];
        uint32_t node = ringway_find(before, after->nodes[point.node].name);
        if (node == RINGWAY_NONE)
            continue;
        struct point old = before->circle.points[kept++];
        if (kept > before->circle.count || old.hash != point.hash || old.node != node)
            return false;
    }
    return kept == before->circle.count;
}

bool ringway_extends(const struct ringway *after, const struct ringway *before)
{
    if (!same_rules(&after->options, &before->options) || !keeps_nodes(after, before))
        return false;
    if (before->circle.count > 0)
        return keeps_points(after, before);
    enum ringway_scheme scheme = before->options.scheme;
    return before->count == 0 || scheme == RINGWAY_RENDEZVOUS || scheme == RINGWAY_PYMEMCACHE ||
           scheme == RINGWAY_PYMEMCACHE_BYTES;
}
