#include "keys.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

bool keys_init(struct keys *keys, const char *prefix, uint32_t count, double zipf)
{
    *keys = (struct keys){prefix, strlen(prefix) + KEY_DIGITS, count, NULL};
    if (zipf == 0)
        return true;

    keys->cumulative = calloc(count, sizeof *keys->cumulative);
    if (!keys->cumulative)
        return false;
    double sum = 0;
    for (uint32_t key = 0; key < count; key++) {
        sum += pow(key + 1, -zipf);
        keys->cumulative[key] = sum;
    }
    return true;
}

void keys_release(struct keys *keys)
{
    free(keys->cumulative);
}

uint32_t keys_draw(const struct keys *keys, struct random *random)
{
    if (!keys->cumulative)
        return random_below(random, keys->count);

    uint32_t low = 0;
    uint32_t high = keys->count - 1;
    double point = random_fraction(random) * keys->cumulative[high];
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (keys->cumulative[middle] > point)
            high = middle;
        else
            low = middle + 1;
    }
    return low;
}

char *keys_put_name(const struct keys *keys, char *out, uint32_t key)
{
    char *digits = mempcpy(out, keys->prefix, keys->name_size - KEY_DIGITS);
    for (size_t i = KEY_DIGITS; i > 0; key /= 10)
        digits[--i] = (char)('0' + key % 10);
    return digits + KEY_DIGITS;
}

bool keys_parse_name(const struct keys *keys, const char *name, size_t size, uint32_t *key)
{
    if (size != keys->name_size || memcmp(name, keys->prefix, size - KEY_DIGITS) != 0)
        return false;
    *key = 0;
    for (size_t i = size - KEY_DIGITS; i < size; i++) {
        if (name[i] < '0' || name[i] > '9')
            return false;
        *key = *key * 10 + (uint32_t)(name[i] - '0');
    }
    return *key < keys->count;
}
