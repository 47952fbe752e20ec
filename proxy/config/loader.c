#include "config/loader.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/printable.h"

void loader_explain(struct loader *loader, const char *format, ...)
{
    char cause[CONFIG_ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);

    char *error = loader->error;
    size_t len = printable_encode(error, CONFIG_ERROR_SIZE / 2, loader->path, strlen(loader->path));
    if (loader->line)
        len += (size_t)sprintf(error + len, ":%u", loader->line);
    len += (size_t)sprintf(error + len, ": ");
    printable_encode(error + len, CONFIG_ERROR_SIZE - len, cause, strlen(cause));
}

void *loader_allocate(struct loader *loader, size_t count, size_t size)
{
    void *room = arena_allocate(&loader->arena, count, size);
    if (!room)
        loader_explain(loader, "out of memory");
    return room;
}

char *loader_copy(struct loader *loader, const char *bytes, size_t len)
{
    char *copy = loader_allocate(loader, len + 1, 1);
    return copy ? memcpy(copy, bytes, len) : NULL;
}

char *loader_format(struct loader *loader, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int len = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    assert(len >= 0);

    char *text = loader_allocate(loader, (size_t)len + 1, 1);
    if (!text)
        return NULL;
    va_start(arguments, format);
    vsnprintf(text, (size_t)len + 1, format, arguments);
    va_end(arguments);
    return text;
}
