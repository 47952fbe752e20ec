/* The keys that one pass of a listing has found, each once, in bounded memory. They are filed in
 * shards by their hash. A set that outgrows its memory gives up its last shards, to a later pass.
 * One thread. */
#ifndef LISTING_KEYSET_H
#define LISTING_KEYSET_H

#include "placement/key.h"
#include "protocol/dump.h"

enum { KEYSET_SHARDS = 256 };

enum certainty {
    KEY_DOUBTFUL, /* a server holds it, but a read might not be served there */
    KEY_SERVED,
    KEY_UNSERVED,
};

struct found_key {
    struct dump_item item;
    uint8_t certainty;
    uint8_t len;
    char bytes[];
};

struct shard {
    char *keys;      /* found_keys, one after another */
    uint32_t *index; /* open addressing: a key's offset plus 1, or 0 */
    uint32_t len;
    uint32_t capacity;
    uint32_t count;
    uint32_t slots;
};

/* Start from zero, but for the limit, and call keyset_begin_pass. */
struct keyset {
    size_t limit; /* bytes */
    size_t used;
    size_t first; /* the shards of this pass, of which those before `first` are done with */
    size_t end;
    struct shard shards[KEYSET_SHARDS];
};

/* Takes on all the shards that are not done with. The set must be empty. */
void keyset_begin_pass(struct keyset *set);

/* Whether a key with this key_hash belongs to the pass. */
bool keyset_covers(const struct keyset *set, uint64_t hash);

/* Adds a key that it covers, or replaces one that is doubtful. False when memory is short, or if
 * the limit is too small for a single shard. */
bool keyset_add(struct keyset *set, struct key key, uint64_t hash, const struct dump_item *item,
                enum certainty certainty);

/* Goes through the first shard's keys, from *offset = 0. NULL after the last. */
struct found_key *keyset_next(struct keyset *set, size_t *offset);

/* Frees the first shard, and is done with it. */
void keyset_drop_first(struct keyset *set);

void keyset_clear(struct keyset *set);

#endif
