#include "base/address.h"

#include <arpa/inet.h>
#include <event2/util.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

bool address_from_ip(struct address *out, const struct sockaddr *ip, uint16_t port)
{
    memset(out, 0, sizeof *out);
    if (ip->sa_family == AF_INET) {
        out->len = sizeof out->v4;
        memcpy(&out->v4, ip, out->len);
        out->v4.sin_port = htons(port);
    } else if (ip->sa_family == AF_INET6) {
        out->len = sizeof out->v6;
        memcpy(&out->v6, ip, out->len);
        out->v6.sin6_port = htons(port);
    }
    return out->len != 0;
}

bool address_from_path(struct address *out, const char *path)
{
    size_t size = strlen(path) + 1;

    memset(out, 0, sizeof *out);
    if (size > sizeof out->local.sun_path)
        return false;
    out->local.sun_family = AF_UNIX;
    memcpy(out->local.sun_path, path, size);
    out->len = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + size);
    return true;
}

bool address_parse(struct address *out, const char *text)
{
    if (strchr(text, '/'))
        return address_from_path(out, text);
    memset(out, 0, sizeof *out);
    int len = sizeof out->v6;
    if (evutil_parse_sockaddr_port(text, &out->any, &len) == 0)
        out->len = (socklen_t)len;
    return out->len != 0;
}

/* Field by field, since the padding and the flow label say nothing about who answers. */
bool address_equal(const struct address *a, const struct address *b)
{
    if (a->len == 0 || b->len == 0)
        return a->len == b->len;
    if (a->any.sa_family != b->any.sa_family)
        return false;
    switch (a->any.sa_family) {
    case AF_INET:
        return a->v4.sin_port == b->v4.sin_port && a->v4.sin_addr.s_addr == b->v4.sin_addr.s_addr;
    case AF_INET6:
        return a->v6.sin6_port == b->v6.sin6_port && a->v6.sin6_scope_id == b->v6.sin6_scope_id &&
               IN6_ARE_ADDR_EQUAL(&a->v6.sin6_addr, &b->v6.sin6_addr);
    default:
        return strncmp(a->local.sun_path, b->local.sun_path, sizeof a->local.sun_path) == 0;
    }
}

const char *address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE])
{
    char ip[INET6_ADDRSTRLEN];

    switch (address->len == 0 ? AF_UNSPEC : address->any.sa_family) {
    case AF_INET:
        inet_ntop(AF_INET, &address->v4.sin_addr, ip, sizeof ip);
        snprintf(text, ADDRESS_TEXT_SIZE, "%s:%u", ip, ntohs(address->v4.sin_port));
        break;
    case AF_INET6:
        inet_ntop(AF_INET6, &address->v6.sin6_addr, ip, sizeof ip);
        snprintf(text, ADDRESS_TEXT_SIZE, "[%s]:%u", ip, ntohs(address->v6.sin6_port));
        break;
    case AF_UNIX:
        snprintf(text, ADDRESS_TEXT_SIZE, "%.*s", (int)sizeof address->local.sun_path,
                 address->local.sun_path);
        break;
    default:
        snprintf(text, ADDRESS_TEXT_SIZE, "no address");
    }
    return text;
}
