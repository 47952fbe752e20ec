#include "value.h"

#include <string.h>

#include "random.h"

/* A prime, so that a piece shifted by any buffer's size does not match. */
enum { PERIOD = 4093 };

/* Returns the PERIOD bytes that repeat after this stamp. */
static const char *filler(const struct stamp *stamp)
{
    static char letters[2 * PERIOD];
    if (!letters[0]) {
        struct random random = {0};
        for (size_t i = 0; i < PERIOD; i++)
            letters[i] = letters[PERIOD + i] = (char)('A' + random_below(&random, 26));
    }
    return letters + ((uint64_t)stamp->key * 61 + stamp->run + stamp->version) % PERIOD;
}

static size_t next_piece(size_t at, size_t size)
{
    return size - at < PERIOD ? size - at : PERIOD;
}

static void put_hex(char *out, size_t digits, uint64_t number)
{
    for (; digits > 0; number >>= 4)
        out[--digits] = "0123456789abcdef"[number & 15];
}

static bool get_hex(const char *text, size_t digits, uint64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < digits; i++) {
        if (text[i] >= '0' && text[i] <= '9')
            *number = *number << 4 | (uint64_t)(text[i] - '0');
        else if (text[i] >= 'a' && text[i] <= 'f')
            *number = *number << 4 | (uint64_t)(text[i] - 'a' + 10);
        else
            return false;
    }
    return true;
}

char *value_write(char *out, const struct stamp *stamp)
{
    put_hex(out, 16, (uint64_t)stamp->run << 32 | stamp->key);
    put_hex(out + 16, 16, stamp->version);
    put_hex(out + 32, 8, stamp->size);
    for (size_t at = VALUE_MIN_SIZE; at < stamp->size; at += PERIOD)
        memcpy(out + at, filler(stamp), next_piece(at, stamp->size));
    return out + stamp->size;
}

bool value_read(const char *value, size_t size, struct stamp *stamp)
{
    uint64_t origin;
    uint64_t version;
    uint64_t stated_size;
    if (size < VALUE_MIN_SIZE || !get_hex(value, 16, &origin) ||
        !get_hex(value + 16, 16, &version) || !get_hex(value + 32, 8, &stated_size) ||
        stated_size != size)
        return false;

    *stamp = (struct stamp){(uint32_t)(origin >> 32), (uint32_t)origin, (uint32_t)size, version};
    for (size_t at = VALUE_MIN_SIZE; at < size; at += PERIOD) {
        if (memcmp(value + at, filler(stamp), next_piece(at, size)) != 0)
            return false;
    }
    return true;
}
