#include "config/arena.h"

#include <stdint.h>
#include <stdlib.h>

/* Each piece is an allocation of its own: loading is rare, and sanitizers see every overrun. */
struct arena_piece {
    struct arena_piece *next;
    max_align_t room[];
};

void *arena_allocate(struct arena *arena, size_t count, size_t size)
{
    if (size && count > (SIZE_MAX - sizeof(struct arena_piece)) / size)
        return NULL;
    struct arena_piece *piece = calloc(1, sizeof *piece + count * size);
    if (!piece)
        return NULL;
    piece->next = arena->pieces;
    arena->pieces = piece;
    return piece->room;
}

void arena_free(struct arena *arena)
{
    while (arena->pieces) {
        struct arena_piece *piece = arena->pieces;
        arena->pieces = piece->next;
        free(piece);
    }
}
