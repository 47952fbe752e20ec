/* One pipelined connection to a server, made when first needed and again after a loss. Calls are
 * answered in the order sent. Only on its loop's thread. */
#ifndef NET_BACKEND_H
#define NET_BACKEND_H

#include "base/address.h"
#include "base/traffic.h"
#include "net/recent_gets.h"
#include "net/server_login.h"

/* A failure that is the server's, or the network's. */
struct backend_failure {
    const char *cause;
    uint32_t failed_calls; /* as evidence: calls lost with one bad reply count as one */
    bool lost_write;
    bool is_refusal; /* of a certificate or of the login */
};

struct backend;

/* Each runs before the calls concerned are done. */
struct backend_watcher {
    void (*failed)(struct backend *backend, const struct backend_failure *failure);
    void (*recovered)(struct backend *backend); /* the first reply after a failure */
    void (*dropped)(struct backend *backend);   /* the server closed an idle connection */
};

/*
 *     CLOSED --a call--> CONNECTING --> LOGGING_IN --> GREETING --> READY <--> CHECKING
 *        ^                                                            |
 *        `------------------------- DRAINING <------------------------'
 *
 * A failure leads to CLOSED from any state.
 */
enum backend_state {
    BACKEND_CLOSED,
    BACKEND_CONNECTING,
    BACKEND_LOGGING_IN, /* TLS and the login, if the server is to have either */
    BACKEND_GREETING,   /* calls wait until the server has accepted us and told its version */
    BACKEND_CHECKING,   /* it was idle for long: calls wait until it proves to be alive */
    BACKEND_READY,
    BACKEND_DRAINING, /* the proxy lacks memory to go on, and lets the server finish what it has */
};

enum { BACKEND_LOOKAHEAD = 8 };

struct backend {
    struct stream stream;
    struct task flush;
    struct call_queue calls; /* encoded */
    struct call *first_unsent;
    struct server_traffic *traffic;
    uint32_t line_len; /* of the get line that later calls may join; 0 if there is none */
    uint8_t state;
    bool is_holding; /* new calls go to `held` */
    bool is_legacy;  /* see protocol/legacy.h */
    bool was_idle;   /* it has worked, and nothing has arrived since it last had no calls */
    bool has_failed;
    bool is_outdated;   /* it lacks a protection, and closes once its calls are answered */
    bool is_behind;     /* its first call has waited for longer than the timeout */
    size_t value_bytes; /* of the encoded calls */

    /* Of the unsent calls since the last tick: the gets of the open line, and the last few. */
    struct recent_gets recent;
    struct call *latest[BACKEND_LOOKAHEAD];
    size_t latest_count;

    /* Calls that the connection has no room for yet. Unlike bytes in a socket they can be
     * given up. */
    struct call_queue held;
    int64_t backed_up_until; /* one deadline after it last gave a call up */

    int64_t waited;     /* since the last sign of progress; negative until the next tick */
    size_t received;    /* since then */
    uint64_t sent;      /* on this connection */
    uint64_t taken;     /* of those, by the server's host, when that was last asked */
    size_t credited;    /* of those, since the last reply */
    int64_t queued_for; /* running time for which the first call has been an old one */
    int64_t replied_at;
    struct call check;
    struct server_login login;
    const struct address *address;
    const struct server_access *access;
    const struct backend_watcher *watcher;
};

/* Borrows address, access, traffic and watcher. */
void backend_init(struct backend *backend, struct loop *loop, const struct address *address,
                  const struct server_access *access, struct server_traffic *traffic,
                  const struct backend_watcher *watcher);

/* To be called when the access has changed. A connection that lacks one of its protections is
 * replaced, with no call lost. */
void backend_review(struct backend *backend);

/* Pending calls are done, with no reply. */
void backend_deinit(struct backend *backend);

/* Queues the call, to leave at the end of the turn. */
void backend_send(struct backend *backend, struct call *call);

/* For a call that has spent its time elsewhere. If the connection has lately given calls up and is
 * still busy, counts this one as overdue too and returns true: it is not to be sent. */
bool backend_refuses_late_call(struct backend *backend);

/* To be called on each tick of the loop. Returns whether calls are pending. */
bool backend_tick(struct backend *backend, int64_t elapsed, int64_t timeout);

#endif
