#include "config/etcd_line.h"

#include <string.h>

#include "config/endpoint.h"
#include "config/pasted.h"
#include "config/words.h"

enum { ETCD_PORT = 2379, ETCD_ENDPOINTS_MAX = 64 };

/* Cuts a URL down to its host and port, in place. */
static bool strip_url(struct loader *loader, char **text, bool *is_tls)
{
    static const char http[] = "http://", https[] = "https://";

    *is_tls = strncasecmp(*text, https, strlen(https)) == 0;
    const char *scheme = *is_tls ? https : http;
    char *host = *text + (strncasecmp(*text, scheme, strlen(scheme)) == 0 ? strlen(scheme) : 0);
    char *path = strchrnul(host, '/');
    if (path == host || (*path && path[1]))
        return loader_fail(loader, "etcd must be host:port or http://host:port, not " QUOTED,
                           *text);
    *path = '\0';
    *text = host;
    return true;
}

static bool add_address(struct loader *loader, char *text, struct config *config)
{
    if (config->etcd_count == ETCD_ENDPOINTS_MAX)
        return loader_fail(loader, "etcd may have at most %d addresses", ETCD_ENDPOINTS_MAX);
    struct endpoint *endpoint = &config->etcd[config->etcd_count++];
    bool is_tls;
    if (!strip_url(loader, &text, &is_tls) || !endpoint_parse(loader, text, ETCD_PORT, endpoint))
        return false;
    endpoint->tls = is_tls;
    return true;
}

bool etcd_line_add(struct loader *loader, const char *value, struct config *config)
{
    if (!config->etcd)
        config->etcd = loader_allocate(loader, ETCD_ENDPOINTS_MAX, sizeof *config->etcd);
    char *rest = config->etcd ? words_unquote(loader, value) : NULL;
    if (!rest)
        return false;
    if (strchr(rest, '@')) /* before the list is split, since a password may hold a comma */
        return loader_fail(loader, "etcd's user and password go in etcd_auth_file");
    if (!pasted_check_ports(loader, rest))
        return false;

    size_t count_before = config->etcd_count;
    for (char *text; (text = strsep(&rest, ", "));) {
        if (*text && !add_address(loader, text, config))
            return false;
    }
    return config->etcd_count > count_before || loader_fail(loader, "the address is missing");
}
