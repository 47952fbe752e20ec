/* Where a pool's keys belong: a distribution over some members, with hash tags, copies and
 * zones applied. It knows nothing of health. Immutable, so any thread may read it. */
#ifndef PLACEMENT_LAYOUT_H
#define PLACEMENT_LAYOUT_H

#include "placement/distribution.h"

struct layout;

struct layout_member {
    const char *name;
    const char *zone; /* or NULL */
    uint32_t weight;
};

/* Copies what it needs. count is at least 1. Lookups answer with indexes into members. Returns
 * NULL and says why in error when memory is short or the distribution refuses these members. */
struct layout *layout_create(const struct placement_config *placement,
                             const struct layout_member *members, size_t count,
                             char error[PLACEMENT_ERROR_SIZE]);

/* Frees *layout, which may be NULL, and clears it. */
void layout_destroy(struct layout **layout);

/* The first member of the key's walk. Runs for every request. Under `random` it is any member,
 * drawn afresh, while the walk stays fixed so that a search for a stand-in can rely on it. */
uint32_t layout_owner(const struct layout *layout, const char *key, size_t key_len);

/* Writes the first max members of the key's walk, or all if there are fewer, and returns how
 * many. The first `copies` of them hold the key, and are in different zones where there are
 * enough; the others follow in getN order. A longer walk starts with the shorter one. Never
 * allocates. */
size_t layout_walk(const struct layout *layout, const char *key, size_t key_len, uint32_t *out,
                   size_t max);

/* Whether every key has the same walk and the same holders, by member name, in both. */
bool layout_equal(const struct layout *a, const struct layout *b);

/* True only if it is certain that no member of `before` holds a key in `after` that it did not
 * hold already, as when members join a ring. */
bool layout_only_sheds(const struct layout *before, const struct layout *after);

/* False for `random`, under which a key has no place. */
bool layout_is_deterministic(const struct layout *layout);

/* The fraction of all keys that the member owns. Cheap: every report asks for every member. */
double layout_share(const struct layout *layout, uint32_t member);

/* For drawing. The last two need a circle. A position is a fraction of a turn, below 1. */
bool layout_is_circle(const struct layout *layout);
double layout_position(const struct layout *layout, const char *key, size_t key_len);
uint32_t layout_owner_at(const struct layout *layout, double position);

/* ringway_to_json of a deterministic layout. It holds no hash tag, prefix or zones. */
enum ringway_status layout_to_json(char **out, const struct layout *layout);

#endif
