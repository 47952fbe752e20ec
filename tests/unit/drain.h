/* Turns an output into one run of bytes that a test can compare. */
#ifndef TESTS_DRAIN_H
#define TESTS_DRAIN_H

#include <stdlib.h>

#include "base/output.h"

struct drained {
    char *bytes; /* followed by a NUL; the caller frees it */
    size_t len;
};

/* Leaves the output empty. */
static inline struct drained drain(struct output *output)
{
    struct drained all = {calloc(output->len + 1, 1), 0};
    if (!all.bytes)
        abort();
    for (struct iovec piece; output_peek(output, &piece, 1) > 0;) {
        memcpy(all.bytes + all.len, piece.iov_base, piece.iov_len);
        all.len += piece.iov_len;
        output_consume(output, piece.iov_len);
    }
    output_clear(output);
    return all;
}

static inline bool drained_equal(struct drained a, struct drained b)
{
    return a.len == b.len && memcmp(a.bytes, b.bytes, a.len) == 0;
}

#endif
