/* The certificates and passwords for one kind of peer, as loaded from their files: a pool's
 * clients, its servers, the admin port's visitors, or etcd. They never change, so any thread may
 * read them, and hold or release them. NULL credentials stand for plain text and no login. */
#ifndef SECURITY_CREDENTIALS_H
#define SECURITY_CREDENTIALS_H

#include <stdatomic.h>

#include "security/tls.h"
#include "security/users.h"

/* What a connection has, or must have. */
enum protection {
    PROTECTION_TLS = 1 << 0,
    PROTECTION_VERIFIED_PEER = 1 << 1,
    PROTECTION_LOGIN = 1 << 2,
};

struct credentials {
    struct tls_context *tls; /* or NULL */
    struct users *users;     /* or NULL. For a peer that we dial there is one, and it is us */
    bool verifies;
    struct tls_expiry expiry;
    char *peer_name; /* that a dialed peer must prove in place of its own; or NULL */
    char *owner;     /* such as "pool main", to begin a log line */
    atomic_uint references;
};

/* Empty, for the caller to fill before it shares them. peer_name may be NULL. NULL when memory is
 * short. */
struct credentials *credentials_create(const char *owner, const char *peer_name);

/* These two take NULL too. The second clears *credentials. */
struct credentials *credentials_hold(struct credentials *credentials);
void credentials_release(struct credentials **credentials);

/* Holds `wanted` in place of *held. */
void credentials_replace(struct credentials **held, struct credentials *wanted);

/* All that a connection gets from them, as bits of enum protection. */
unsigned credentials_protection(const struct credentials *credentials);

#endif
