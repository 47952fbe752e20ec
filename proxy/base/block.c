#include "base/block.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"

enum {
    SMALLEST_BITS = 8,
    CLASSES = 14, /* 256 bytes to 2 MB; larger blocks are made to measure and never kept */
    SPARE_LIMIT = 16 << 20,
};

struct spares {
    struct block *first;
    size_t count;
    size_t unneeded; /* the lowest count since the last trim */
};

static _Thread_local struct spares spares[CLASSES];
static _Thread_local size_t spare_bytes;

static _Atomic size_t memory_used;
static _Atomic size_t memory_limit = SIZE_MAX;

static uint32_t class_of(size_t size)
{
    size_t bits = (size ? size - 1 : 0) | ((1U << SMALLEST_BITS) - 1);
    return (uint32_t)(64 - __builtin_clzll(bits) - SMALLEST_BITS);
}

RARE static struct block *allocate(size_t size, uint32_t size_class)
{
    size_t capacity = size_class < CLASSES ? (size_t)1 << (size_class + SMALLEST_BITS) : size;
    struct block *block = malloc(sizeof *block + capacity);
    if (!block)
        return NULL;
    *block = (struct block){.capacity = capacity, .references = 1, .size_class = size_class};
    memory_used += capacity;
    return block;
}

RARE static void deallocate(struct block *block)
{
    memory_used -= block->capacity;
    free(block);
}

static struct block *take_spare(struct spares *list)
{
    struct block *block = list->first;
    list->first = block->next_spare;
    prefetch(block->later_spare, (1U << SMALLEST_BITS) + CACHE_LINE);
    if (--list->count < list->unneeded)
        list->unneeded = list->count;
    spare_bytes -= block->capacity;
    return block;
}

struct block *block_new(size_t size)
{
    uint32_t size_class = class_of(size);
    if (size_class >= CLASSES || !spares[size_class].first)
        return allocate(size, size_class);
    return block_hold(take_spare(&spares[size_class]));
}

static bool worth_keeping(const struct block *block)
{
#ifdef __SANITIZE_ADDRESS__
    (void)block;
    return false; /* reuse would hide a use after free from the sanitizer */
#else
    return block->size_class < CLASSES && spare_bytes < SPARE_LIMIT && !block_memory_is_tight();
#endif
}

void block_recycle(struct block *block)
{
    if (!worth_keeping(block)) {
        deallocate(block);
        return;
    }
    struct spares *list = &spares[block->size_class];
    struct block *second = list->first ? list->first->next_spare : NULL;
    block->later_spare = second ? (uintptr_t)second->next_spare : 0;
    block->next_spare = list->first;
    list->first = block;
    list->count++;
    spare_bytes += block->capacity;
}

bool block_trim(bool all)
{
    for (struct spares *list = spares; list < spares + CLASSES; list++) {
        for (size_t n = all ? list->count : list->unneeded; n > 0; n--)
            deallocate(take_spare(list));
        list->unneeded = list->count;
    }
    return spare_bytes > 0;
}

bool slice_keep(struct slice *slice)
{
    if (slice_is_worth_sharing(slice)) {
        block_hold(slice->block);
        return true;
    }
    struct block *copy = block_new(slice->len);
    if (!copy)
        return false;
    memcpy(copy->data, slice->bytes, slice->len);
    slice->bytes = copy->data;
    slice->block = copy;
    return true;
}

size_t block_memory_used(void)
{
    return atomic_load_explicit(&memory_used, memory_order_relaxed);
}

void block_memory_set_limit(size_t bytes)
{
    memory_limit = bytes;
}

bool block_memory_is_tight(void)
{
    return block_memory_used() > atomic_load_explicit(&memory_limit, memory_order_relaxed) / 4 * 3;
}

bool block_memory_is_spent(void)
{
    return block_memory_used() > atomic_load_explicit(&memory_limit, memory_order_relaxed);
}
