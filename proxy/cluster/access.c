#include "cluster/access.h"

#include <netdb.h>
#include <sys/param.h>

#include "config/security.h"

static void set_host(struct server_access *access, const char *host, size_t len)
{
    snprintf(access->host, sizeof access->host, "%.*s", (int)MIN(len, sizeof access->host), host);
}

/* A unix socket has none, and is then not verified, or has server_tls_name. */
static void set_ip(struct server_access *access, const struct address *address)
{
    if (address->any.sa_family == AF_UNIX ||
        getnameinfo(&address->any, address->len, access->host, sizeof access->host, NULL, 0,
                    NI_NUMERICHOST) != 0)
        strcpy(access->host, "localhost");
    *strchrnul(access->host, '%') = '\0'; /* an IPv6 scope */
}

static const struct endpoint *endpoint_named(const struct pool_config *settings, const char *name)
{
    for (size_t i = 0; i < settings->server_count; i++)
        if (settings->servers[i].name && strcmp(settings->servers[i].name, name) == 0)
            return &settings->servers[i].endpoint;
    return NULL;
}

/* For a server to which no line has led, as one from a fleet's record. That has no hosts, but a
 * server without name= is named host:port. A wrong guess only gets its certificate refused. */
static void guess_host(struct server_access *access, const struct pool_config *settings,
                       const char *name, const struct address *address)
{
    const struct endpoint *endpoint = endpoint_named(settings, name);
    const char *host = endpoint ? endpoint->host : NULL;
    const char *colon = strchr(name, ':');
    if (host)
        set_host(access, host, strlen(host));
    else if (!endpoint && *access->host)
        return;
    else if (!endpoint && colon && colon > name && *name != '[')
        set_host(access, name, (size_t)(colon - name));
    else
        set_ip(access, address);
}

void access_update(struct server_access *access, const struct pool_config *settings,
                   const char *server_name, const struct server_host *own,
                   const struct address *address)
{
    credentials_replace(&access->credentials, security_credentials(&settings->server_security));
    if (!settings->server_security.tls)
        return;
    const char *host = access->credentials->peer_name ? access->credentials->peer_name : own->name;
    if (*host)
        set_host(access, host, strlen(host));
    else if (own->is_known)
        set_ip(access, address);
    else
        guess_host(access, settings, server_name, address);
}

void access_copy(struct server_access *to, const struct server_access *from)
{
    *to = *from;
    credentials_hold(to->credentials);
}

void access_clear(struct server_access *access)
{
    credentials_release(&access->credentials);
}
