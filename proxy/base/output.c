#include "base/output.h"

#include <assert.h>

/* Every segment has room for copied bytes, though those after a shared slice are seldom many. */
enum { SEGMENT_SIZE = 16 * 1024, SHARING_SEGMENT_SIZE = 256 };

/* Lives at the start of its own block: an optional shared slice, then bytes copied in place. */
struct segment {
    struct segment *next;
    struct slice shared;
    char *start;
    char *end; /* stale in the last segment, which ends at the output's cursor */
};

/* Where writers scribble once the output has failed. */
static _Thread_local char sink[OUTPUT_RESERVE_MAX];

static struct block *block_of(struct segment *segment)
{
    return CONTAINER_OF(segment, struct block, data);
}

static struct segment *add_segment(struct output *output, size_t size)
{
    struct block *block = output->failed ? NULL : block_new(size);
    if (!block) {
        output->failed = true;
        output->cursor = output->limit = sink;
        output->limit += sizeof sink;
        return NULL;
    }
    struct segment *segment = (struct segment *)(void *)block->data;
    *segment = (struct segment){.start = (char *)(segment + 1)};
    if (output->last) {
        output->last->end = output->cursor;
        output->last->next = segment;
    } else {
        output->first = segment;
    }
    output->last = segment;
    output->cursor = segment->start;
    output->limit = block->data + block->capacity;
    return segment;
}

static void drop_first(struct output *output)
{
    struct segment *segment = output->first;
    output->first = segment->next;
    block_release(segment->shared.block);
    block_release(block_of(segment));
}

char *output_grow(struct output *output)
{
    add_segment(output, SEGMENT_SIZE);
    return output->cursor;
}

void output_append_across(struct output *output, const char *bytes, size_t len)
{
    while (len > 0) {
        char *to = output_reserve(output, 1);
        size_t room = (size_t)(output->limit - to);
        size_t part = len < room ? len : room;
        memcpy(to, bytes, part);
        output_commit(output, to + part);
        bytes += part;
        len -= part;
    }
}

void output_share(struct output *output, const struct slice *slice)
{
    struct segment *segment = add_segment(output, SHARING_SEGMENT_SIZE);
    if (!segment)
        return;
    segment->shared = *slice;
    block_hold(slice->block);
    output->len += slice->len;
}

static size_t copied_len(const struct output *output, const struct segment *segment)
{
    return (size_t)((segment->next ? segment->end : output->cursor) - segment->start);
}

size_t output_peek(const struct output *output, struct iovec *pieces, size_t max)
{
    assert(!output->failed);
    size_t count = 0;
    for (const struct segment *at = output->first; at && count < max; at = at->next) {
        if (at->shared.len > 0)
            pieces[count++] = (struct iovec){(void *)at->shared.bytes, at->shared.len};
        if (count < max && copied_len(output, at) > 0)
            pieces[count++] = (struct iovec){at->start, copied_len(output, at)};
    }
    return count;
}

void output_consume(struct output *output, size_t len)
{
    assert(len <= output->len);
    if (len == output->len) {
        output_clear(output);
        return;
    }
    output->len -= len;
    struct segment *first = output->first;
    for (; len >= first->shared.len + copied_len(output, first); first = output->first) {
        len -= first->shared.len + copied_len(output, first);
        drop_first(output);
    }
    size_t shared = len < first->shared.len ? len : first->shared.len;
    if (shared > 0) {
        first->shared.bytes += shared;
        first->shared.len -= shared;
    }
    first->start += len - shared;
}

void output_clear(struct output *output)
{
    while (output->first)
        drop_first(output);
    *output = (struct output){0};
}
