#include "config/address_line.h"

#include <stdlib.h>
#include <string.h>

#include "config/endpoint.h"
#include "config/quantity.h"
#include "config/vocabulary.h"
#include "config/words.h"

enum { OPTION_WEIGHT, OPTION_ZONE, OPTION_NAME, OPTION_STATE, OPTION_COUNT };
DEFINE_VOCABULARY(server_options, "weight", "zone", "name", "state")
DEFINE_VOCABULARY(spare_options, "weight", "zone", "name")
DEFINE_VOCABULARY(discover_options, "weight", "zone")
DEFINE_VOCABULARY(listen_options, "mode")
DEFINE_VOCABULARY(stages, "member", "joining", "leaving")

struct line {
    const char *address;
    const char *options[OPTION_COUNT]; /* by their number in the vocabulary; NULL if absent */
};

static bool read_option(struct loader *loader, char *word, vocabulary *options, struct line *line)
{
    char *value = word;
    const char *key = strsep(&value, "=");
    if (!value)
        return loader_fail(loader,
                           "expected option=value after the address, not " QUOTED
                           "; each address needs a line of its own",
                           key);

    int option = vocabulary_choose(loader, options, "option", key);
    if (option < 0)
        return false;
    if (line->options[option])
        return loader_fail(loader, "%s= is given twice", options(option));
    line->options[option] = value;
    return true;
}

/* As in `server = "host:11211 name=a"`, which is not meant as one word. */
static bool is_quoted_whole(const char *value)
{
    return (*value == '"' || *value == '\'') && strchr(strchrnul(value, ' '), '=') &&
           strchr(value + 1, *value) == value + strlen(value) - 1;
}

static bool split(struct loader *loader, const char *value, vocabulary *options, struct line *line)
{
    char *rest = is_quoted_whole(value) ? words_unquote(loader, value)
                                        : loader_copy(loader, value, strlen(value));
    if (!rest)
        return false;
    *line = (struct line){.address = words_next(&rest)};
    if (!line->address)
        return loader_fail(loader, "the address is missing");
    for (char *word; (word = words_next(&rest));) {
        if (!read_option(loader, word, options, line))
            return false;
    }
    return true;
}

static bool read_mode(struct loader *loader, const char *text, struct endpoint *endpoint)
{
    unsigned long mode = strtoul(text, NULL, 8);

    if (endpoint->port)
        return loader_fail(loader, "only a unix socket has a mode");
    if (text[strspn(text, "01234567")] || mode < 1 || mode > 0777)
        return loader_fail(loader, "mode must be octal permissions such as 0660, not " QUOTED,
                           text);
    endpoint->mode = (unsigned)mode;
    return true;
}

bool address_line_listen(struct loader *loader, const char *value, struct pool_config *pool)
{
    struct endpoint *endpoint = &pool->listen[pool->listen_count++];
    struct line line;

    return split(loader, value, listen_options, &line) &&
           endpoint_parse(loader, line.address, 0, endpoint) &&
           (!line.options[0] || read_mode(loader, line.options[0], endpoint));
}

static bool read_weight(struct loader *loader, const char *text, struct server_config *server)
{
    uint64_t weight = 1;
    if (text && (!quantity_count(text, &weight) || weight < 1 || weight > INT32_MAX))
        return loader_fail(loader, "weight must be a whole number from 1 to %d, not " QUOTED,
                           INT32_MAX, text);
    server->weight = (uint32_t)weight;
    return true;
}

static bool read_stage(struct loader *loader, const char *text, struct server_config *server)
{
    int stage = text ? vocabulary_choose(loader, stages, "state", text) : STAGE_MEMBER;
    if (stage < 0)
        return false;
    server->stage = (enum server_stage)stage;
    return true;
}

static struct server_config *add_server(struct loader *loader, const char *value,
                                        vocabulary *options, struct pool_config *pool)
{
    struct server_config *server = &pool->servers[pool->server_count++];
    struct line line;

    if (!split(loader, value, options, &line))
        return NULL;
    server->name = line.options[OPTION_NAME] ? line.options[OPTION_NAME] : line.address;
    server->zone = line.options[OPTION_ZONE];
    bool valid = endpoint_parse(loader, line.address, MEMCACHED_PORT, &server->endpoint) &&
                 words_check_name(loader, "the name", server->name) &&
                 (!server->zone || words_check_name(loader, "the zone", server->zone)) &&
                 read_weight(loader, line.options[OPTION_WEIGHT], server) &&
                 read_stage(loader, line.options[OPTION_STATE], server);
    return valid ? server : NULL;
}

bool address_line_server(struct loader *loader, const char *value, struct pool_config *pool)
{
    return add_server(loader, value, server_options, pool) != NULL;
}

bool address_line_spare(struct loader *loader, const char *value, struct pool_config *pool)
{
    struct server_config *server = add_server(loader, value, spare_options, pool);
    if (server)
        server->spare = true;
    return server != NULL;
}

bool address_line_discover(struct loader *loader, const char *value, struct pool_config *pool)
{
    struct server_config *server = add_server(loader, value, discover_options, pool);
    if (!server)
        return false;
    if (!server->endpoint.host)
        return loader_fail(loader, "discover takes a host name; an address goes on a server line");
    server->discover = true;
    server->name = NULL;
    return true;
}
