/* Multi-probe (Appleton and O'Reilly, 2015): a node has one point, and a key several hashes. Nodes
 * rank by how closely above any of those probes they lie. */
#include <math.h>
#include <stdlib.h>

#include "placement.h"

static bool resolve(struct ringway_options *options, const struct ringway_options *given,
                    size_t count)
{
    (void)count;
    options->probes = given->probes ? given->probes : 21;
    return options->probes <= RINGWAY_PROBES_MAX;
}

static int compare_shares(const void *a, const void *b, void *context)
{
    const double *shares = context;
    double difference = shares[*(const uint32_t *)a] - shares[*(const uint32_t *)b];
    return (difference > 0) - (difference < 0);
}

/* Turns each node's arc into its share. One probe is further than x from its point with chance
 * S(x), the sum of what the arcs have beyond x. So the closest probe's distance is between a and
 * b with chance S(a)^k - S(b)^k, and all arcs at least b long have an equal part in that. */
static enum ringway_status weigh_arcs(struct ringway *placement)
{
    uint32_t count = placement->count;
    uint32_t *by_arc = malloc(count * sizeof *by_arc);
    if (!by_arc)
        return RINGWAY_NO_MEMORY;
    memcpy(by_arc, placement->order, count * sizeof *by_arc);
    qsort_r(by_arc, count, sizeof *by_arc, compare_shares, placement->shares);

    double probes = placement->options.probes;
    double reached = 0;
    double beyond = 1;
    double share = 0;
    for (uint32_t i = 0; i < count; i++) {
        double arc = placement->shares[by_arc[i]];
        double rest = fmax(beyond - (arc - reached) * (count - i), 0);
        share += (pow(beyond, probes) - pow(rest, probes)) / (count - i);
        placement->shares[by_arc[i]] = share;
        reached = arc;
        beyond = rest;
    }
    free(by_arc);
    return RINGWAY_OK;
}

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    (void)history;
    enum ringway_status status = ringway__circle_open(&placement->circle, placement->count);
    if (status != RINGWAY_OK)
        return status;
    for (uint32_t place = 0; place < placement->count; place++) {
        const char *name = placement->nodes[placement->order[place]].name;
        circle_add(&placement->circle, (uint32_t)ringway__hash_name(name, 0), place);
    }
    status = ringway__circle_close(placement, TIE_EARLIER);
    if (status != RINGWAY_OK)
        return status;
    /* Probes cover the circle, however few bits the key's hash has. */
    ringway__circle_measure(placement, UINT64_C(1) << 32);
    return weigh_arcs(placement);
}

struct probe {
    uint32_t hash;
    uint32_t at; /* the position of the next point that it would reach */
};

static struct probe make_probe(const struct circle *circle, uint64_t key_hash, uint32_t which)
{
    uint32_t hash = (uint32_t)rehash(key_hash, which);
    uint32_t at = circle_find(circle, hash);
    return (struct probe){hash, at < circle->count ? at : 0};
}

/* The distance above the position, so that the least of these is the closest point, and of
 * equally close ones the first. */
static uint64_t closeness(const struct circle *circle, struct probe probe)
{
    uint32_t distance = circle->points[probe.at].hash - probe.hash;
    return (uint64_t)distance << 32 | probe.at;
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    const struct circle *circle = &placement->circle;
    uint64_t hash = placement->hash(key, key_len);
    uint64_t best = UINT64_MAX;
    for (uint32_t i = 0; i < placement->options.probes; i++) {
        uint64_t found = closeness(circle, make_probe(circle, hash, i));
        best = found < best ? found : best;
    }
    return circle->points[(uint32_t)best].node;
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    const struct circle *circle = &placement->circle;
    uint64_t hash = placement->hash(key, key_len);
    uint32_t count = placement->options.probes;
    struct probe probes[RINGWAY_PROBES_MAX];
    for (uint32_t i = 0; i < count; i++)
        probes[i] = make_probe(circle, hash, i);

    while (!list_is_full(list)) {
        uint64_t best = UINT64_MAX;
        for (struct probe *probe = probes; probe < probes + count; probe++) {
            while (list_has(list, circle->points[probe->at].node))
                probe->at = probe->at + 1 < circle->count ? probe->at + 1 : 0;
            uint64_t found = closeness(circle, *probe);
            best = found < best ? found : best;
        }
        list_offer(list, circle->points[(uint32_t)best].node);
    }
}

const struct scheme ringway__multi_probe = {
    .traits = {"multi-probe", RINGWAY_HASH_XXH3, .minimal = true},
    .sorts_names = true,
    .resolve = resolve,
    .build = build,
    .owner = owner,
    .list = make_list,
};
