#include "bytes.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { FIRST_CAPACITY = 128 };

static void reserve(struct bytes *bytes, size_t room)
{
    if (bytes->capacity - bytes->len >= room)
        return;
    size_t capacity = bytes->capacity ? bytes->capacity * 2 : FIRST_CAPACITY;
    if (capacity < bytes->len + room)
        capacity = bytes->len + room;
    char *data = realloc(bytes->data, capacity);
    if (!data)
        abort();
    bytes->data = data;
    bytes->capacity = capacity;
}

void bytes_append(struct bytes *bytes, const void *data, size_t len)
{
    if (len == 0)
        return;
    reserve(bytes, len);
    memcpy(bytes->data + bytes->len, data, len);
    bytes->len += len;
}

/* Prints into the spare room, and returns the length that the whole text needs. */
__attribute__((format(printf, 2, 0))) static size_t try_print(struct bytes *bytes,
                                                              const char *format, va_list arguments)
{
    int len = vsnprintf(bytes->data + bytes->len, bytes->capacity - bytes->len, format, arguments);
    assert(len >= 0);
    return (size_t)len;
}

void bytes_print(struct bytes *bytes, const char *format, ...)
{
    va_list arguments;
    reserve(bytes, 1);
    va_start(arguments, format);
    size_t len = try_print(bytes, format, arguments);
    va_end(arguments);
    if (len >= bytes->capacity - bytes->len) {
        reserve(bytes, len + 1);
        va_start(arguments, format);
        try_print(bytes, format, arguments);
        va_end(arguments);
    }
    bytes->len += len;
}

void bytes_consume(struct bytes *bytes, size_t len)
{
    assert(len <= bytes->len);
    bytes->len -= len;
    if (len > 0 && bytes->len > 0)
        memmove(bytes->data, bytes->data + len, bytes->len);
}

void bytes_clear(struct bytes *bytes)
{
    free(bytes->data);
    *bytes = (struct bytes){0};
}
