#include "security/credentials.h"

#include <stdlib.h>

struct credentials *credentials_create(const char *owner, const char *peer_name)
{
    struct credentials *credentials = calloc(1, sizeof *credentials);
    if (!credentials)
        return NULL;
    atomic_init(&credentials->references, 1);
    credentials->owner = strdup(owner);
    credentials->peer_name = peer_name ? strdup(peer_name) : NULL;
    if (!credentials->owner || (peer_name && !credentials->peer_name))
        credentials_release(&credentials);
    return credentials;
}

struct credentials *credentials_hold(struct credentials *credentials)
{
    if (credentials)
        atomic_fetch_add_explicit(&credentials->references, 1, memory_order_relaxed);
    return credentials;
}

void credentials_release(struct credentials **credentials)
{
    struct credentials *last = *credentials;
    *credentials = NULL;
    if (!last || atomic_fetch_sub(&last->references, 1) > 1)
        return;
    tls_context_destroy(&last->tls);
    users_destroy(&last->users);
    free(last->peer_name);
    free(last->owner);
    free(last);
}

void credentials_replace(struct credentials **held, struct credentials *wanted)
{
    struct credentials *old = *held;
    *held = credentials_hold(wanted);
    credentials_release(&old);
}

unsigned credentials_protection(const struct credentials *credentials)
{
    if (!credentials)
        return 0;
    return (credentials->tls ? PROTECTION_TLS : 0U) |
           (credentials->verifies ? PROTECTION_VERIFIED_PEER : 0U) |
           (credentials->users ? PROTECTION_LOGIN : 0U);
}
