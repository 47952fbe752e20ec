#include "fleet/parse.h"

#include <errno.h>
#include <setjmp.h>
#include <stdlib.h>

static jmp_buf on_failure;

static void *allocate_or_leave(size_t size)
{
    void *memory = malloc(size);
    if (!memory)
        longjmp(on_failure, 1);
    return memory;
}

static json_t *parse(FILE *file, const char *text, size_t len, size_t flags)
{
    if (setjmp(on_failure) != 0) {
        json_set_alloc_funcs(malloc, free);
        errno = ENOMEM;
        return NULL;
    }
    json_set_alloc_funcs(allocate_or_leave, free);
    json_t *json = file ? json_loadf(file, flags, NULL) : json_loadb(text, len, flags, NULL);
    json_set_alloc_funcs(malloc, free);
    return json;
}

json_t *parse_json(const char *text, size_t len, size_t flags)
{
    return parse(NULL, text, len, flags);
}

json_t *parse_json_file(FILE *file, size_t flags)
{
    return parse(file, NULL, 0, flags);
}
