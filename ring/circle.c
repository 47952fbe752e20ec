#include "circle.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "placement.h"

/* As many as circle_find looks at. */
enum { SENTINELS = 4 };

enum ringway_status ringway__circle_open(struct circle *circle, uint64_t points)
{
    if (points > RINGWAY_POINTS_MAX)
        return RINGWAY_TOO_MANY_POINTS;
    circle->points = malloc(((size_t)points + SENTINELS) * sizeof *circle->points);
    return circle->points ? RINGWAY_OK : RINGWAY_NO_MEMORY;
}

void ringway__circle_free(struct circle *circle)
{
    free(circle->points);
    free(circle->index);
}

struct sorting {
    const struct ringway *placement;
    enum tie_rule rule;
};

static int compare_points(const void *left, const void *right, void *context)
{
    const struct point *a = left;
    const struct point *b = right;
    if (a->hash != b->hash)
        return a->hash < b->hash ? -1 : 1;

    const struct sorting *sorting = context;
    if (sorting->rule == TIE_LOWER_NAME) {
        const struct ringway_node *nodes = sorting->placement->nodes;
        const uint32_t *order = sorting->placement->order;
        return strcmp(nodes[order[a->node]].name, nodes[order[b->node]].name);
    }
    int difference = (int)a->node - (int)b->node;
    return sorting->rule == TIE_EARLIER ? difference : -difference;
}

static void drop_repeats(struct circle *circle)
{
    uint32_t kept = 1;
    for (uint32_t i = 1; i < circle->count; i++) {
        if (circle->points[i].hash != circle->points[kept - 1].hash)
            circle->points[kept++] = circle->points[i];
    }
    circle->count = kept;
}

static enum ringway_status build_index(struct circle *circle)
{
    uint32_t bits = 1;
    while (UINT32_C(1) << bits < circle->count)
        bits++;
    uint32_t size = UINT32_C(1) << bits;
    circle->shift = 32 - bits;
    circle->index = malloc((size + 1) * sizeof *circle->index);
    if (!circle->index)
        return RINGWAY_NO_MEMORY;

    uint32_t at = 0;
    for (uint32_t top = 0; top <= size; top++) {
        while (at < circle->count && circle->points[at].hash >> circle->shift < top)
            at++;
        circle->index[top] = at;
    }
    return RINGWAY_OK;
}

void ringway__circle_measure(struct ringway *placement, uint64_t range)
{
    const struct circle *circle = &placement->circle;
    memset(placement->shares, 0, placement->count * sizeof *placement->shares);

    uint64_t start = 0;
    for (const struct point *point = circle->points; start < range; point++) {
        uint64_t end = point->hash < range ? point->hash + UINT64_C(1) : range;
        placement->shares[point->node] += (double)(end - start) / (double)range;
        start = end;
    }
}

enum ringway_status ringway__circle_close_sorted(struct ringway *placement)
{
    struct circle *circle = &placement->circle;
    assert(circle->count > 0);
    for (uint32_t i = 0; i < circle->count; i++)
        circle->points[i].node = placement->order[circle->points[i].node];
    for (uint32_t i = 0; i < SENTINELS; i++)
        circle->points[circle->count + i] = (struct point){UINT32_MAX, circle->points[0].node};
    /* A hash with few bits reaches only the start of the circle, and the shares should say so. */
    ringway__circle_measure(placement, ringway__hash_range(placement->options.hash));
    return build_index(circle);
}

enum ringway_status ringway__circle_close(struct ringway *placement, enum tie_rule rule)
{
    struct circle *circle = &placement->circle;
    struct sorting sorting = {placement, rule};
    qsort_r(circle->points, circle->count, sizeof *circle->points, compare_points, &sorting);
    if (rule == TIE_LATER_ALONE)
        drop_repeats(circle);
    return ringway__circle_close_sorted(placement);
}

uint32_t ringway__circle_bisect(const struct circle *circle, uint32_t hash)
{
    uint32_t low = circle->index[hash >> circle->shift];
    uint32_t high = circle->index[(hash >> circle->shift) + 1];
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (circle->points[middle].hash < hash)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

void ringway__circle_walk(const struct circle *circle, uint32_t at, struct list *list)
{
    for (uint32_t left = circle->count; left > 0 && !list_is_full(list); left--, at++) {
        if (at == circle->count)
            at = 0;
        list_offer(list, circle->points[at].node);
    }
}

uint32_t ringway__circle_owner(const struct ringway *placement, const void *key, size_t key_len)
{
    return circle_owner(&placement->circle, (uint32_t)placement->hash(key, key_len));
}

void ringway__circle_list(const struct ringway *placement, const void *key, size_t key_len,
                          struct list *list)
{
    uint32_t at = circle_find(&placement->circle, (uint32_t)placement->hash(key, key_len));
    ringway__circle_walk(&placement->circle, at, list);
}

size_t ringway__label(char label[LABEL_SIZE], const char *name, size_t name_len, char separator,
                      uint32_t number)
{
    return (size_t)snprintf(label, LABEL_SIZE, "%.*s%c%" PRIu32, (int)name_len, name, separator,
                            number);
}
