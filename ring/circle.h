/* Sorted points on a circle of 32-bit hashes, for every scheme that has them. A hash belongs to
 * the first point at or above it, wrapping round. A closed circle never changes. */
#ifndef RING_CIRCLE_H
#define RING_CIRCLE_H

#include "list.h"
#include "ringway.h"

struct point {
    uint32_t hash;
    uint32_t node;
};

struct circle {
    /* After the last come copies of the first, at the highest hash, so that a search needs
     * neither a bound nor a wrap. */
    struct point *points;
    /* For each value of a hash's top bits, the first point with those bits or higher ones. There
     * are at least as many values as points, so a search seldom has more than a step to go. */
    uint32_t *index;
    uint32_t shift;
    uint32_t count;
};

/* Which node comes first of those with equal points, by its place in the placement's order. */
enum tie_rule { TIE_EARLIER, TIE_LATER, TIE_LATER_ALONE, TIE_LOWER_NAME };

/* Makes room for this many calls of circle_add. */
enum ringway_status ringway__circle_open(struct circle *circle, uint64_t points);

/* place is the node's place in the placement's order. */
static inline void circle_add(struct circle *circle, uint32_t hash, uint32_t place)
{
    circle->points[circle->count++] = (struct point){hash, place};
}

/* Sorts the placement's points, of which there is at least one, and works out its shares. */
enum ringway_status ringway__circle_close(struct ringway *placement, enum tie_rule rule);

/* The same, for points that were added in their final order. */
enum ringway_status ringway__circle_close_sorted(struct ringway *placement);

/* Sets each node's share to the part of the hashes below range that belongs to its points. */
void ringway__circle_measure(struct ringway *placement, uint64_t range);

void ringway__circle_free(struct circle *circle);

/* The slow end of circle_find, for a stretch crowded with points. */
uint32_t ringway__circle_bisect(const struct circle *circle, uint32_t hash);

/* The position of the point that hash belongs to, or count where it wraps to the first. */
static inline uint32_t circle_find(const struct circle *circle, uint32_t hash)
{
    uint32_t at = circle->index[hash >> circle->shift];
    const struct point *near = &circle->points[at];
    /* Counting, unlike stepping, has no branch to mispredict. */
    at += (uint32_t)((near[0].hash < hash) + (near[1].hash < hash) + (near[2].hash < hash));
    if (__builtin_expect(near[3].hash < hash, 0))
        return ringway__circle_bisect(circle, hash);
    return at;
}

static inline uint32_t circle_owner(const struct circle *circle, uint32_t hash)
{
    return circle->points[circle_find(circle, hash)].node;
}

/* Offers the nodes of the points from this position on, for at most one turn. */
void ringway__circle_walk(const struct circle *circle, uint32_t at, struct list *list);

/* The lookups of a scheme that does no more than hash the key onto its circle. */
uint32_t ringway__circle_owner(const struct ringway *placement, const void *key, size_t key_len);
void ringway__circle_list(const struct ringway *placement, const void *key, size_t key_len,
                          struct list *list);

enum { LABEL_SIZE = RINGWAY_NAME_MAX + sizeof "-4294967295" };

/* Writes the text that a point is the hash of, and returns its length. */
size_t ringway__label(char label[LABEL_SIZE], const char *name, size_t name_len, char separator,
                      uint32_t number);

#endif
