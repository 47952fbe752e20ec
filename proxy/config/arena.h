/* Memory that is freed all at once. A zeroed arena is empty. One thread at a time. */
#ifndef CONFIG_ARENA_H
#define CONFIG_ARENA_H

#include <stddef.h>

struct arena {
    struct arena_piece *pieces;
};

/* Zeroed room for count objects, or NULL when memory is short. */
void *arena_allocate(struct arena *arena, size_t count, size_t size);

void arena_free(struct arena *arena);

#endif
