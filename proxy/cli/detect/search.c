#include "cli/detect/search.h"

#include <string.h>
#include <sys/param.h>

enum { TOTAL_WEIGHT_MAX = 64, WEIGHT_MAX = 20, FINE_WEIGHT = 120, CLIMB_TRIES = 60 };

static const struct known {
    enum ringway_scheme scheme;
    enum ringway_hash hash;
    const char *programs;
} known[] = {
    {RINGWAY_RING, RINGWAY_HASH_DEFAULT, "ringway by default, and hash-orbit"},
    {RINGWAY_DALLI, RINGWAY_HASH_DEFAULT, "Dalli"},
    {RINGWAY_PYMEMCACHE, RINGWAY_HASH_DEFAULT, "pymemcache, for keys of type str"},
    {RINGWAY_PYMEMCACHE_BYTES, RINGWAY_HASH_DEFAULT, "pymemcache, for keys of type bytes"},
    {RINGWAY_MCROUTER, RINGWAY_HASH_DEFAULT, "mcrouter"},
    {RINGWAY_MIMIR, RINGWAY_HASH_DEFAULT, "Mimir, Loki and Thanos"},
    {RINGWAY_KETAMA, RINGWAY_HASH_DEFAULT, "twemproxy"},
    {RINGWAY_MODULA, RINGWAY_HASH_DEFAULT, "twemproxy"},
    {RINGWAY_KETAMA_LIBMEMCACHED, RINGWAY_HASH_DEFAULT,
     "libmemcached with weighted ketama, as in php-memcached and pylibmc"},
    {RINGWAY_KETAMA_CONSISTENT, RINGWAY_HASH_DEFAULT,
     "libmemcached with plain ketama, as in php-memcached and pylibmc"},
    {RINGWAY_KETAMA_SPYMEMCACHED, RINGWAY_HASH_DEFAULT, "spymemcached"},
    {RINGWAY_MODULO, RINGWAY_HASH_ONE_AT_A_TIME,
     "libmemcached by default, as in php-memcached and pylibmc"},
    {RINGWAY_MODULO, RINGWAY_HASH_CRC32_NONZERO,
     "python-memcached 1.59; for 1.62, hash = crc32 places one key in 32768 differently"},
    {RINGWAY_MODULO, RINGWAY_HASH_CRC32, "python-memcached 1.62"},
    {RINGWAY_MODULO, RINGWAY_HASH_CRC32A, "gomemcache"},
};

const char *search_known_as(const struct placement_config *placement)
{
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        if ((int)known[i].scheme == placement->distribution &&
            (int)known[i].hash == placement->hash)
            return known[i].programs;
    }
    return NULL;
}

struct search {
    const struct sample *sample;
    struct guess *best;
    bool skips_naming[NAMING_COUNT];
};

static bool is_over(const struct search *search)
{
    return search->best->explained == search->sample->count;
}

static const struct ringway_traits *traits_of(const struct guess *guess)
{
    return ringway_scheme_traits((enum ringway_scheme)guess->placement.distribution);
}

static void consider(struct search *search, struct guess *guess)
{
    if (is_over(search))
        return;
    guess_score(guess, search->sample, search->best->explained);
    if (guess->explained > search->best->explained)
        *search->best = *guess;
}

/* Under modulo a weight is a run of numbers, so trying each total finds the weights too. */
static void try_orders(struct search *search, const struct guess *start)
{
    size_t servers = search->sample->server_count;
    size_t most = traits_of(start)->weights ? MAX(TOTAL_WEIGHT_MAX, 4 * servers) : servers;

    for (size_t numbers = servers; numbers <= most && !is_over(search); numbers++) {
        struct guess guess = *start;
        guess.naming = traits_of(start)->ordered ? NAMING_AS_GIVEN : NAMING_BY_PLACE;
        if (guess_fit_order(&guess, search->sample, numbers))
            consider(search, &guess);
    }
}

static void try_servers(struct search *search, struct guess *guess)
{
    bool is_ordered = traits_of(guess)->ordered;

    for (guess->naming = 0; guess->naming < (is_ordered ? 1 : NAMING_COUNT); guess->naming++) {
        if (!search->skips_naming[guess->naming])
            consider(search, guess);
    }
    if (is_ordered || guess->placement.distribution == RINGWAY_MIMIR)
        try_orders(search, guess);
}

