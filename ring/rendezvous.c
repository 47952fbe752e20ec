/* Weighted rendezvous: every node scores the key. Under md5_32 a score comes from the text
 * KEY|NAME, as is traditional. Any other hash reads the key once, and is then mixed with the
 * table's hash of each name. */
#include <math.h>
#include <md5.h>
#include <stdlib.h>

#include "scores.h"

struct contest {
    const struct ringway *placement;
    bool by_text;
    MD5_CTX text;  /* KEY| so far, if by_text */
    uint64_t hash; /* otherwise */
};

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    (void)history;
    uint64_t *name_hashes = placement->table = malloc(placement->count * sizeof *name_hashes);
    if (!name_hashes)
        return RINGWAY_NO_MEMORY;
    for (uint32_t node = 0; node < placement->count; node++)
        name_hashes[node] = ringway__hash_name(placement->nodes[node].name, 0);
    return RINGWAY_OK;
}

static void open_contest(struct contest *contest, const struct ringway *placement, const void *key,
                         size_t key_len)
{
    contest->placement = placement;
    contest->by_text = placement->options.hash == RINGWAY_HASH_MD5_32;
    contest->hash = contest->by_text ? 0 : placement->hash(key, key_len);
    if (contest->by_text) {
        MD5Init(&contest->text);
        MD5Update(&contest->text, key, key_len);
        MD5Update(&contest->text, (const uint8_t *)"|", 1);
    }
}

static uint32_t draw_by_text(const struct contest *contest, const char *name)
{
    MD5_CTX text = contest->text;
    uint8_t digest[DIGEST_SIZE];
    MD5Update(&text, (const uint8_t *)name, strlen(name));
    MD5Final(digest, &text);
    return read_be32(digest);
}

static inline double score_of(const void *context, uint32_t node)
{
    const struct contest *contest = context;
    const struct ringway *placement = contest->placement;
    const uint64_t *name_hashes = placement->table;
    uint32_t draw = contest->by_text ? draw_by_text(contest, placement->nodes[node].name)
                                     : (uint32_t)rehash(contest->hash, name_hashes[node]);
    /* The score rises with the draw, so among equal weights the logarithm changes nothing. */
    if (!placement->weights_differ)
        return draw;
    return placement->nodes[node].weight / -log((draw + 0.5) / 0x1p32);
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    struct contest contest;
    open_contest(&contest, placement, key, key_len);
    return owner_by_score(placement, score_of, &contest);
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    struct contest contest;
    open_contest(&contest, placement, key, key_len);
    list_by_score(placement, score_of, &contest, list);
}

const struct scheme ringway__rendezvous = {
    .traits = {"rendezvous", RINGWAY_HASH_XXH3, .weights = true, .minimal = true},
    .build = build,
    .owner = owner,
    .list = make_list,
};
