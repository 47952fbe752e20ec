/* twemproxy's own hashes. Most depart from the function that they are named after, and every
 * departure decides where someone's keys are. */
#include <string.h>

#include "hash.h"

/* twemproxy reads keys through plain char, which is signed on x86-64. */
static uint32_t sign_extended(uint8_t byte)
{
    return byte < 0x80 ? byte : byte | 0xFFFFFF00U;
}

static uint32_t fnv1(uint32_t hash, uint32_t prime, const uint8_t *bytes, size_t len)
{
    for (size_t i = 0; i < len; i++)
        hash = (hash * prime) ^ sign_extended(bytes[i]);
    return hash;
}

static uint32_t fnv1a(uint32_t hash, uint32_t prime, const uint8_t *bytes, size_t len)
{
    for (size_t i = 0; i < len; i++)
        hash = (hash ^ sign_extended(bytes[i])) * prime;
    return hash;
}

/* The "64" forms keep only the low halves of the 64-bit constants and state. */
uint64_t ringway__fnv1_64(const uint8_t *bytes, size_t len)
{
    return fnv1(0x84222325, 0x1B3, bytes, len);
}

uint64_t ringway__fnv1a_64(const uint8_t *bytes, size_t len)
{
    return fnv1a(0x84222325, 0x1B3, bytes, len);
}

uint64_t ringway__fnv1_32(const uint8_t *bytes, size_t len)
{
    return fnv1(0x811C9DC5, 0x01000193, bytes, len);
}

uint64_t ringway__fnv1a_32(const uint8_t *bytes, size_t len)
{
    return fnv1a(0x811C9DC5, 0x01000193, bytes, len);
}

uint64_t ringway__one_at_a_time(const uint8_t *bytes, size_t len)
{
    uint32_t hash = 0;
    for (size_t i = 0; i < len; i++) {
        hash += sign_extended(bytes[i]);
        hash += hash << 10;
        hash ^= hash >> 6;
    }
    hash += hash << 3;
    hash ^= hash >> 11;
    hash += hash << 15;
    return hash;
}

/* CRC-16/XMODEM in the low half, and what was shifted out of it in the high half. */
uint64_t ringway__crc16(const uint8_t *bytes, size_t len)
{
    uint32_t hash = 0;
    for (size_t i = 0; i < len; i++) {
        /* The polynomial x^16 + x^12 + x^5 + 1 is sparse enough to need no table. */
        uint32_t quotient = ((hash >> 8) ^ bytes[i]) & 0xFF;
        quotient ^= quotient >> 4;
        hash = (hash << 8) ^ (((quotient << 12) ^ (quotient << 5) ^ quotient) & 0xFFFF);
    }
    return hash;
}

static uint32_t hsieh_tail(uint32_t hash, const uint8_t *bytes, size_t len)
{
    switch (len) {
    case 3:
        hash += read_le16(bytes);
        hash ^= (hash << 16) ^ (sign_extended(bytes[2]) << 18);
        return hash + (hash >> 11);
    case 2:
        hash += read_le16(bytes);
        hash ^= hash << 11;
        return hash + (hash >> 17);
    case 1:
        hash += bytes[0];
        hash ^= hash << 10;
        return hash + (hash >> 1);
    default:
        return hash;
    }
}

/* SuperFastHash, starting from 0 instead of the length. */
uint64_t ringway__hsieh(const uint8_t *bytes, size_t len)
{
    uint32_t hash = 0;
    for (; len >= 4; bytes += 4, len -= 4) {
        hash += read_le16(bytes);
        hash ^= (hash << 16) ^ (read_le16(bytes + 2) << 11);
        hash += hash >> 11;
    }
    hash = hsieh_tail(hash, bytes, len);
    hash ^= hash << 3;
    hash += hash >> 5;
    hash ^= hash << 4;
    hash += hash >> 17;
    hash ^= hash << 25;
    hash += hash >> 6;
    return hash;
}

/* MurmurHash2, seeded from the length. */
uint64_t ringway__murmur2(const uint8_t *bytes, size_t len)
{
    const uint32_t multiplier = 0x5BD1E995;
    uint32_t hash = (0xDEADBEEF * (uint32_t)len) ^ (uint32_t)len;
    for (; len >= 4; bytes += 4, len -= 4) {
        uint32_t word = read_le32(bytes) * multiplier;
        hash = (hash * multiplier) ^ ((word ^ (word >> 24)) * multiplier);
    }
    if (len > 0) {
        uint8_t tail[4] = {0};
        memcpy(tail, bytes, len);
        hash = (hash ^ read_le32(tail)) * multiplier;
    }
    hash = (hash ^ (hash >> 13)) * multiplier;
    return hash ^ (hash >> 15);
}

enum { JENKINS_BLOCK = 12 };

static uint32_t rotate(uint32_t word, unsigned bits)
{
    return word << bits | word >> (32 - bits);
}

static void jenkins_absorb(uint32_t state[3], const uint8_t block[JENKINS_BLOCK])
{
    for (size_t i = 0; i < 3; i++)
        state[i] += read_le32(block + 4 * i);
}

static void jenkins_mix(uint32_t state[3])
{
    static const uint8_t rotations[] = {4, 6, 8, 16, 19, 4};
    for (size_t i = 0; i < sizeof rotations; i++) {
        uint32_t *previous = &state[(i + 2) % 3];
        state[i % 3] = (state[i % 3] - *previous) ^ rotate(*previous, rotations[i]);
        *previous += state[(i + 1) % 3];
    }
}

static void jenkins_finish(uint32_t state[3])
{
    static const uint8_t rotations[] = {14, 11, 25, 16, 4, 14, 24};
    for (size_t i = 0; i < sizeof rotations; i++) {
        uint32_t previous = state[(i + 1) % 3];
        state[(i + 2) % 3] = (state[(i + 2) % 3] ^ previous) - rotate(previous, rotations[i]);
    }
}

/* lookup3's hashlittle, with 13 as its initial value. */
uint64_t ringway__jenkins(const uint8_t *bytes, size_t len)
{
    uint32_t start = 0xDEADBEEF + (uint32_t)len + 13;
    uint32_t state[3] = {start, start, start};
    for (; len > JENKINS_BLOCK; bytes += JENKINS_BLOCK, len -= JENKINS_BLOCK) {
        jenkins_absorb(state, bytes);
        jenkins_mix(state);
    }
    if (len > 0) {
        uint8_t tail[JENKINS_BLOCK] = {0};
        memcpy(tail, bytes, len);
        jenkins_absorb(state, tail);
        jenkins_finish(state);
    }
    return state[2];
}
