/* The key space: how its keys are named, and how often each is drawn. */
#ifndef LOAD_KEYS_H
#define LOAD_KEYS_H

#include <stdbool.h>
#include <stddef.h>

#include "random.h"

enum { KEY_DIGITS = 8, KEY_MAX_COUNT = 100000000, KEY_MAX_SIZE = 250 };

struct keys {
    const char *prefix; /* borrowed */
    size_t name_size;
    uint32_t count;
    double *cumulative; /* for each key, its weight and those before it; NULL when uniform */
};

/* Key n has the weight 1 / (n + 1)^zipf. False when memory is short. */
bool keys_init(struct keys *keys, const char *prefix, uint32_t count, double zipf);
void keys_release(struct keys *keys);

uint32_t keys_draw(const struct keys *keys, struct random *random);

/* Writes name_size bytes and returns their end. */
char *keys_put_name(const struct keys *keys, char *out, uint32_t key);

/* False if the name is not of this key space. */
bool keys_parse_name(const struct keys *keys, const char *name, size_t size, uint32_t *key);

#endif
