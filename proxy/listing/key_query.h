/* Asks about the keys of a set's first shard as a client would, so that the answer is a read's,
 * whatever state the pool is in. Only on the router's thread. */
#ifndef LISTING_KEY_QUERY_H
#define LISTING_KEY_QUERY_H

#include "listing/keyset.h"
#include "net/pipeline.h"

enum key_query_kind {
    KEY_QUERY_DOUBTFUL, /* makes each doubtful key served, with that copy's item, or unserved */
    KEY_QUERY_SIZES,    /* makes the size of each served key's item that of its value */
};

struct key_query {
    struct pipeline pipeline;
    struct output replies;
    struct keyset *keys;
    enum key_query_kind kind;
    size_t asked; /* offsets in the shard */
    size_t answered;
    bool has_asked_all;
    bool is_short_of_memory;
};

/* Borrows its arguments. `progress` is deferred whenever a reply has come. */
void key_query_init(struct key_query *query, struct service *service, struct keyset *keys,
                    struct task *progress);

/* The last must be done. */
void key_query_begin(struct key_query *query, enum key_query_kind kind);

/* Returns whether it is done, which it also is once it is short of memory. */
bool key_query_poll(struct key_query *query);

/* Asks no more, for good. Call it until it returns true; then the query may be freed. */
bool key_query_stop(struct key_query *query);

#endif
