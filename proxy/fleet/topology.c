#include "fleet/topology.h"

#include <stdlib.h>
#include <string.h>

#include "base/printable.h"
#include "config/vocabulary.h"

enum { VNODES_MAX = 100000 };

DEFINE_VOCABULARY(failovers, "ring", "none", "spare")

static json_t *escaped(const char *text)
{
    size_t size = PRINTABLE_SIZE(strlen(text));
    char *room = malloc(size);
    json_t *string =
        room ? json_stringn(room, printable_encode(room, size, text, strlen(text))) : NULL;
    free(room);
    return string;
}

char *topology_unescape(const char *text)
{
    char *copy = text ? strdup(text) : NULL;
    if (copy)
        copy[printable_decode(copy, strlen(copy))] = '\0';
    return copy;
}

/* Reading */

static bool read_entry(struct topology_entry *entry, const json_t *object)
{
    json_int_t weight = 0;
    int is_spare = false;
    *entry = (struct topology_entry){0};
    bool is_read = json_unpack((json_t *)object, "{s:s, s:o, s:I, s?s, s?b}", "name", &entry->name,
                               "address", &entry->address, "weight", &weight, "zone", &entry->zone,
                               "spare", &is_spare) == 0;
    entry->weight = (uint32_t)weight;
    entry->is_spare = is_spare;
    return is_read && json_is_string(entry->address) && weight > 0 && weight <= UINT32_MAX;
}

/* It is absent when empty, so that topologies which were recorded without it stay equal. */
static bool read_prefix(struct placement_config *config, const json_t *topology)
{
    const json_t *prefix = json_object_get(topology, "unhashed_prefix");
    if (!prefix)
        return true;
    if (!json_is_string(prefix) || json_string_length(prefix) > PREFIX_MAX)
        return false;
    snprintf(config->unhashed_prefix, sizeof config->unhashed_prefix, "%s",
             json_string_value(prefix));
    return true;
}

static bool read_settings(struct placement_config *config, enum failover *failover,
                          const json_t *topology)
{
    const char *distribution, *hash, *hash_tag, *failover_name;
    json_int_t vnodes, copies;
    if (json_unpack((json_t *)topology, "{s:s, s:s, s:I, s:I, s:s, s:s}", "distribution",
                    &distribution, "hash", &hash, "vnodes", &vnodes, "copies", &copies, "hash_tag",
                    &hash_tag, "failover", &failover_name) != 0)
        return false;
    char tag[PRINTABLE_SIZE(2)];
    snprintf(tag, sizeof tag, "%s", hash_tag);
    size_t tag_len = printable_decode(tag, strlen(tag));
    *config = (struct placement_config){vocabulary_find(distribution_name, distribution),
                                        vocabulary_find(distribution_hash_name, hash),
                                        (uint32_t)vnodes,
                                        (uint32_t)copies,
                                        "",
                                        ""};
    memcpy(config->hash_tag, tag, tag_len == 2 ? 2 : 0);
    *failover = (enum failover)vocabulary_find(failovers, failover_name);
    return config->distribution >= 0 && config->distribution != DISTRIBUTION_RANDOM &&
           config->hash >= 0 && (int)*failover >= 0 && vnodes >= 0 && vnodes <= VNODES_MAX &&
           copies >= 1 && copies <= COPIES_MAX && read_prefix(config, topology);
}

json_t *topology_routes(const json_t *topology)
{
    return json_object_get(topology, "routes");
}

static bool are_routes_valid(const json_t *routes)
{
    const char *last = "", *prefix, *pool;
    for (size_t i = 0; i < json_array_size(routes); i++, last = prefix)
        if (json_unpack(json_array_get(routes, i), "[ss!]", &prefix, &pool) != 0 ||
            strcmp(last, prefix) >= 0)
            return false;
    return !routes || json_array_size(routes) > 0;
}

bool topology_is_valid(const json_t *topology)
{
    struct placement_config config;
    enum failover failover;
    struct topology_entry entry;
    const json_t *servers = json_object_get(topology, "servers");
    for (size_t i = 0; i < json_array_size(servers); i++)
        if (!read_entry(&entry, json_array_get(servers, i)))
            return false;
    return json_is_array(servers) && are_routes_valid(topology_routes(topology)) &&
           read_settings(&config, &failover, topology);
}

size_t topology_size(const json_t *topology)
{
    return json_array_size(json_object_get(topology, "servers"));
}

struct topology_entry topology_entry(const json_t *topology, size_t index)
{
    struct topology_entry entry;
    read_entry(&entry, json_array_get(json_object_get(topology, "servers"), index));
    return entry;
}

static json_t *find(const json_t *topology, const char *field, const json_t *value)
{
    const json_t *servers = json_object_get(topology, "servers");
    for (size_t i = 0; i < json_array_size(servers); i++)
        if (json_equal(json_object_get(json_array_get(servers, i), field), value))
            return json_array_get(servers, i);
    return NULL;
}

bool topology_has(const json_t *topology, const json_t *address)
{
    return find(topology, "address", address) != NULL;
}

uint32_t topology_copies(const json_t *topology)
{
    return (uint32_t)json_integer_value(json_object_get(topology, "copies"));
}

json_t *topology_moved(const json_t *topology, const json_t *from, json_t *to)
{
    json_t *moved = json_deep_copy(topology);
    for (json_t *entry; moved && (entry = find(moved, "address", from));) {
        if (json_object_set(entry, "address", to) != 0) {
            json_decref(moved);
            return NULL;
        }
    }
    return moved;
}

/* Building */

