/* Keys that wait to be reconciled, packed into one buffer. A zeroed list is empty. One thread. */
#ifndef RECOVERY_KEYLIST_H
#define RECOVERY_KEYLIST_H

#include <stdbool.h>

#include "placement/key.h"

struct keylist {
    char *bytes; /* for each key, its length in one byte and then the key */
    size_t len;
    size_t capacity;
    size_t cursor;
    size_t count; /* not yet taken */
};

/* Before the first is taken. False when memory is short. */
bool keylist_add(struct keylist *list, struct key key);

/* Before the first is taken: keeps the keys whose hash is at most this. */
void keylist_keep_up_to(struct keylist *list, uint64_t last_hash);

/* Puts off so many keys until after the others. */
void keylist_rotate(struct keylist *list, size_t count);

/* The list must not be empty. The key lasts until the list is cleared. */
struct key keylist_take(struct keylist *list);

void keylist_clear(struct keylist *list);

#endif
