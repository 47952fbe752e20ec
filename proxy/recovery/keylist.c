#include "recovery/keylist.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum { FIRST_CAPACITY = 16 * 1024 };

static struct key key_at(const struct keylist *list, size_t offset)
{
    return (struct key){list->bytes + offset + 1, (unsigned char)list->bytes[offset]};
}

static void append(struct keylist *list, struct key key)
{
    list->bytes[list->len] = (char)key.len;
    memmove(list->bytes + list->len + 1, key.bytes, key.len);
    list->len += 1 + key.len;
    list->count++;
}

bool keylist_add(struct keylist *list, struct key key)
{
    if (list->len + 1 + key.len > list->capacity) {
        size_t capacity = list->capacity > 0 ? list->capacity * 2 : FIRST_CAPACITY;
        char *bytes = realloc(list->bytes, capacity);
        if (!bytes)
            return false;
        list->bytes = bytes;
        list->capacity = capacity;
    }
    append(list, key);
    return true;
}

void keylist_keep_up_to(struct keylist *list, uint64_t last_hash)
{
    size_t end = list->len;
    list->len = list->count = 0;
    for (size_t offset = 0; offset < end;) {
        struct key key = key_at(list, offset);
        offset += 1 + key.len;
        if (key_hash(key) <= last_hash)
            append(list, key);
    }
}

static struct key next_key(struct keylist *list)
{
    struct key key = key_at(list, list->cursor);
    list->cursor = (list->cursor + 1 + key.len) % list->len;
    return key;
}

void keylist_rotate(struct keylist *list, size_t count)
{
    for (; count > 0 && list->count > 0; count--)
        next_key(list);
}

struct key keylist_take(struct keylist *list)
{
    assert(list->count > 0);
    list->count--;
    return next_key(list);
}

void keylist_clear(struct keylist *list)
{
    free(list->bytes);
    *list = (struct keylist){0};
}
