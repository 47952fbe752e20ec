#include "config/twemproxy/address.h"

#include <string.h>

#include "config/endpoint.h"
#include "config/quantity.h"
#include "config/words.h"

/* twemproxy splits from the right. Cuts text at its last separator and returns what followed. */
static char *cut_last(char *text, char separator)
{
    char *found = strrchr(text, separator);
    if (!found)
        return NULL;
    *found = '\0';
    return found + 1;
}

static const char *append_option(struct loader *loader, const char *line, const char *option,
                                 const char *value)
{
    value = line && value ? words_quote(loader, value) : NULL;
    return value ? loader_format(loader, "%s %s=%s", line, option, value) : NULL;
}

const char *twemproxy_address_listen(struct loader *loader, const char *text)
{
    char *place = loader_copy(loader, text, strlen(text));
    if (!place)
        return NULL;
    if (*place == '/') {
        const char *mode = cut_last(place, ' ');
        const char *line = words_quote(loader, place);
        return mode ? append_option(loader, line, "mode", mode) : line;
    }
    const char *port = cut_last(place, ':');
    const char *address = port ? endpoint_join(loader, place, port) : place;
    return address ? words_quote(loader, address) : NULL;
}

static const char *implied_name(struct loader *loader, const char *place, const char *port)
{
    uint64_t number;
    if (port && quantity_count(port, &number) && number == MEMCACHED_PORT)
        return place;
    return loader_format(loader, "%s:%s", place, port ? port : "");
}

const char *twemproxy_address_server(struct loader *loader, const char *text)
{
    char *place = loader_copy(loader, text, strlen(text));
    if (!place)
        return NULL;
    const char *name = cut_last(place, ' ');
    const char *weight = cut_last(place, ':');
    const char *port = *place == '/' ? NULL : cut_last(place, ':');
    if (!weight || (*place != '/' && (!port || strchr(place, ',')))) {
        loader_explain(loader,
                       "expected 'host:port:weight [name]' or '/path:weight [name]', "
                       "not " QUOTED,
                       text);
        return NULL;
    }

    const char *address = port ? endpoint_join(loader, place, port) : place;
    name = name ? name : implied_name(loader, place, port);
    if (!address || !name)
        return NULL;
    const char *line = words_quote(loader, address);
    if (strcmp(name, address) != 0)
        line = append_option(loader, line, "name", name);
    return strcmp(weight, "1") == 0 ? line : append_option(loader, line, "weight", weight);
}