static void try_known(struct search *search, struct guess *guess)
{
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        guess->placement.distribution = (int)known[i].scheme;
        guess->placement.hash = (int)known[i].hash;
        try_servers(search, guess);
    }
}

static void try_all(struct search *search, struct guess *guess)
{
    struct placement_config *placement = &guess->placement;

    try_known(search, guess);
    for (int distribution = 0; distribution_name(distribution); distribution++) {
        placement->distribution = distribution;
        if (distribution == DISTRIBUTION_RANDOM)
            continue;
        bool has_choice = traits_of(guess)->default_hash != RINGWAY_HASH_DEFAULT;
        for (int hash = has_choice; distribution_hash_name(hash) && (has_choice || !hash); hash++) {
            placement->hash = hash;
            try_servers(search, guess);
        }
    }
}

/* Only a part of the key */

static bool any_key_has(const struct sample *sample, const char *tag)
{
    for (const struct sampled_key *key = sample->keys; key < sample->keys + sample->count; key++) {
        const char *open = memchr(key->bytes, tag[0], key->len);
        if (open && memchr(open + 1, tag[1], (size_t)(key->bytes + key->len - open - 1)))
            return true;
    }
    return false;
}

/* Many keys have the rarer tags by chance, so those get only the short search. */
static void try_tags(struct search *search)
{
    static const char tags[][3] = {"{}", "$$", "[]", "::"};
    struct guess guess;

    guess_start(&guess, search->sample);
    for (size_t i = 0; i < COUNT_OF(tags) && !is_over(search); i++) {
        memcpy(guess.placement.hash_tag, tags[i], sizeof tags[i]);
        if (any_key_has(search->sample, tags[i]))
            (i == 0 ? try_all : try_known)(search, &guess);
    }
}

static bool most_keys_start_with(const struct sample *sample, const char *prefix, size_t len)
{
    size_t count = 0;
    for (const struct sampled_key *key = sample->keys; key < sample->keys + sample->count; key++)
        count += key->len > len && memcmp(key->bytes, prefix, len) == 0;
    return count > sample->count / 2;
}

/* Each start that most keys share. A few keys are tried as its source, in case one is a stray. */
static void try_prefixes(struct search *search)
{
    const struct sample *sample = search->sample;
    struct guess guess;
    char *prefix = guess.placement.unhashed_prefix;

    guess_start(&guess, sample);
    for (size_t len = 0, source = 0; source < MIN(sample->count, 16) && !is_over(search);) {
        const struct sampled_key *key = &sample->keys[source];
        if (len < key->len && key->bytes[len] > ' ' && key->bytes[len] <= '~' &&
            most_keys_start_with(sample, key->bytes, len + 1)) {
            prefix[len] = key->bytes[len];
            len++;
            try_known(search, &guess);
        } else {
            source++;
        }
    }
}

/* Refining. A ring with the wrong weights or number of points still explains many keys. */

static void try_vnodes(struct search *search)
{
    static const uint32_t usual[] = {10, 40, 50, 64, 100, 128, 160, 200, 256, 500, 1000};
    struct guess guess = *search->best;

    for (size_t i = 0; traits_of(&guess)->vnodes && i < COUNT_OF(usual); i++) {
        guess.placement.vnodes = usual[i];
        consider(search, &guess);
    }
}

/* Sets the weights in proportion to sizes, with `most` for the largest. */
static void scale_weights(struct guess *guess, size_t count, const size_t *sizes, size_t most)
{
    size_t largest = 1;
    for (size_t i = 0; i < count; i++)
        largest = MAX(largest, sizes[i]);
    for (size_t i = 0; i < count; i++)
        guess->weights[i] = (uint32_t)MAX(1, (most * sizes[i] + largest / 2) / largest);
}

static void try_ratios(struct search *search, const size_t *sizes)
{
    struct guess guess = *search->best;
    for (size_t most = 1; most <= WEIGHT_MAX; most++) {
        scale_weights(&guess, search->sample->server_count, sizes, most);
        consider(search, &guess);
    }
}

/* Changes one weight at a time by this much, for as long as that explains more. */
static void climb_weights(struct search *search, uint32_t step)
{
    size_t servers = search->sample->server_count;

    for (size_t tried = 0, in_vain = 0; tried < CLIMB_TRIES && in_vain < 2 * servers; tried++) {
        struct guess guess = *search->best;
        uint32_t *weight = &guess.weights[tried / 2 % servers];
        size_t before = guess.explained;
        *weight = tried % 2 ? *weight + step : *weight - MIN(step, *weight);
        consider(search, &guess);
        in_vain = search->best->explained > before ? 0 : in_vain + 1;
    }
}

