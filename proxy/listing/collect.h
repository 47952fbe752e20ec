/* One pass of a listing: reads every server's dump into a key set. It takes one server at a time,
 * so that it reads faster than the server writes, and never waits for the client. It pins no view,
 * so it holds up no change of the pool. Only on the router's thread. */
#ifndef LISTING_COLLECT_H
#define LISTING_COLLECT_H

#include "listing/keyset.h"
#include "protocol/listing.h"
#include "resize/keydump.h"
#include "route/router.h"

enum collect_outcome {
    COLLECT_GOING,
    COLLECT_WHOLE,
    COLLECT_REFUSED, /* by a server */
    COLLECT_BUSY,    /* a server gave no whole dump in time */
    COLLECT_NO_MEMORY,
};

struct collector {
    struct router *router;
    const struct listing_query *query;
    struct keyset *keys;

    struct keydump dump;
    size_t slot;                 /* of the server whose turn it is */
    const struct server *server; /* while it is dumped; only compared, as it may be gone */
    int64_t turn_began_at;
    int64_t retry_at;
    bool is_trusted;      /* it has held nothing outdated of its own keys since the dump began */
    bool may_have_missed; /* keys that moved during this round */
    bool is_second_round;
    bool is_short_of_memory;
};

/* Borrows its arguments. `progress` is deferred when it is worth polling at once. */
void collect_begin(struct collector *collector, struct router *router,
                   const struct listing_query *query, struct keyset *keys, struct task *progress);

/* To be called often, until it gives another outcome than COLLECT_GOING. */
enum collect_outcome collect_poll(struct collector *collector);

/* Also takes a zeroed collector. */
void collect_cancel(struct collector *collector);

#endif
