#include "target.h"

#include <err.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool from_path(const char *path, struct address *address)
{
    *address = (struct address){.len = sizeof address->local, .local.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address->local.sun_path) {
        warnx("%s: the path is too long for a socket", path);
        return false;
    }
    memcpy(address->local.sun_path, path, strlen(path) + 1);
    return true;
}

/* A name like localhost has both kinds of address, and servers more often listen on IPv4. */
static const struct addrinfo *preferred(const struct addrinfo *list)
{
    for (const struct addrinfo *each = list; each; each = each->ai_next) {
        if (each->ai_family == AF_INET)
            return each;
    }
    return list;
}

static bool from_host(const char *host, uint16_t port, struct address *address)
{
    struct addrinfo *list;
    int error = getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &list);
    if (error) {
        warnx("cannot resolve %s: %s", host, gai_strerror(error));
        return false;
    }
    bool usable = address_from_ip(address, preferred(list)->ai_addr, port);
    freeaddrinfo(list);
    return usable;
}

bool target_resolve(const char *text, struct target *target)
{
    target->name = text;
    (void)snprintf(target->host, sizeof target->host, "%s",
                   *text == '/' ? "localhost" : "127.0.0.1");
    if (text[0] == '/')
        return from_path(text, &target->address);

    const char *colon = strrchr(text, ':');
    char *end;
    long port = strtol(colon ? colon + 1 : text, &end, 10);
    if (*end || port < 1 || port > UINT16_MAX) {
        warnx("%s: expected HOST:PORT, PORT or /SOCKET", text);
        return false;
    }

    if (colon) {
        int bracket = text[0] == '[' && colon[-1] == ']';
        (void)snprintf(target->host, sizeof target->host, "%.*s", (int)(colon - text) - 2 * bracket,
                       text + bracket);
    }
    return from_host(target->host, (uint16_t)port, &target->address);
}