/* From 2:3:1 no one step leads towards 3:5:2. Climbing among large weights finds the ratio closely,
 * and the small numbers are then read off that. */
static void climb_finely(struct search *search, size_t *sizes)
{
    size_t servers = search->sample->server_count;
    struct guess fine = *search->best;
    struct search aside = {.sample = search->sample, .best = &fine};

    scale_weights(&fine, servers, sizes, FINE_WEIGHT);
    guess_score(&fine, search->sample, 0);
    for (uint32_t step = FINE_WEIGHT / 4; step > 0; step /= 2)
        climb_weights(&aside, step);
    for (size_t i = 0; i < servers; i++)
        sizes[i] = fine.weights[i];
    try_ratios(search, sizes);
    climb_weights(search, 1);
}

/* How full a server is gives its weight only roughly: points scatter, and a weak hash bunches
 * similar keys. So the climb starts from there, from equal weights, and from the best so far. */
static void try_weights(struct search *search)
{
    enum { FROM_FULLNESS, FROM_EQUAL, FROM_BEST };
    size_t sizes[SAMPLE_SERVERS_MAX] = {0};

    for (int start = FROM_FULLNESS; start <= FROM_BEST && !is_over(search); start++) {
        for (size_t i = 0; i < search->sample->server_count; i++)
            sizes[i] = start == FROM_FULLNESS ? search->sample->servers[i].seen
                       : start == FROM_EQUAL  ? 1
                                              : search->best->weights[i];
        try_ratios(search, sizes);
        climb_weights(search, 1);
        if (!is_over(search) && !traits_of(search->best)->vnodes)
            climb_finely(search, sizes);
    }
}

/* Twins, such as two ketamas, tie while the weights are equal, and may part once they are not. */
static void refine(struct search *search)
{
    try_vnodes(search);
    if (!traits_of(search->best)->weights)
        return;
    try_weights(search);
    struct guess guess = *search->best;
    try_known(search, &guess);
}

/* libmemcached's plain ketama has quite other points once a weight is above 1, and a light server
 * leaves a ring of equals little better than chance. So start from the likely weights as well. */
static void try_likely_weights(struct search *search)
{
    const struct sample *sample = search->sample;
    struct guess guess;
    size_t lightest = SIZE_MAX;
    bool differs = false;

    guess_start(&guess, sample);
    for (size_t i = 0; i < sample->server_count; i++)
        lightest = MIN(lightest, MAX(sample->servers[i].seen, 1));
    for (size_t i = 0; i < sample->server_count; i++) {
        size_t weight = (sample->servers[i].seen + lightest / 2) / lightest;
        guess.weights[i] = (uint32_t)MIN(MAX(weight, 1), WEIGHT_MAX);
        differs |= guess.weights[i] != sample->servers[i].line->weight;
    }
    if (differs)
        try_all(search, &guess);
}

/* 15:9:6 fits as well as 5:3:2, but would give a server that is added later too small a share.
 * Weights that the user gave are left as they are. */
static void reduce_weights(struct guess *best, const struct sample *sample)
{
    bool are_given = true;
    for (size_t i = 0; i < sample->server_count; i++)
        are_given &= best->weights[i] == sample->servers[i].line->weight;

    for (uint32_t divisor = WEIGHT_MAX; divisor > 1 && !are_given; divisor--) {
        struct guess guess = *best;
        bool divides = true;
        for (size_t i = 0; i < sample->server_count; i++) {
            divides &= guess.weights[i] % divisor == 0;
            guess.weights[i] /= divisor;
        }
        if (!divides)
            continue;
        guess_score(&guess, sample, 0);
        if (guess.explained >= best->explained)
            *best = guess;
    }
}

void search_best(struct guess *best, const struct sample *sample)
{
    struct search search = {.sample = sample, .best = best};
    struct guess guess;

    for (int naming = 0; naming < NAMING_COUNT; naming++)
        search.skips_naming[naming] = naming_is_redundant(naming, sample);
    guess_start(best, sample);
    guess_start(&guess, sample);
    try_all(&search, &guess);
    try_likely_weights(&search);
    refine(&search);
    size_t by_whole_keys = best->explained;
    try_prefixes(&search);
    try_tags(&search);
    if (best->explained > by_whole_keys)
        refine(&search);
    reduce_weights(best, sample);
}
