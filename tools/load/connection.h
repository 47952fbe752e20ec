/* One client connection. It sends a batch of requests and takes no more until all have ended. */
#ifndef LOAD_CONNECTION_H
#define LOAD_CONNECTION_H

#include <event2/event.h>

#include "workload.h"

enum connection_state { CONNECTION_CLOSED, CONNECTION_OPENING, CONNECTION_IDLE, CONNECTION_BUSY };

struct connection;

struct connection_owner {
    struct event_base *base;
    struct workload *workload;
    uint32_t batch_limit;
    int last_error;                 /* an errno: why a connection was last lost */
    char tls_problem[160];          /* says more than last_error, unless it is empty */
    const struct target *last_lost; /* and where it led */

    /* Called once after the connection has become idle or closed, but never from a send. */
    void (*on_change)(struct connection_owner *owner, struct connection *connection);
};

/* Returns a closed connection, or NULL when memory is short. */
struct connection *connection_create(struct connection_owner *owner, const struct target *target);
void connection_destroy(struct connection *connection);

enum connection_state connection_state(const struct connection *connection);

/* Opens it if closed, and closes it if a connect or a batch has timed out. */
void connection_tend(struct connection *connection, int64_t now);

/* While it is idle: begin up to batch_limit requests in this array, then send them. */
struct request *connection_batch(struct connection *connection);
void connection_send(struct connection *connection, uint32_t count, int64_t now);

#endif
