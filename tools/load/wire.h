/* Requests to bytes and bytes to answers, in each of memcached's protocols. None of this is shared
 * with the proxy, so that a mistake there cannot hide itself here. */
#ifndef LOAD_WIRE_H
#define LOAD_WIRE_H

#include <sys/types.h>

#include "keys.h"
#include "request.h"

/* The most that any protocol adds to a key and its value. */
enum { WIRE_OVERHEAD = 64 };

enum { WIRE_INCOMPLETE = 0, WIRE_GARBAGE = -1 };

/* One piece of a reply. It points into the bytes that were parsed. */
struct answer {
    enum { ANSWER_VALUE, ANSWER_DONE, ANSWER_ERROR } kind;
    bool last; /* of its request's reply */
    const char *key;
    size_t key_size;
    const char *value;
    size_t value_size;
    uint32_t flags;
};

struct wire {
    const char *name;

    /* Returns the end of what it wrote. */
    char *(*encode)(char *out, const struct request *request, const struct keys *keys);

    /* Returns how many bytes the answer took, WIRE_INCOMPLETE, or WIRE_GARBAGE for what cannot be
     * an answer to this request. */
    ssize_t (*parse)(const char *bytes, size_t size, const struct request *request,
                     struct answer *answer);
};

extern const struct wire wire_text;
extern const struct wire wire_meta;
extern const struct wire wire_binary;

#endif
