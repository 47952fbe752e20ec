/* One HTTP connection to the current member of etcd, with one request at a time. It has no
 * deadline of its own. Control thread only.
 *
 * Where etcd wants a token, a request is preceded by one for that, which the owner never sees.
 *
 * evhttp may call back within a request's start, and a connection must not be freed from its own
 * callbacks. So those only take notes, and the owner hears of them from a timer. */
#ifndef FLEET_ETCD_LINK_H
#define FLEET_ETCD_LINK_H

#include <event2/buffer.h>

#include "fleet/etcd/endpoints.h"
#include "fleet/store_timer.h"

struct etcd_link {
    /* Of the latest request, for the owner to read. */
    struct etcd_target target;
    struct evbuffer *reply; /* the body so far, which the owner may drain; 16 MB at most */
    int http_status;
    bool has_ended;
    const char *problem; /* why it ended without a whole reply; lasts until the next request */
    bool was_sent;       /* false means that etcd cannot have seen it */
    bool was_reused;     /* it went over a connection that had been idle */

    void (*on_news)(struct etcd_link *link);
    struct etcd_endpoints *endpoints;
    struct evhttp_connection *connection;
    struct store_timer timer;
    const char *path;
    const char *body;
    bool is_unsent;     /* it waits for the name to be resolved */
    bool is_logging_in; /* the request on the connection is the one for a token */
    bool has_logged_in; /* for this request, so a refusal is final */
    char tls_problem[160];
    int64_t used_at;
};

/* on_news runs when more of the reply has come, or the request has ended. False when memory is
 * short; the link needs etcd_link_deinit either way. */
bool etcd_link_init(struct etcd_link *link, struct loop *loop, struct etcd_endpoints *endpoints,
                    void (*on_news)(struct etcd_link *link));
void etcd_link_deinit(struct etcd_link *link);

/* path and body must last until the request ends or the link is dropped. */
void etcd_link_post(struct etcd_link *link, const char *path, const char *body);

/* Closes the connection, and abandons any request. */
void etcd_link_drop(struct etcd_link *link);

#endif
