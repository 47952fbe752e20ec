#include "hash.h"

#include <assert.h>
#include <md5.h>
#include <string.h>
#include <xxhash.h>
#include <zlib.h>

enum { CRC32_RANGE = 1 << 15 };

void ringway__md5(const void *bytes, size_t len, uint8_t digest[DIGEST_SIZE])
{
    MD5_CTX context;
    MD5Init(&context);
    MD5Update(&context, bytes, len);
    MD5Final(digest, &context);
}

uint64_t ringway__hash_name(const char *name, uint64_t seed)
{
    return XXH3_64bits_withSeed(name, strlen(name), seed);
}

static uint64_t hash_murmur3(const uint8_t *bytes, size_t len)
{
    return murmur3(bytes, len);
}

static uint64_t hash_xxh3(const uint8_t *bytes, size_t len)
{
    return XXH3_64bits(bytes, len);
}

static uint64_t hash_fnv1a(const uint8_t *bytes, size_t len)
{
    uint32_t hash = 2166136261U;
    for (size_t i = 0; i < len; i++)
        hash = (hash ^ bytes[i]) * 16777619U;
    return hash;
}

static uint64_t hash_md5_128(const uint8_t *bytes, size_t len)
{
    uint8_t digest[DIGEST_SIZE];
    ringway__md5(bytes, len, digest);
    return (uint64_t)read_be32(digest) << 32 | read_be32(digest + 4);
}

static uint64_t hash_md5_32(const uint8_t *bytes, size_t len)
{
    return hash_md5_128(bytes, len) >> 32;
}

static uint64_t hash_md5(const uint8_t *bytes, size_t len)
{
    return __builtin_bswap32((uint32_t)hash_md5_32(bytes, len));
}

uint64_t ringway__crc32a(const uint8_t *bytes, size_t len)
{
    return crc32_z(0, bytes, len);
}

static uint64_t hash_crc32(const uint8_t *bytes, size_t len)
{
    return (ringway__crc32a(bytes, len) >> 16) % CRC32_RANGE;
}

static uint64_t hash_crc32_nonzero(const uint8_t *bytes, size_t len)
{
    uint64_t hash = hash_crc32(bytes, len);
    return hash ? hash : 1;
}

static const struct {
    const char *name;
    hash_function *function;
} hashes[] = {
    [RINGWAY_HASH_MURMUR3] = {"murmur3", hash_murmur3},
    [RINGWAY_HASH_XXH3] = {"xxh3", hash_xxh3},
    [RINGWAY_HASH_FNV1A] = {"fnv1a", hash_fnv1a},
    [RINGWAY_HASH_MD5_32] = {"md5_32", hash_md5_32},
    [RINGWAY_HASH_MD5_128] = {"md5_128", hash_md5_128},
    [RINGWAY_HASH_ONE_AT_A_TIME] = {"one_at_a_time", ringway__one_at_a_time},
    [RINGWAY_HASH_MD5] = {"md5", hash_md5},
    [RINGWAY_HASH_CRC16] = {"crc16", ringway__crc16},
    [RINGWAY_HASH_CRC32] = {"crc32", hash_crc32},
    [RINGWAY_HASH_CRC32A] = {"crc32a", ringway__crc32a},
    [RINGWAY_HASH_FNV1_64] = {"fnv1_64", ringway__fnv1_64},
    [RINGWAY_HASH_FNV1A_64] = {"fnv1a_64", ringway__fnv1a_64},
    [RINGWAY_HASH_FNV1_32] = {"fnv1_32", ringway__fnv1_32},
    [RINGWAY_HASH_FNV1A_32] = {"fnv1a_32", ringway__fnv1a_32},
    [RINGWAY_HASH_HSIEH] = {"hsieh", ringway__hsieh},
    [RINGWAY_HASH_MURMUR] = {"murmur", ringway__murmur2},
    [RINGWAY_HASH_JENKINS] = {"jenkins", ringway__jenkins},
    [RINGWAY_HASH_CRC32_NONZERO] = {"crc32_nonzero", hash_crc32_nonzero},
};

const char *ringway_hash_name(enum ringway_hash hash)
{
    return (size_t)hash < sizeof hashes / sizeof *hashes ? hashes[hash].name : NULL;
}

bool ringway_hash_by_name(const char *name, enum ringway_hash *out)
{
    for (enum ringway_hash hash = RINGWAY_HASH_MURMUR3; ringway_hash_name(hash); hash++) {
        if (strcmp(hashes[hash].name, name) == 0) {
            *out = hash;
            return true;
        }
    }
    return false;
}

hash_function *ringway__hash_function(enum ringway_hash hash)
{
    assert(ringway_hash_name(hash));
    return hashes[hash].function;
}

uint64_t ringway__hash_range(enum ringway_hash hash)
{
    return hash == RINGWAY_HASH_CRC32 || hash == RINGWAY_HASH_CRC32_NONZERO ? CRC32_RANGE
                                                                            : UINT64_C(1) << 32;
}

uint64_t ringway_hash_bytes(enum ringway_hash hash, const void *bytes, size_t len)
{
    return ringway__hash_function(hash)(bytes, len);
}
