/* Mimir's, Loki's and Thanos's: jump hash of the key's XXH64, over the names in natural order. */
#include <xxhash.h>

#include "placement.h"

static const char digits[] = "0123456789";

static int compare_sizes(size_t a, size_t b)
{
    return (a > b) - (a < b);
}

/* Compares the runs of digits, or of other bytes, that the two start with, and steps past them. */
static int compare_runs(const char **a, const char **b)
{
    bool are_numbers = strspn(*a, digits) && strspn(*b, digits);
    const char *runs[2] = {*a, *b};
    size_t lens[2];

    for (int i = 0; i < 2; i++) {
        runs[i] += are_numbers ? strspn(runs[i], "0") : 0;
        lens[i] = strspn(runs[i], digits);
        if (!are_numbers && lens[i] == 0)
            lens[i] = strcspn(runs[i], digits);
    }
    *a = runs[0] + lens[0];
    *b = runs[1] + lens[1];
    int by_size = compare_sizes(lens[0], lens[1]);
    if (are_numbers && by_size)
        return by_size;
    int by_bytes = memcmp(runs[0], runs[1], by_size < 0 ? lens[0] : lens[1]);
    return by_bytes ? by_bytes : by_size;
}

/* Names that differ only in leading zeros have no order in the original. */
static int compare_naturally(const char *a, const char *b)
{
    int order = 0;
    for (const char *left = a, *right = b; !order && (*left || *right);)
        order = compare_runs(&left, &right);
    return order ? order : strcmp(a, b);
}

static uint32_t owner_of(const struct ringway *placement, uint64_t hash)
{
    return placement->order[ringway_jump(hash, placement->count)];
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    return owner_of(placement, XXH64(key, key_len, 0));
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    list_by_rehashing(placement, XXH64(key, key_len, 0), owner_of, list);
}

const struct scheme ringway__mimir = {
    .traits = {.name = "mimir"},
    .compare = compare_naturally,
    .owner = owner,
    .list = make_list,
};
