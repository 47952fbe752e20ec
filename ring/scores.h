/* The lookups of a scheme under which every node scores the key. The list is by falling score, and
 * on a tie the earlier node in the placement's order comes first. */
#ifndef RING_SCORES_H
#define RING_SCORES_H

#include "placement.h"

/* Not negative. */
typedef double score_function(const void *contest, uint32_t node);

/* A list is found this many nodes a pass, since a lookup has no room for every score. */
enum { SCORES_BATCH = 64 };

struct bid {
    double score;
    uint32_t node;
};

static inline uint32_t owner_by_score(const struct ringway *placement, score_function *score_of,
                                      const void *contest)
{
    struct bid best = {-1, 0};
    for (uint32_t place = 0; place < placement->count; place++) {
        uint32_t node = placement->order[place];
        double score = score_of(contest, node);
        if (score > best.score)
            best = (struct bid){score, node};
    }
    return best.node;
}

/* Appends the best of the nodes that are not yet listed, at most a batch of them. */
static inline void list_batch(const struct ringway *placement, score_function *score_of,
                              const void *contest, struct list *list)
{
    size_t missing = list->wanted - list->len;
    size_t room = missing < SCORES_BATCH ? missing : SCORES_BATCH;
    struct bid best[SCORES_BATCH + 1];
    size_t len = 0;
    for (uint32_t place = 0; place < placement->count; place++) {
        uint32_t node = placement->order[place];
        if (list_has(list, node))
            continue;
        struct bid bid = {score_of(contest, node), node};
        size_t at = len;
        for (; at > 0 && best[at - 1].score < bid.score; at--)
            best[at] = best[at - 1];
        best[at] = bid;
        if (len < room)
            len++;
    }
    for (size_t i = 0; i < len; i++)
        list_offer(list, best[i].node);
}

static inline void list_by_score(const struct ringway *placement, score_function *score_of,
                                 const void *contest, struct list *list)
{
    while (!list_is_full(list))
        list_batch(placement, score_of, contest, list);
}

#endif
