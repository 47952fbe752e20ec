#include "cli/detect/naming.h"

#include <arpa/inet.h>
#include <assert.h>
#include <string.h>

#include "config/endpoint.h"
#include "config/words.h"

enum host { HOST_AS_GIVEN, HOST_IP, HOST_LOCALHOST, HOST_COUNT };
enum form { FORM_WITH_PORT, FORM_TWEMPROXY, FORM_JAVA, FORM_HOST_ALONE, FORM_COUNT };

static_assert((int)NAMING_SIZE > NAME_MAX_BYTES, "room for any name");
static_assert(NAMING_COUNT == 1 + HOST_COUNT * FORM_COUNT, "each host in each form");

static const char *format_ip(const struct address *address, char ip[INET6_ADDRSTRLEN])
{
    int family = address->any.sa_family;
    const void *bytes = family == AF_INET ? (const void *)&address->v4.sin_addr
                                          : (const void *)&address->v6.sin6_addr;
    return inet_ntop(family, bytes, ip, INET6_ADDRSTRLEN);
}

static const char *host_of(enum host host, const struct endpoint *endpoint, const char *ip)
{
    if (host == HOST_LOCALHOST && (strcmp(ip, "127.0.0.1") == 0 || strcmp(ip, "::1") == 0))
        return "localhost";
    return host != HOST_IP && endpoint->host ? endpoint->host : ip;
}

/* Dalli and pymemcache have the path alone, libmemcached adds port 0, and twemproxy a colon. */
static const char *name_path(enum form form, const char *path, char room[NAMING_SIZE])
{
    snprintf(room, NAMING_SIZE, "%s%s", path,
             form == FORM_WITH_PORT   ? ":0"
             : form == FORM_TWEMPROXY ? ":"
                                      : "");
    return room;
}

const char *naming_apply(int naming, const struct sampled_server *server, char room[NAMING_SIZE])
{
    const struct endpoint *endpoint = &server->line->endpoint;
    char ip[INET6_ADDRSTRLEN];

    if (naming == NAMING_AS_GIVEN)
        return server->line->name;
    enum form form = (enum form)((naming - 1) % FORM_COUNT);
    if (!endpoint->port)
        return name_path(form, endpoint->text, room);

    const char *host =
        host_of((enum host)((naming - 1) / FORM_COUNT), endpoint, format_ip(&server->address, ip));
    if (form == FORM_HOST_ALONE || (form == FORM_TWEMPROXY && endpoint->port == MEMCACHED_PORT))
        snprintf(room, NAMING_SIZE, "%s", host);
    else if (form == FORM_JAVA && host != ip)
        snprintf(room, NAMING_SIZE, "%s/%s:%u", host, ip, endpoint->port);
    else
        snprintf(room, NAMING_SIZE, "%s:%u", host, endpoint->port);
    return room;
}

static bool are_alike(int a, int b, const struct sample *sample)
{
    char rooms[2][NAMING_SIZE];
    for (size_t i = 0; i < sample->server_count; i++) {
        const struct sampled_server *server = &sample->servers[i];
        if (strcmp(naming_apply(a, server, rooms[0]), naming_apply(b, server, rooms[1])) != 0)
            return false;
    }
    return true;
}

bool naming_is_redundant(int naming, const struct sample *sample)
{
    for (int earlier = 0; earlier < naming; earlier++) {
        if (are_alike(earlier, naming, sample))
            return true;
    }
    return false;
}
