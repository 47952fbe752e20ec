#include "config/etcd_line.h"

#include <string.h>

#include "config/endpoint.h"
#include "config/words.h"

enum { ETCD_PORT = 2379, ETCD_ENDPOINTS_MAX = 64 };

/* Cuts a URL down to its host and port, in place. */
static bool strip_url(struct loader *loader, char **text)
{
    static const char http[] = "http://", https[] = "https://";

    if (strncasecmp(*text, https, strlen(https)) == 0)
        return loader_fail(loader, "etcd over TLS is not supported, so " QUOTED " cannot be used",
                           *text);
    char *host = *text + (strncasecmp(*text, http, strlen(http)) == 0 ? strlen(http) : 0);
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
    return strip_url(loader, &text) &&
           endpoint_parse(loader, text, ETCD_PORT, &config->etcd[config->etcd_count++]);
}

bool etcd_line_add(struct loader *loader, const char *value, struct config *config)
{
    if (!config->etcd)
        config->etcd = loader_allocate(loader, ETCD_ENDPOINTS_MAX, sizeof *config->etcd);
    char *rest = config->etcd ? words_unquote(loader, value) : NULL;
    if (!rest)
        return false;

    size_t count_before = config->etcd_count;
    for (char *text; (text = strsep(&rest, ", "));) {
        if (*text && !add_address(loader, text, config))
            return false;
    }
    return config->etcd_count > count_before || loader_fail(loader, "the address is missing");
}
