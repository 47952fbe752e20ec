#include "config/pasted.h"

#include <string.h>

#include "config/vocabulary.h"

DEFINE_VOCABULARY(schemes, "memcached", "memcache", "tcp")

static bool starts_with(const char *text, const char *start)
{
    return strncasecmp(text, start, strlen(start)) == 0;
}

static bool is_path(const char *item)
{
    return *item == '/' || starts_with(item, "unix:/");
}

/* These two options take any text, an @ too. */
static bool is_name_or_zone(const char *item)
{
    const char *end = item + strcspn(item, " =");
    return (starts_with(item, "name") || starts_with(item, "zone")) && end[strspn(end, " ")] == '=';
}

bool pasted_has_login(const char *addresses)
{
    for (const char *item = addresses; *item && !is_name_or_zone(item);) {
        size_t len = strcspn(item, ", ");
        if (!is_path(item + strspn(item, "\"'")) && memchr(item, '@', len))
            return true;
        item += len + strspn(item + len, ", ");
    }
    return false;
}

bool pasted_refuse_login(struct loader *loader)
{
    return loader_fail(loader, "an address cannot hold a user name or a password");
}

const char *pasted_past_login(const char *text)
{
    const char *at = strrchr(text, '@');
    return at ? at + 1 : text;
}

bool pasted_check_ports(struct loader *loader, const char *list)
{
    bool has_bare_port = false;
    bool has_host = false;

    for (const char *item = list + strspn(list, ", "); *item; item += strspn(item, ", ")) {
        size_t len = strcspn(item, ", ");
        bool is_port = strspn(item, "0123456789") == len;
        has_bare_port |= is_port;
        has_host |= !is_port && !is_path(item);
        item += len;
    }
    if (has_bare_port && has_host && strchr(list, ','))
        return loader_fail(loader, "a bare port means 127.0.0.1, so a list with hosts cannot have "
                                   "one; write each address as host:port");
    return true;
}

char *pasted_next(char **list)
{
    char *text = *list + strspn(*list, ", ");
    char *end = strchrnul(text, ',');

    *list = end + (*end == ',');
    while (end > text && end[-1] == ' ')
        end--;
    *end = '\0';
    return *text ? text : NULL;
}

static bool strip_url(struct loader *loader, char **text, char *separator)
{
    char *host = separator + strlen("://");

    *separator = '\0';
    if (strchr(host, '@'))
        return pasted_refuse_login(loader);
    if (vocabulary_find(schemes, *text) < 0)
        return loader_fail(
            loader, "an address may start with memcached://, tcp:// or unix:, not " QUOTED, *text);
    *text = host;
    if (*host == '/')
        return true;

    char *rest = host + strcspn(host, "/?");
    if (*rest && strcmp(rest, "/") != 0)
        return loader_fail(loader, "drop " QUOTED " from the address; options follow after a space",
                           rest);
    *rest = '\0';
    return true;
}

/* unix:11211 is a port of the host "unix". */
bool pasted_strip_scheme(struct loader *loader, char **text)
{
    if (starts_with(*text, "unix:/")) {
        char *path = *text + strlen("unix:");
        bool is_url = path[1] == '/';
        if (is_url && path[2] != '/')
            return loader_fail(loader, QUOTED " needs an absolute path, as in unix:///run/mc.sock",
                               *text);
        *text = is_url ? path + 2 : path;
        return true;
    }
    char *separator = **text == '/' ? NULL : strstr(*text, "://");
    return !separator || strip_url(loader, text, separator);
}

const char *pasted_cut_weight(char *text)
{
    char *host_end = strchr(*text == '[' ? strchrnul(text, ']') : text, ':');
    char *port_end = host_end ? strchr(host_end + 1, ':') : NULL;

    if (*text == '/' || !port_end || host_end == text || port_end == host_end + 1 ||
        strchr(port_end + 1, ':'))
        return NULL;
    *port_end = '\0';
    return port_end + 1;
}
