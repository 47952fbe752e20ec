/* Values that prove themselves: each starts with a stamp in hex, and the stamp decides every
 * other byte. So a value can be checked without knowing who wrote it. */
#ifndef LOAD_VALUE_H
#define LOAD_VALUE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { VALUE_MIN_SIZE = 40, VALUE_FLAGS = 7 };

struct stamp {
    uint32_t run;
    uint32_t key;
    uint32_t size; /* of the whole value; at least VALUE_MIN_SIZE */
    uint64_t version;
};

/* Writes stamp->size bytes and returns their end. */
char *value_write(char *out, const struct stamp *stamp);

/* False unless the bytes are exactly what value_write makes of some stamp. */
bool value_read(const char *value, size_t size, struct stamp *stamp);

#endif
