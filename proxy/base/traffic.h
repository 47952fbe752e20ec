/* What is counted. Each thread has its own set for every pool and server, and readers sum them.
 * The sets hold nothing but counters, which traffic_sum relies on. */
#ifndef BASE_TRAFFIC_H
#define BASE_TRAFFIC_H

#include <stdalign.h>

#include "base/counter.h"
#include "base/macros.h"

enum pool_error {
    POOL_ERROR_BAD_INPUT,    /* the client sent something invalid or past a limit */
    POOL_ERROR_UNAVAILABLE,  /* no server, or too few, took a write */
    POOL_ERROR_UNKNOWN_FATE, /* a server failed during a command that is unsafe to repeat */
    POOL_ERROR_NO_MEMORY,
    POOL_ERROR_STALLED, /* a client was closed for stalling */
    POOL_ERROR_TLS,     /* a handshake failed, or took too long */
    POOL_ERROR_LOGIN,   /* a login was refused, or did not come first */
    POOL_ERRORS,
};

/* Why the proxy destroyed an item, or did not make a copy of it. */
enum drop_reason {
    DROP_FLUSHED,  /* its server was emptied */
    DROP_OUTDATED, /* it may have been, on a server that is not its home */
    DROP_REFUSED,  /* a server would not store it, for its size or for want of memory */
    DROP_HOMELESS, /* no home could be reached while it was to be moved */
    DROP_COLD,     /* a cold resize left it behind */
    DROP_TOO_OLD,  /* its server or its new home lacks the meta commands */
    DROP_REASONS,
};

/* Between clients and a pool. A multi-key get is one request a key. */
struct pool_traffic {
    alignas(CACHE_LINE) struct counter requests;
    struct counter hits;
    struct counter misses;
    struct counter stores;
    struct counter bytes_in;
    struct counter bytes_out;
    struct histogram latency; /* from reading a request to having its reply */
    struct counter failovers; /* requests served by another server than their first */
    struct counter moved;     /* items brought over from a previous holder or another copy */
    struct counter dropped[DROP_REASONS];
    struct counter errors[POOL_ERRORS];
    struct counter clients_accepted;
    struct counter clients_rejected;
    struct counter clients_left; /* closed in good order */
    struct counter clients_lost; /* closed by an error */
};

enum server_error {
    SERVER_ERROR_CONNECT,
    SERVER_ERROR_TIMEOUT,
    SERVER_ERROR_CLOSED,   /* closed or reset with requests in flight */
    SERVER_ERROR_PROTOCOL, /* a reply that did not fit */
    SERVER_ERROR_REPLY,    /* an error line, which costs no connection */
    SERVER_ERROR_TLS,      /* a certificate was refused, or TLS failed otherwise */
    SERVER_ERROR_LOGIN,
    SERVER_ERRORS,
};

/* Between the proxy and one server. */
struct server_traffic {
    alignas(CACHE_LINE) struct counter requests; /* sent */
    struct counter hits;
    struct counter misses;
    struct counter bytes_in;
    struct counter bytes_out;
    struct histogram latency; /* its count is the number of replies */
    struct counter abandoned; /* requests that will get no reply */
    struct counter overdue;   /* of those, the ones that waited too long behind others */
    struct counter failovers; /* requests of this server's that went elsewhere */
    struct counter errors[SERVER_ERRORS];
    struct counter connections; /* open now */
};

/* Adds one set of size bytes to another of the same type. */
static inline void traffic_sum(void *total, const void *part, size_t size)
{
    struct counter *to = total;
    const struct counter *from = part;
    for (size_t i = 0; i < size / sizeof *to; i++)
        counter_add(&to[i], counter_read(&from[i]));
}

#endif
