/* The few macros that every layer uses. */
#ifndef BASE_MACROS_H
#define BASE_MACROS_H

#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member)                                                        \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define PRINTF_LIKE(text, first) __attribute__((format(printf, text, first)))

/* Keeps a rare branch out of the function that every request runs. */
#define RARE __attribute__((noinline, cold))

/* For a function that runs once a key: all that it calls is inlined, but for what is RARE. */
#define PER_KEY __attribute__((flatten))

enum { CACHE_LINE = 64 };

/* Asks for memory that is about to be written. Any address will do, a wrong one too. gcc drops
 * the call to a function that only prefetches, so this one is always inlined, and none wraps it. */
__attribute__((always_inline)) static inline void prefetch(uintptr_t address, size_t size)
{
    const char *bytes = (const char *)address; /* NOLINT(performance-no-int-to-ptr) */
    if (!bytes)
        return;
#pragma GCC unroll 8
    for (size_t offset = 0; offset < size; offset += CACHE_LINE)
        __builtin_prefetch(bytes + offset, 1);
}

#endif
