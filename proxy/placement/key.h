/* A key, and the hash by which the proxy's own tables file it. Any thread. */
#ifndef PLACEMENT_KEY_H
#define PLACEMENT_KEY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

/* Borrows its bytes. */
struct key {
    const char *bytes;
    size_t len;
};

static inline uint64_t key_hash(struct key key)
{
    return XXH3_64bits(key.bytes, key.len);
}

/* Whether it is one that the proxy itself stores on servers, such as a marker or a move lock. */
static inline bool key_is_own(struct key key)
{
    static const char prefix[] = "ringway:";
    return key.len >= strlen(prefix) && memcmp(key.bytes, prefix, strlen(prefix)) == 0;
}

#endif
