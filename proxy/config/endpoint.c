#include "config/endpoint.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <netdb.h>
#include <string.h>

#include "config/quantity.h"
#include "config/words.h"

enum { HOST_MAX = 253, LABEL_MAX = 63 };

static bool parse_port(struct loader *loader, const char *text, struct endpoint *out)
{
    uint64_t port;
    if (!quantity_count(text, &port) || port < 1 || port > UINT16_MAX)
        return loader_fail(loader, "the port of " QUOTED " must be a number from 1 to 65535",
                           out->text);
    out->port = (uint16_t)port;
    return true;
}

/* Not inet_pton, which knows no scopes such as %eth0. */
static bool parse_ipv6(struct loader *loader, const char *host, struct endpoint *out)
{
    const struct addrinfo hints = {.ai_family = AF_INET6, .ai_flags = AI_NUMERICHOST};
    struct addrinfo *found;

    if (getaddrinfo(host, NULL, &hints, &found) != 0)
        return loader_fail(loader, QUOTED " is not an IPv6 address", host);
    address_from_ip(&out->address, found->ai_addr, out->port);
    freeaddrinfo(found);
    return true;
}

static bool is_host_name(const char *host)
{
    size_t label = 0;

    for (const char *c = host; *c; c++) {
        if (*c == '.' ? label == 0 : !isalnum((unsigned char)*c) && *c != '-' && *c != '_')
            return false;
        label = *c == '.' ? 0 : label + 1;
        if (label > LABEL_MAX)
            return false;
    }
    return strlen(host) <= HOST_MAX;
}

static bool parse_host(struct loader *loader, const char *host, struct endpoint *out)
{
    struct sockaddr_in ip = {.sin_family = AF_INET};

    if (inet_pton(AF_INET, host, &ip.sin_addr) == 1)
        return address_from_ip(&out->address, (struct sockaddr *)&ip, out->port);
    if (!*host || strcmp(host, "*") == 0)
        return loader_fail(loader,
                           QUOTED " needs a host: 127.0.0.1 is this machine alone, and "
                                  "0.0.0.0 is every interface",
                           out->text);
    if (!host[strspn(host, "0123456789.")])
        return loader_fail(loader, QUOTED " is not an IPv4 address", host);
    if (*host == '$' || *host == '%')
        return loader_fail(loader, QUOTED " is not a host name; a variable is written ${NAME}",
                           host);
    if (!is_host_name(host))
        return loader_fail(loader, QUOTED " is not a host name, nor a path that starts with /",
                           host);
    out->host = host;
    return true;
}

/* What follows the host: ":port", or nothing. */
static bool parse_suffix(struct loader *loader, const char *suffix, struct endpoint *out)
{
    if (*suffix == ':')
        return parse_port(loader, suffix + 1, out);
    if (*suffix || !out->port)
        return loader_fail(loader, QUOTED " needs a colon and a port after the host", out->text);
    return true;
}

static bool parse_network(struct loader *loader, const char *text, struct endpoint *out)
{
    bool bracketed = *text == '[';
    const char *start = text + bracketed;
    const char *end = strchrnul(start, bracketed ? ']' : ':');

    if (bracketed && !*end)
        return loader_fail(loader, QUOTED " lacks its ']'", text);
    if (!bracketed && *end && strchr(end + 1, ':'))
        return loader_fail(loader,
                           QUOTED " has too many colons; write host:port, or [::1]:port "
                                  "for IPv6",
                           text);
    const char *host = loader_copy(loader, start, (size_t)(end - start));
    if (!host || !parse_suffix(loader, end + bracketed, out))
        return false;
    return bracketed ? parse_ipv6(loader, host, out) : parse_host(loader, host, out);
}

bool endpoint_parse(struct loader *loader, const char *text, uint16_t default_port,
                    struct endpoint *out)
{
    uint64_t port;

    *out = (struct endpoint){.text = text, .line = loader->line};
    if (!words_check_name(loader, "the address", text))
        return false;
    if (*text == '/')
        return address_from_path(&out->address, text) ||
               loader_fail(loader, "a unix socket's path may have at most %zu bytes",
                           sizeof out->address.local.sun_path - 1);
    if (quantity_count(text, &port))
        return parse_port(loader, text, out) && parse_host(loader, "127.0.0.1", out);
    out->port = default_port;
    return parse_network(loader, text, out);
}

const char *endpoint_join(struct loader *loader, const char *host, const char *port)
{
    if (strchr(host, ':') && *host != '[')
        return loader_format(loader, "[%s]:%s", host, port);
    return loader_format(loader, "%s:%s", host, port);
}

const char *endpoint_identity(struct loader *loader, const struct endpoint *endpoint)
{
    char text[ADDRESS_TEXT_SIZE];

    if (!endpoint->host) {
        bool scoped = endpoint->address.any.sa_family == AF_INET6;
        return loader_format(loader, "%s %u", address_format(&endpoint->address, text),
                             scoped ? endpoint->address.v6.sin6_scope_id : 0);
    }
    const char *host = strcasecmp(endpoint->host, "localhost") == 0 ? "127.0.0.1" : endpoint->host;
    int len = (int)strlen(host) - (host[strlen(host) - 1] == '.');
    char *identity = loader_format(loader, "%.*s:%u 0", len, host, endpoint->port);
    for (char *c = identity; c && *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return identity;
}