static bool place(struct placement **placement, const struct placement_config *config,
                  const json_t *topology, struct server *const *servers, bool of_spares,
                  char error[CONFIG_ERROR_SIZE])
{
    size_t size = topology_size(topology);
    struct layout_member *members = calloc(size + 1, sizeof *members);
    struct server **chosen = calloc(size + 1, sizeof(struct server *));
    bool is_whole = members && chosen;
    size_t count = 0;
    for (size_t i = 0; is_whole && i < size; i++) {
        struct topology_entry entry = topology_entry(topology, i);
        if (entry.is_spare != of_spares)
            continue;
        members[count] =
            (struct layout_member){topology_unescape(entry.name), entry.zone, entry.weight};
        is_whole = members[count].name != NULL;
        chosen[count++] = servers[i];
    }
    if (is_whole && count > 0)
        is_whole = (*placement = placement_create(config, members, chosen, count, error)) != NULL;
    while (count > 0)
        free((char *)members[--count].name);
    free(members);
    free(chosen);
    return is_whole;
}

bool topology_build(struct routing *routing, const json_t *topology, struct server *const *servers,
                    char error[CONFIG_ERROR_SIZE])
{
    struct placement_config config;
    *routing = (struct routing){0};
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    return !topology || (read_settings(&config, &routing->failover, topology) &&
                         place(&routing->members, &config, topology, servers, false, error) &&
                         place(&routing->spares, &config, topology, servers, true, error));
}

/* Making */

static json_t *address_at(const struct lookup_answer *answer, size_t index,
                          const struct server_config *line)
{
    char text[ADDRESS_TEXT_SIZE];
    struct address address = dns_server_address(answer, index, line);
    return escaped(address_format(&address, text));
}

/* Takes over name and address. */
static bool add_entry(json_t *topology, const struct server_config *line, json_t *name,
                      json_t *address)
{
    json_t *entry = json_pack("{s:o, s:o, s:I}", "name", name, "address", address, "weight",
                              (json_int_t)line->weight);
    return json_array_append_new(json_object_get(topology, "servers"), entry) == 0 &&
           (!line->zone || json_object_set_new(entry, "zone", escaped(line->zone)) == 0) &&
           (!line->spare || json_object_set_new(entry, "spare", json_true()) == 0);
}

static json_t *choose_address(const struct server_config *line, const struct lookup_answer *answer,
                              const json_t *name, const json_t *known)
{
    json_t *in_use = json_object_get(find(known, "name", name), "address");
    if (answer->count == 0)
        return in_use ? json_incref(in_use) : escaped(line->endpoint.text);
    for (size_t i = 1; i < answer->count; i++) {
        json_t *address = address_at(answer, i, line);
        if (json_equal(address, in_use))
            return address;
        json_decref(address);
    }
    return address_at(answer, 0, line);
}

static bool add_discovered(json_t *topology, const struct server_config *line,
                           const struct lookup_answer *answer, size_t index)
{
    json_t *address = address_at(answer, index, line);
    json_t *name = answer->names ? escaped(answer->names[index]) : json_incref(address);
    if (!topology_has(topology, address) && !find(topology, "name", name))
        return add_entry(topology, line, name, address);
    json_decref(name);
    json_decref(address);
    return true;
}

static bool add_line(json_t *topology, const struct server_config *line,
                     const struct dns_cache *dns, const json_t *known)
{
    const struct lookup_answer literal = {.addresses = (struct address *)&line->endpoint.address,
                                          .count = 1};
    const struct lookup_answer *answer = line->endpoint.host ? dns_cache_find(dns, line) : &literal;
    if (!line->discover) {
        json_t *name = escaped(line->name);
        return add_entry(topology, line, name, choose_address(line, answer, name, known));
    }
    for (size_t i = 0; i < answer->count; i++)
        if (!add_discovered(topology, line, answer, i))
            return false;
    return answer->count > 0 || topology_size(known) == 0;
}

json_t *topology_routes_from_file(const struct pool_config *settings)
{
    json_t *routes = settings->route_count > 0 ? json_array() : NULL;
    for (size_t i = 0; i < settings->route_count; i++) {
        const struct route_config *route = &settings->routes[i];
        if (json_array_append_new(routes, json_pack("[ss]", route->prefix, route->pool)) != 0) {
            json_decref(routes);
            return NULL;
        }
    }
    return routes;
}

bool topology_set_routes(json_t *topology, json_t *routes)
{
    return !routes || json_object_set(topology, "routes", routes) == 0;
}

/* `server` lines come first, so that one may give a discovered address a name or a weight. */
json_t *topology_from_file(const struct pool_config *settings, enum server_stage left_out,
                           const struct dns_cache *dns, const json_t *known)
{
    if (config_awaits_servers(settings) && topology_size(known) > 0)
        return NULL;
    const struct placement_config *config = &settings->placement;
    json_t *topology = json_pack(
        "{s:s, s:s, s:I, s:I, s:o, s:s, s:[]}", "distribution",
        distribution_name(config->distribution), "hash", distribution_hash_name(config->hash),
        "vnodes", (json_int_t)config->vnodes, "copies", (json_int_t)config->copies, "hash_tag",
        escaped(config->hash_tag), "failover", failovers((int)settings->failover), "servers");
    if (config->unhashed_prefix[0] &&
        json_object_set_new(topology, "unhashed_prefix", json_string(config->unhashed_prefix))) {
        json_decref(topology);
        return NULL;
    }
    for (int discovers = 0; discovers <= 1; discovers++) {
        for (size_t i = 0; i < settings->server_count && topology; i++) {
            const struct server_config *line = &settings->servers[i];
            if (line->discover == discovers && line->stage != left_out && !line->is_withheld &&
                !add_line(topology, line, dns, known)) {
                json_decref(topology);
                return NULL;
            }
        }
    }
    return topology;
}
