/* Bytes waiting to be sent. Small pieces are copied together and large ones are held by
 * reference. An empty output holds no memory, and a zeroed one is empty. One thread.
 *
 * Appending cannot fail visibly: when memory is short the bytes are dropped and `failed` stays
 * set, so writers need no error paths and the owner checks once, before sending. */
#ifndef BASE_OUTPUT_H
#define BASE_OUTPUT_H

#include <string.h>
#include <sys/uio.h>

#include "base/block.h"
#include "base/macros.h"

enum { OUTPUT_RESERVE_MAX = 2048 };

struct segment;

struct output {
    char *cursor; /* the free room after the last segment's bytes */
    char *limit;
    size_t len;
    struct segment *first;
    struct segment *last;
    bool failed;
};

char *output_grow(struct output *output);
void output_append_across(struct output *output, const char *bytes, size_t len);

/* Returns room for size bytes, at most OUTPUT_RESERVE_MAX. Follow with output_commit. */
static inline char *output_reserve(struct output *output, size_t size)
{
    if (UNLIKELY((size_t)(output->limit - output->cursor) < size))
        return output_grow(output);
    return output->cursor;
}

/* Appends what was written to the reserved room, up to end. */
static inline void output_commit(struct output *output, char *end)
{
    output->len += (size_t)(end - output->cursor);
    output->cursor = end;
}

static inline void output_append(struct output *output, const char *bytes, size_t len)
{
    if (UNLIKELY((size_t)(output->limit - output->cursor) <= len)) {
        output_append_across(output, bytes, len);
        return;
    }
    char *to = output->cursor;
    output_commit(output, to + len);
    memcpy(to, bytes, len);
}

#define OUTPUT_LITERAL(output, text) output_append(output, "" text, sizeof(text) - 1)

void output_share(struct output *output, const struct slice *slice);

/* Copies the slice or holds its block, whichever is cheaper. */
static inline void output_append_slice(struct output *output, const struct slice *slice)
{
    if (UNLIKELY(slice_is_worth_sharing(slice)))
        output_share(output, slice);
    else
        output_append(output, slice->bytes, slice->len);
}

/* Describes the oldest bytes in up to max pieces and returns how many. */
size_t output_peek(const struct output *output, struct iovec *pieces, size_t max);

/* Drops the oldest len bytes. */
void output_consume(struct output *output, size_t len);

/* Drops everything and forgets a failure. */
void output_clear(struct output *output);

#endif
