#include "config/address_line.h"

#include <stdlib.h>
#include <string.h>

#include "config/endpoint.h"
#include "config/pasted.h"
#include "config/quantity.h"
#include "config/vocabulary.h"
#include "config/words.h"

enum { OPTION_WEIGHT, OPTION_ZONE, OPTION_NAME, OPTION_STATE, OPTION_COUNT };
DEFINE_VOCABULARY(server_options, "weight", "zone", "name", "state")
DEFINE_VOCABULARY(spare_options, "weight", "zone", "name")
DEFINE_VOCABULARY(discover_options, "weight", "zone")
DEFINE_VOCABULARY(listen_options, "mode", "tls")
DEFINE_VOCABULARY(no_yes, "no", "yes")
DEFINE_VOCABULARY(stages, "member", "joining", "leaving")

struct line {
    char *addresses; /* those not yet taken, with commas between them */
    bool is_one_path;
    const char *options[OPTION_COUNT]; /* by their number in the vocabulary; NULL if absent */
};

static bool read_option(struct loader *loader, char *word, vocabulary *options, struct line *line)
{
    char *value = word;
    const char *key = strsep(&value, "=");
    if (!value)
        return loader_fail(loader,
                           "expected option=value after the address, not " QUOTED
                           "; put commas between addresses, and name= before a name",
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

/* Whether the next word belongs to the list. A path may end in a comma, so an option does not. */
static bool list_goes_on(const char *list, const char *rest)
{
    const char *word_end = strchrnul(rest, ' ');
    bool is_option =
        memchr(rest, '=', (size_t)(word_end - rest)) || word_end[strspn(word_end, " ")] == '=';
    return *rest == ',' || (*rest && !is_option && *list && list[strlen(list) - 1] == ',');
}

/* Joins the words of "a, b , c" in place. */
static bool take_addresses(struct loader *loader, char **rest, struct line *line)
{
    char *list = line->addresses = words_next(rest);
    if (!list || !list[strspn(list, ", ")])
        return loader_fail(loader, "the address is missing");

    line->is_one_path = *list == '/' && !list_goes_on(list, *rest);
    for (char *last = list; list_goes_on(last, *rest);) {
        const char *word = words_next(rest);
        last = memmove(last + strlen(last), word, strlen(word) + 1);
    }
    if (line->is_one_path && strchr(list, ','))
        loader_warn(loader,
                    "the address is read as one path; for a list, put a space after the comma");
    return line->is_one_path || pasted_check_ports(loader, list);
}

/* As in `name= weight=2`, which is the name "weight=2". Names place keys, so it keeps
 * that meaning. */
static bool swallows_option(const char *rest)
{
    const char *equals = strchrnul(rest, '=');
    if (!*equals || equals[1] != ' ')
        return false;
    const char *next = equals + 1 + strspn(equals + 1, " ");
    next += strcspn(next, " =\"'");
    return next[strspn(next, " ")] == '=';
}

static bool read_options(struct loader *loader, char *rest, vocabulary *options, struct line *line)
{
    while (*rest) {
        if (swallows_option(rest))
            loader_warn(loader, "an option has no value, so the next option is read as its value; "
                                "remove it, or put its value in quotes");
        char *word = words_next(&rest);
        if (!word)
            break;
        if (!read_option(loader, word, options, line))
            return false;
    }
    return true;
}

static bool split(struct loader *loader, const char *value, vocabulary *options, struct line *line)
{
    char *rest = is_quoted_whole(value) ? words_unquote(loader, value)
                                        : loader_copy(loader, value, strlen(value));
    *line = (struct line){0};
    return rest && take_addresses(loader, &rest, line) && read_options(loader, rest, options, line);
}

/* NULL after the last. */
static char *next_address(struct line *line)
{
    if (!line->is_one_path)
        return pasted_next(&line->addresses);
    char *path = line->addresses;
    line->addresses = NULL;
    return path;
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

static bool read_tls(struct loader *loader, const char *text, struct endpoint *endpoint)
{
    int choice = vocabulary_choose(loader, no_yes, "tls", text);
    endpoint->tls = choice > 0;
    return choice >= 0;
}

static bool add_listener(struct loader *loader, const struct line *line, char *address,
                         struct pool_config *pool)
{
    struct endpoint *endpoint = &pool->listen[pool->listen_count++];

    return pasted_strip_scheme(loader, &address) && endpoint_parse(loader, address, 0, endpoint) &&
           (!line->options[0] || read_mode(loader, line->options[0], endpoint)) &&
           (!line->options[1] || read_tls(loader, line->options[1], endpoint));
}

bool address_line_listen(struct loader *loader, const char *value, struct pool_config *pool)
{
    struct line line;
    bool valid = split(loader, value, listen_options, &line);

    for (char *address; valid && (address = next_address(&line));)
        valid = add_listener(loader, &line, address, pool);
    return valid;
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

static bool read_server(struct loader *loader, const struct line *line, char *address,
                        struct server_config *server)
{
    const char *const *options = line->options;

    if (!pasted_strip_scheme(loader, &address))
        return false;
    const char *weight = pasted_cut_weight(address);
    if (weight && options[OPTION_WEIGHT])
        return loader_fail(loader, "the weight is given twice: after the port, and as weight=");
    server->name = options[OPTION_NAME] ? options[OPTION_NAME] : address;
    server->zone = options[OPTION_ZONE];
    if (!endpoint_parse(loader, address, MEMCACHED_PORT, &server->endpoint))
        return false;
    if (server->discover && !server->endpoint.host)
        return loader_fail(loader, "discover takes a host name; an address goes on a server line");
    server->is_srv = server->discover && *address == '_' && !strchr(address, ':');
    if (*address == '_' && strstr(address, "._tcp.") && !server->is_srv)
        loader_warn(loader, QUOTED " is looked up as a host; for SRV, use discover and no port",
                    address);
    return words_check_name(loader, "the name", server->name) &&
           (!server->zone || words_check_name(loader, "the zone", server->zone)) &&
           read_weight(loader, weight ? weight : options[OPTION_WEIGHT], server) &&
           read_stage(loader, options[OPTION_STATE], server);
}

/* As in `a:1 zone=x,b:1`. A name such as "a,b" is more likely meant, and cannot safely change. */
static void warn_of_lost_address(struct loader *loader, const struct line *line)
{
    const char *zone = line->options[OPTION_ZONE];
    const char *name = line->options[OPTION_NAME];
    bool is_in_zone = zone && strchr(zone, ',');

    if (is_in_zone || (name && strpbrk(strchrnul(name, ','), ":./")))
        loader_warn(loader,
                    "what follows the comma is read as part of the %s; options go after the "
                    "last address of a list",
                    is_in_zone ? "zone" : "name");
}

/* Each server starts as a copy of `kind`. */
static bool add_servers(struct loader *loader, const char *value, vocabulary *options,
                        const struct server_config *kind, struct pool_config *pool)
{
    size_t first = pool->server_count;
    struct line line;

    if (!split(loader, value, options, &line))
        return false;
    warn_of_lost_address(loader, &line);
    for (char *address; (address = next_address(&line));) {
        if (pool->server_count > first && line.options[OPTION_NAME])
            return loader_fail(loader, "name= names one server, so it cannot follow a list");
        struct server_config *server = &pool->servers[pool->server_count++];
        *server = *kind;
        if (!read_server(loader, &line, address, server))
            return false;
        if (server->discover)
            server->name = NULL;
    }
    return true;
}

bool address_line_server(struct loader *loader, const char *value, struct pool_config *pool)
{
    return add_servers(loader, value, server_options, &(struct server_config){0}, pool);
}

bool address_line_spare(struct loader *loader, const char *value, struct pool_config *pool)
{
    return add_servers(loader, value, spare_options, &(struct server_config){.spare = true}, pool);
}

bool address_line_discover(struct loader *loader, const char *value, struct pool_config *pool)
{
    return add_servers(loader, value, discover_options, &(struct server_config){.discover = true},
                       pool);
}
