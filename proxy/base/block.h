/* Reference-counted memory for requests and replies. A block stays on the thread that made it.
 * Each thread reuses the blocks it frees, so steady traffic never reaches malloc, and the
 * process-wide total changes only when it does. */
#ifndef BASE_BLOCK_H
#define BASE_BLOCK_H

#include <stdalign.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct block {
    struct block *next_spare;
    uintptr_t later_spare; /* the address of one further down, or 0: only to prefetch */
    size_t capacity;
    uint32_t references;
    uint32_t size_class;
    alignas(16) char data[];
};

/* Bytes that someone else keeps alive. If block is not NULL they lie in it, and holding the
 * block keeps them. */
struct slice {
    const char *bytes;
    size_t len;
    struct block *block;
};

enum { SLICE_LARGE = 16 * 1024 };

/* Whether holding the slice's block is cheaper than a copy, and pins little else. */
static inline bool slice_is_worth_sharing(const struct slice *slice)
{
    return slice->len >= SLICE_LARGE && slice->block && slice->len >= slice->block->capacity / 8;
}

/* Returns a block of at least size bytes with one reference, or NULL. */
struct block *block_new(size_t size);

void block_recycle(struct block *block);

static inline struct block *block_hold(struct block *block)
{
    block->references++;
    return block;
}

/* Drops one reference. block may be NULL. */
static inline void block_release(struct block *block)
{
    if (block && --block->references == 0)
        block_recycle(block);
}

/* Makes *slice independent of whoever lent it, by sharing or copying. The caller then releases
 * slice->block. Returns false, changing nothing, when memory is short. */
bool slice_keep(struct slice *slice);

/* Frees this thread's spare blocks that were not needed since the last call, or all of them.
 * Returns whether any remain. */
bool block_trim(bool all);

/* The bytes in all threads' blocks. The limit is advice for callers: block_new ignores it. */
size_t block_memory_used(void);
void block_memory_set_limit(size_t bytes);
bool block_memory_is_tight(void); /* past three quarters of the limit */
bool block_memory_is_spent(void); /* past the limit */

#endif
