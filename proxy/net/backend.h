/* One pipelined connection to a server, made when first needed and again after a loss. Calls are
 * answered in the order sent. Only on its loop's thread. */
#ifndef NET_BACKEND_H
#define NET_BACKEND_H

#include "base/address.h"
#include "base/traffic.h"
#include "net/stream.h"
#include "protocol/reply.h"

/* What became of a call that got no reply. */
enum fate {
    FATE_UNSENT,  /* the server never saw it */
    FATE_UNKNOWN, /* it may have been applied, or may yet be */
};

/* One command on its way. The sender sets command and done, and keeps both alive until done. */
struct call {
    const struct command *command;
    /* Runs exactly once, and never within backend_send. The reply lasts until it returns; it is
     * NULL if there is none, and then `fate` is set. */
    void (*done)(struct call *call, const struct reply *reply);
    struct call *next;
    int64_t queued_at;
    bool ends_line;
    uint8_t fate;
};

/* A failure that is the server's, or the network's. */
struct backend_failure {
    const char *cause;
    uint32_t failed_calls; /* as evidence: calls lost with one bad reply count as one */
    bool lost_write;
};

struct backend;

/* Each runs before the calls concerned are done. */
struct backend_watcher {
    void (*failed)(struct backend *backend, const struct backend_failure *failure);
    void (*recovered)(struct backend *backend); /* the first reply after a failure */
    void (*dropped)(struct backend *backend);   /* the server closed an idle connection */
};

enum backend_state {
    BACKEND_CLOSED,
    BACKEND_CONNECTING,
    BACKEND_CHECKING, /* it was idle for long: calls wait until it proves to be alive */
    BACKEND_READY,
};

struct backend {
    struct stream stream;
    struct task flush;
    struct call *first;
    struct call *last;
    struct call *first_unsent;
    struct server_traffic *traffic;
    uint32_t line_len; /* of the get line that later calls may join; 0 if there is none */
    uint8_t state;
    bool was_idle; /* it has worked, and nothing has arrived since it last had no calls */
    bool has_failed;
    int64_t waited; /* since the last sign of progress; negative until the next tick */
    int64_t replied_at;
    struct call check;
    const struct address *address;
    const struct backend_watcher *watcher;
};

/* Borrows address, traffic and watcher. */
void backend_init(struct backend *backend, struct loop *loop, const struct address *address,
                  struct server_traffic *traffic, const struct backend_watcher *watcher);

/* Pending calls are done, with no reply. */
void backend_deinit(struct backend *backend);

/* Queues the call, to leave at the end of the turn. */
void backend_send(struct backend *backend, struct call *call);

/* To be called on each tick of the loop. Returns whether calls are pending. */
bool backend_tick(struct backend *backend, int64_t elapsed, int64_t timeout);

#endif
