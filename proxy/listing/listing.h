/* Answers a client's request for a list of the pool's keys. Only on the router's thread.
 *
 * A server's dump cannot be made to wait, and the client may be slow, so the keys are collected
 * before they are sent. What does not fit in memory is left to further passes. Keys are dealt to
 * passes by their hash, so none comes twice however the pool changes in between. */
#ifndef LISTING_LISTING_H
#define LISTING_LISTING_H

#include "route/router.h"

/* Takes a VERB_LIST, and finishes it now or later. */
void listing_begin(struct router *router, struct request *request);

/* The bytes of keys that all listings hold. Any thread. */
size_t listing_memory_used(void);

/* One pool's lines in a listing of several. */
struct listing_part {
    uint64_t limit; /* of the lines that are still to be sent */
    bool (*wants)(struct listing_part *part, struct key key);
    void (*done)(struct listing_part *part, const char *failure); /* an error line, or NULL */
};

/* Sends the lines, but leaves the request to the caller, who has seen that the pool allows it. */
void listing_begin_part(struct router *router, struct request *request, struct listing_part *part);

#endif
