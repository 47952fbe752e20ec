/* A key, and the hash by which the proxy's own tables file it. Any thread. */
#ifndef PLACEMENT_KEY_H
#define PLACEMENT_KEY_H

#include <stddef.h>
#include <stdint.h>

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

#endif
