/* Asks about the keys of a set's first shard as a client would, so that the answer is a read's,
 * whatever state the pool is in. Only on the router's thread. */
#ifndef LISTING_LOOKUP_H
#define LISTING_LOOKUP_H

#include "listing/keyset.h"
#include "net/pipeline.h"

enum lookup_kind {
    LOOKUP_DOUBTFUL, /* makes each doubtful key served, with that copy's item, or unserved */
    LOOKUP_SIZES,    /* makes the size of each served key's item that of its value */
};

struct lookup {
    struct pipeline pipeline;
    struct output replies;
    struct keyset *keys;
    enum lookup_kind kind;
    size_t asked; /* offsets in the shard */
    size_t answered;
    bool has_asked_all;
    bool is_short_of_memory;
};

/* Borrows its arguments. `progress` is deferred whenever a reply has come. */
void lookup_init(struct lookup *lookup, struct service *service, struct keyset *keys,
                 struct task *progress);

/* The last must be done. */
void lookup_begin(struct lookup *lookup, enum lookup_kind kind);

/* Returns whether it is done, which it also is once it is short of memory. */
bool lookup_poll(struct lookup *lookup);

/* Asks no more, for good. Call it until it returns true; then the lookup may be freed. */
bool lookup_stop(struct lookup *lookup);

#endif
