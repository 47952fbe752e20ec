/* The hash functions behind enum ringway_hash. Any thread may call them. */
#ifndef RING_HASH_H
#define RING_HASH_H

#include <murmurhash.h>

#include "ringway.h"

enum { DIGEST_SIZE = 16 };

typedef uint64_t hash_function(const uint8_t *bytes, size_t len);

/* hash must have a name. */
hash_function *ringway__hash_function(enum ringway_hash hash);

/* How many values the low 32 bits of this hash can take. */
uint64_t ringway__hash_range(enum ringway_hash hash);

void ringway__md5(const void *bytes, size_t len, uint8_t digest[DIGEST_SIZE]);

/* For a scheme's own hashing of names, which no option changes. */
uint64_t ringway__hash_name(const char *name, uint64_t seed);

/* zlib's. */
hash_function ringway__crc32a;

/* The variants that twemproxy has and no library does. */
hash_function ringway__one_at_a_time, ringway__crc16, ringway__fnv1_64, ringway__fnv1a_64,
    ringway__fnv1_32, ringway__fnv1a_32, ringway__hsieh, ringway__murmur2, ringway__jenkins;

static inline uint32_t murmur3(const void *bytes, size_t len)
{
    uint32_t hash;
    lmmh_x86_32(bytes, (unsigned)len, 0, &hash);
    return hash;
}

/* One of many independent hashes of what gave `hash`: a step of SplitMix64. */
static inline uint64_t rehash(uint64_t hash, uint64_t which)
{
    hash += (which + 1) * 0x9E3779B97F4A7C15U;
    hash = (hash ^ (hash >> 30)) * 0xBF58476D1CE4E5B9U;
    hash = (hash ^ (hash >> 27)) * 0x94D049BB133111EBU;
    return hash ^ (hash >> 31);
}

static inline uint32_t read_le16(const uint8_t *bytes)
{
    return bytes[0] | (uint32_t)bytes[1] << 8;
}

static inline uint32_t read_le32(const uint8_t *bytes)
{
    return read_le16(bytes) | read_le16(bytes + 2) << 16;
}

static inline uint32_t read_be32(const uint8_t *bytes)
{
    return __builtin_bswap32(read_le32(bytes));
}

#endif
