/* What a change of placement does to a fixed sample of keys. Sampling, unlike comparing arcs,
 * works between any two schemes and hashes. */
#ifndef CLI_MOVES_H
#define CLI_MOVES_H

#include "cli/placed.h"

enum { MOVES_SAMPLE = 1000000 };

/* In place of a member: a copy that is only made, or only dropped. */
enum { NOWHERE = RINGWAY_NODES_MAX };

/* One copy of one key goes from a member of `before` to a member of `after`. */
struct move {
    uint16_t from;
    uint16_t to;
};

struct moves {
    struct move *list; /* sorted by from, then to; the caller frees it */
    size_t count;
    size_t keys; /* those of the sample with at least one move */
};

/* A copy moves if its server's address changes, whatever the names. Both layouts must be
 * deterministic. Returns false if memory is short. */
bool moves_sample(struct moves *moves, const struct placed_pool *before,
                  const struct placed_pool *after);

#endif
