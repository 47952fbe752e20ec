#include "config/pasted.h"

#include <string.h>

#include "config/vocabulary.h"

DEFINE_VOCABULARY(schemes, "memcached", "memcache", "tcp")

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
    if (strchr(host, '@')) /* not quoted, since it may hold a password */
        return loader_fail(loader, "an address cannot hold a user name or a password");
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
    if (strncasecmp(*text, "unix:/", strlen("unix:/")) == 0) {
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
