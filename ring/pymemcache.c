/* pymemcache's HashClient: a node's score is MurmurHash3 of the Python string "NAME-KEY", of which
 * it reads the low byte of each character. A key of type bytes gets there as Python prints it.
 *
 * The table holds the hash's state after each "NAME-". libmurmurhash cannot resume from one, and a
 * lookup has no room to join a name to a key of any length. */
#include <stdlib.h>

#include "scores.h"

struct murmur {
    uint32_t hash;
    uint32_t tail; /* the bytes of a word that is not yet whole */
    uint32_t len;
};

static uint32_t rotate(uint32_t word, int bits)
{
    return word << bits | word >> (32 - bits);
}

static uint32_t scramble(uint32_t word)
{
    return rotate(word * 0xCC9E2D51U, 15) * 0x1B873593U;
}

static inline void murmur_add(struct murmur *state, uint32_t byte)
{
    state->tail |= (byte & 0xFF) << state->len % 4 * 8;
    if (++state->len % 4 == 0) {
        state->hash = rotate(state->hash ^ scramble(state->tail), 13) * 5 + 0xE6546B64U;
        state->tail = 0;
    }
}

static uint32_t murmur_end(struct murmur state)
{
    uint32_t hash = state.hash ^ scramble(state.tail) ^ state.len;
    hash = (hash ^ hash >> 16) * 0x85EBCA6BU;
    hash = (hash ^ hash >> 13) * 0xC2B2AE35U;
    return hash ^ hash >> 16;
}

/* Of the UTF-8 character at the start of text; 1 for a byte that starts none. */
static size_t character_size(const uint8_t *text, size_t len)
{
    size_t size = *text < 0xC2 || *text > 0xF4 ? 1 : *text < 0xE0 ? 2 : *text < 0xF0 ? 3 : 4;
    for (size_t i = 1; i < size; i++) {
        if (i == len || text[i] >> 6 != 2)
            return 1;
    }
    return size;
}

static inline void add_str(struct murmur *state, const uint8_t *text, size_t len)
{
    for (size_t at = 0; at < len;) {
        size_t size = character_size(text + at, len - at);
        at += size;
        murmur_add(state, size == 1 ? text[at - 1] : text[at - 2] * 64U + text[at - 1] % 64U);
    }
}

static void add_escaped(struct murmur *state, uint8_t byte, uint8_t quote)
{
    static const uint8_t hex[] = "0123456789abcdef";
    bool is_printable = byte >= ' ' && byte <= '~';

    if (!is_printable || byte == quote || byte == '\\')
        murmur_add(state, '\\');
    if (is_printable) {
        murmur_add(state, byte);
    } else if (byte == '\t' || byte == '\n' || byte == '\r') {
        murmur_add(state, byte == '\t' ? 't' : byte == '\n' ? 'n' : 'r');
    } else {
        murmur_add(state, 'x');
        murmur_add(state, hex[byte / 16]);
        murmur_add(state, hex[byte % 16]);
    }
}

struct contest {
    const struct murmur *after_names;
    const uint8_t *key;
    size_t len;
    uint8_t quote; /* that Python prints around this key as bytes; NUL for a str */
};

static double score_of(const void *context, uint32_t node)
{
    const struct contest *contest = context;
    struct murmur state = contest->after_names[node];

    if (!contest->quote) {
        add_str(&state, contest->key, contest->len);
        return murmur_end(state);
    }
    murmur_add(&state, 'b');
    murmur_add(&state, contest->quote);
    for (size_t i = 0; i < contest->len; i++)
        add_escaped(&state, contest->key[i], contest->quote);
    murmur_add(&state, contest->quote);
    return murmur_end(state);
}

static struct contest open_contest(const struct ringway *placement, const void *key, size_t len)
{
    struct contest contest = {placement->table, key, len, '\0'};
    if (placement->options.scheme == RINGWAY_PYMEMCACHE_BYTES)
        contest.quote = len && memchr(key, '\'', len) && !memchr(key, '"', len) ? '"' : '\'';
    return contest;
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    struct contest contest = open_contest(placement, key, key_len);
    return owner_by_score(placement, score_of, &contest);
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    struct contest contest = open_contest(placement, key, key_len);
    list_by_score(placement, score_of, &contest, list);
}

static enum ringway_status build(struct ringway *placement, const uint32_t *history)
{
    (void)history;
    struct murmur *states = placement->table = calloc(placement->count, sizeof *states);
    if (!states)
        return RINGWAY_NO_MEMORY;
    for (uint32_t node = 0; node < placement->count; node++) {
        const char *name = placement->nodes[node].name;
        add_str(&states[node], (const uint8_t *)name, strlen(name));
        murmur_add(&states[node], '-');
    }
    return RINGWAY_OK;
}

/* The greater name wins a tie. */
static int descending(const char *a, const char *b)
{
    return strcmp(b, a);
}

const struct scheme ringway__pymemcache = {
    .traits = {"pymemcache", .minimal = true},
    .compare = descending,
    .build = build,
    .owner = owner,
    .list = make_list,
};

const struct scheme ringway__pymemcache_bytes = {
    .traits = {"pymemcache-bytes", .minimal = true},
    .compare = descending,
    .build = build,
    .owner = owner,
    .list = make_list,
};
