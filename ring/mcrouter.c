/* mcrouter's ch3, also called furc: the key seeds a stream of bits, which picks a node's number.
 *
 * Level d of the search stands for the numbers of exactly d bits, and reads bits d, d + STRIDE,
 * d + 2 STRIDE... of the stream. Since no level reads another's bits, growing the list changes no
 * decision among the numbers that were there before. */
#include <assert.h>

#include "placement.h"

enum { STRIDE = 23, ROUNDS = 32, LEVELS_MAX = 16 };
enum { WORDS_MAX = (LEVELS_MAX + ROUNDS * LEVELS_MAX * STRIDE) / 64 + 1 };

static_assert(RINGWAY_NODES_MAX <= 1 << LEVELS_MAX, "the stream has room for every level");

/* MurmurHash64A, with mcrouter's seed. */

static const uint64_t multiplier = 0xC6A4A7935BD1E995U;

static uint64_t start_hash(size_t len)
{
    return 4193360111U ^ len * multiplier;
}

static uint64_t add_word(uint64_t hash, uint64_t word)
{
    word *= multiplier;
    return (hash ^ (word ^ word >> 47) * multiplier) * multiplier;
}

static uint64_t end_hash(uint64_t hash)
{
    hash = (hash ^ hash >> 47) * multiplier;
    return hash ^ hash >> 47;
}

static uint64_t murmur64a(const uint8_t *bytes, size_t len)
{
    uint64_t hash = start_hash(len);
    for (; len >= 8; bytes += 8, len -= 8)
        hash = add_word(hash, read_le32(bytes) | (uint64_t)read_le32(bytes + 4) << 32);
    for (size_t i = 0; i < len; i++)
        hash ^= (uint64_t)bytes[i] << 8 * i;
    return end_hash(len ? hash * multiplier : hash);
}

/* Leaves out a routing prefix, /region/cluster/, and everything from the hash stop, |#|, on. */
static uint64_t hash_key(const uint8_t *key, size_t len)
{
    size_t start = 0;
    for (size_t at = 0, slashes = 0; at < len && key[0] == '/' && !start; at++) {
        if (key[at] == '/' && ++slashes == 3)
            start = at + 1;
    }
    const uint8_t *stop = len ? memmem(key + start, len - start, "|#|", 3) : NULL;
    return murmur64a(start ? key + start : key, (stop ? (size_t)(stop - key) : len) - start);
}

struct stream {
    uint64_t words[WORDS_MAX]; /* each is the hash of the one before */
    uint32_t known;
};

static uint32_t bit_at(struct stream *stream, uint32_t position)
{
    for (; stream->known <= position / 64; stream->known++)
        stream->words[stream->known] =
            end_hash(add_word(start_hash(8), stream->words[stream->known - 1]));
    return stream->words[position / 64] >> position % 64 & 1;
}

static uint32_t owner_of(const struct ringway *placement, uint64_t hash)
{
    struct stream stream;
    uint32_t level = placement->count > 1 ? 32 - (uint32_t)__builtin_clz(placement->count - 1) : 0;
    uint32_t position = level;

    stream.words[0] = hash;
    stream.known = 1;
    for (int round = 0; round < ROUNDS; round++) {
        while (level > 0 && !bit_at(&stream, position))
            position = --level;
        uint32_t number = 0;
        for (uint32_t i = 0; i < level; i++, position += STRIDE)
            number = number << 1 | bit_at(&stream, position);
        if (number < placement->count)
            return number;
    }
    return 0;
}

static uint32_t owner(const struct ringway *placement, const void *key, size_t key_len)
{
    return owner_of(placement, hash_key(key, key_len));
}

static void make_list(const struct ringway *placement, const void *key, size_t key_len,
                      struct list *list)
{
    list_by_rehashing(placement, hash_key(key, key_len), owner_of, list);
}

/* Not `minimal`: a key that runs out of rounds leaves node 0 for any node when the list grows. */
const struct scheme ringway__mcrouter = {
    .traits = {"mcrouter", .ordered = true},
    .owner = owner,
    .list = make_list,
    .leave = ringway__only_last_leaves,
};
