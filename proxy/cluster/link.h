/* One thread's connections to one server. What goes wrong on them counts against the server's
 * health. Any thread may create a link or destroy a closed one; the rest is for its own. */
#ifndef CLUSTER_LINK_H
#define CLUSTER_LINK_H

#include "cluster/server.h"
#include "config/config.h"
#include "net/backend.h"

struct link {
    struct server_traffic traffic;
    struct server *server;
    struct address address;
    struct server_access access;
    uint32_t failure_limit;
    uint32_t drops; /* idle connections that the server closed */
    uint32_t count;
    bool is_open;
    LIST_ENTRY(link) in_thread;
    struct backend backends[];
};

/* NULL when memory is short. */
struct link *link_create(struct server *server, uint32_t connections);

/* Frees *link, which may be NULL, and clears it. */
void link_destroy(struct link **link);

/* Opens the link if it is closed, and either way takes up the server's present address, and the
 * settings. name is the server's in the placement. Connections are made when first used. */
void link_open(struct link *link, struct loop *loop, const struct pool_config *settings,
               const char *name);

/* Pending calls are done, with no reply. */
void link_close(struct link *link);

/* To be called on each tick of the loop. Returns whether calls are pending. */
bool link_tick(struct link *link, int64_t elapsed, int64_t timeout);

/* Calls in one lane share a connection, and so keep their order. */
static inline struct backend *link_backend(struct link *link, uint32_t lane)
{
    return &link->backends[link->count == 1 ? 0 : lane % link->count];
}

static inline void link_send(struct link *link, uint32_t lane, struct call *call)
{
    backend_send(link_backend(link, lane), call);
}

#endif
