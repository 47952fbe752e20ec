/* A growing buffer. A zeroed one is empty. It owns `data`, which an append may move, and it aborts
 * when memory runs out. */
#ifndef SIM_BYTES_H
#define SIM_BYTES_H

#include <stddef.h>

struct bytes {
    char *data;
    size_t len;
    size_t capacity;
};

/* What is appended must not lie in the buffer itself. */
void bytes_append(struct bytes *bytes, const void *data, size_t len);
void bytes_print(struct bytes *bytes, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Drops bytes from the front. */
void bytes_consume(struct bytes *bytes, size_t len);

/* Frees the memory, and leaves the buffer empty. */
void bytes_clear(struct bytes *bytes);

#endif
