/* What the clients of one pool on one thread have in common, and their way upward. Whoever
 * routes requests embeds it. Only on its loop's thread. */
#ifndef NET_SERVICE_H
#define NET_SERVICE_H

#include "net/request.h"

struct service {
    /* Takes a request that is not VERB_LOCAL, to finish it now or later. False means "not before
     * an earlier request of this client has finished", and it is then offered again. A request
     * without a key is the only one that its client has submitted. */
    bool (*submit)(struct service *service, struct request *request);
    struct loop *loop;
    struct pool_traffic *traffic;

    size_t client_buffer;
    uint32_t client_window;
    int64_t client_timeout;
    struct parse_context parsing;

    uint32_t clients_ever;
    LIST_HEAD(, client) clients;
    LIST_HEAD(, client) watched; /* those that may need a tick */
    LIST_HEAD(, client_login) logins;
    uint32_t login_count;
    bool is_draining;
};

#endif
