/* The most requested keys of one pool, estimated from samples in fixed memory. */
#ifndef CLUSTER_HOTKEYS_H
#define CLUSTER_HOTKEYS_H

#include "protocol/command.h"

/* Workers offer one request in this many, on average and at random intervals. */
enum { HOTKEYS_SAMPLE_EVERY = 128, HOTKEYS_LISTED = 16 };

struct hotkeys;

struct hot_key {
    double rate;  /* requests a second */
    double share; /* of the pool's requests */
    size_t key_len;
    char key[KEY_MAX];
    bool hot; /* as hotkeys_is_hot says: 1% or more, and seen often enough to be sure */
};

/* For threads numbered 0 to threads - 1. NULL when memory is short. */
struct hotkeys *hotkeys_create(size_t threads);

/* Frees *hotkeys, which may be NULL, and clears it. No user may remain. */
void hotkeys_destroy(struct hotkeys **hotkeys);

/* From the thread of that number. Never waits, never allocates, and writes no cache line that
 * another worker writes. */
void hotkeys_offer(struct hotkeys *hotkeys, size_t thread, const char *key, size_t key_len);

/* Any thread, without a lock. hash is the key's XXH3_64bits. */
bool hotkeys_is_hot(const struct hotkeys *hotkeys, uint64_t hash);

/* Control thread, several times a second: takes in the samples and renews the list. */
void hotkeys_update(struct hotkeys *hotkeys, int64_t now);

/* Control thread. Writes the list, hottest first, and returns its length. */
size_t hotkeys_list(const struct hotkeys *hotkeys, struct hot_key out[HOTKEYS_LISTED]);

#endif
