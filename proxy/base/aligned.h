/* Memory that shares no cache line with any other, for what one thread writes often. */
#ifndef BASE_ALIGNED_H
#define BASE_ALIGNED_H

#include <stdlib.h>
#include <string.h>

#include "base/macros.h"

/* Zeroed, or NULL. Release it with free. */
static inline void *aligned_calloc(size_t size)
{
    size = (size + CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    void *memory = aligned_alloc(CACHE_LINE, size);
    return memory ? memset(memory, 0, size) : NULL;
}

#endif
