/* What a pool asks of a client that connects to one of its listeners. */
#ifndef NET_CLIENT_TERMS_H
#define NET_CLIENT_TERMS_H

#include "security/credentials.h"

struct client_terms {
    struct credentials *credentials; /* the pool's, for clients; or NULL */
    unsigned protection;             /* those of their protections that apply at this listener */
    uint32_t listener;               /* tells it from the proxy's others, across reloads */
    bool is_foreign;                 /* in a review: the listener is not one of the reviewed pool */
    uint32_t max_logins;
    int64_t login_timeout;
};

#endif
