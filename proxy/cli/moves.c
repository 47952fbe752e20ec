#include "cli/moves.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

struct holders {
    const struct placed_pool *pool;
    uint32_t members[COPIES_MAX];
    size_t count;
};

static bool same_endpoint(const struct endpoint *a, const struct endpoint *b)
{
    if (a->host && b->host)
        return a->port == b->port && strcasecmp(a->host, b->host) == 0;
    return !a->host && !b->host && address_equal(&a->address, &b->address);
}

static struct holders holders_of(const struct placed_pool *pool, const char *key, size_t key_len)
{
    struct holders holders = {.pool = pool};
    holders.count =
        layout_walk(pool->layout, key, key_len, holders.members, pool->config->placement.copies);
    return holders;
}

static bool includes(const struct holders *holders, const struct server_config *server)
{
    for (size_t i = 0; i < holders->count; i++) {
        if (same_endpoint(&holders->pool->members[holders->members[i]]->endpoint,
                          &server->endpoint))
            return true;
    }
    return false;
}

/* The next of `these`, from *at on, that is not among `others`; or NOWHERE. */
static uint16_t next_missing(const struct holders *these, size_t *at, const struct holders *others)
{
    while (*at < these->count) {
        uint32_t member = these->members[(*at)++];
        if (!includes(others, these->pool->members[member]))
            return (uint16_t)member;
    }
    return NOWHERE;
}

/* Pairs the servers that lose the key with those that gain it. */
static void add_moves(struct moves *moves, const struct holders *old, const struct holders *new)
{
    size_t count_before = moves->count;
    for (size_t old_at = 0, new_at = 0;;) {
        struct move move = {next_missing(old, &old_at, new), next_missing(new, &new_at, old)};
        if (move.from == NOWHERE && move.to == NOWHERE)
            break;
        moves->list[moves->count++] = move;
    }
    moves->keys += moves->count > count_before;
}

static int compare_moves(const void *left, const void *right)
{
    const struct move *a = left;
    const struct move *b = right;
    return a->from != b->from ? a->from - b->from : a->to - b->to;
}

bool moves_sample(struct moves *moves, const struct placed_pool *before,
                  const struct placed_pool *after)
{
    *moves = (struct moves){.list = calloc(MOVES_SAMPLE, COPIES_MAX * sizeof *moves->list)};
    if (!moves->list)
        return false;

    for (uint32_t n = 0; n < MOVES_SAMPLE; n++) {
        /* Keys that merely count up would fall in clumps under the weaker hashes. */
        char key[sizeof "0123456789abcdef"];
        (void)snprintf(key, sizeof key, "%016" PRIx64,
                       ringway_hash_bytes(RINGWAY_HASH_XXH3, &n, sizeof n));
        struct holders old = holders_of(before, key, sizeof key - 1);
        struct holders new = holders_of(after, key, sizeof key - 1);
        add_moves(moves, &old, &new);
    }
    qsort(moves->list, moves->count, sizeof *moves->list, compare_moves);
    return true;
}
