#include "resize/membership.h"

#include <stdlib.h>
#include <string.h>

#include "cluster/health.h"

struct listed_server {
    const struct server_config *line;
    struct managed_server *managed;
    char found_name[LOOKUP_NAME_SIZE]; /* for a discovered one */
};

struct resolution {
    struct membership *membership;
    struct server_table *table;
    struct listed_server *servers;
    size_t count;
};

static const char *name_of(const struct listed_server *listed)
{
    return listed->line->discover ? listed->found_name : listed->line->name;
}

/* Servers */

static struct managed_server *find_unresolved(const struct server_table *table,
                                              const struct server_config *line)
{
    FOR_EACH_MANAGED (managed, table)
        if (managed->server->address.len == 0 && managed->endpoint && !line->discover &&
            strcmp(managed->endpoint, line->endpoint.text) == 0)
            return managed;
    return NULL;
}

/* A server is its address. One whose name resolves at last keeps the debts run up till then. */
static struct managed_server *find_or_add_server(struct resolution *resolution,
                                                 const struct server_config *line,
                                                 const struct address *address)
{
    struct managed_server *managed = server_table_find(resolution->table, address);
    if (managed)
        return managed;
    managed = find_unresolved(resolution->table, line);
    resolution->membership->has_new_address |= managed && address->len > 0;
    return managed ? managed : server_table_add(resolution->table, address);
}

static bool mark_listed(const struct membership *membership, const struct listed_server *listed,
                        const struct address *address)
{
    struct managed_server *managed = listed->managed;
    const char *zone = listed->line->zone;
    managed->is_listed = true;
    managed->server->is_near =
        zone && membership->config->zone && !strcmp(zone, membership->config->zone);
    health_describe(managed->server, membership->settings->name, name_of(listed), address);
    if (!listed->line->discover)
        health_set_host(managed->server, listed->line->endpoint.host);
    return managed_server_describe(managed, name_of(listed), listed->line);
}

/* Members */

static bool has_name(const struct resolution *resolution, const char *name)
{
    for (size_t i = 0; i < resolution->count; i++)
        if (strcmp(name_of(&resolution->servers[i]), name) == 0)
            return true;
    return false;
}

/* target is the name of an SRV target, or NULL. */
static bool add_listed(struct resolution *resolution, const struct server_config *line,
                       const struct address *address, const char *target)
{
    if (target && has_name(resolution, target))
        return true;
    struct listed_server *listed = &resolution->servers[resolution->count];
    *listed = (struct listed_server){line, find_or_add_server(resolution, line, address), ""};
    if (!listed->managed)
        return false;
    if (line->discover && listed->managed->is_listed)
        return true; /* another line has it already */
    if (target)
        snprintf(listed->found_name, sizeof listed->found_name, "%s", target);
    else if (line->discover)
        address_format(address, listed->found_name);
    resolution->count++;
    return listed->managed->is_listed || mark_listed(resolution->membership, listed, address);
}

/* Of a name's several addresses, the one in use stays in use. */
static struct address choose_address(const struct server_table *table,
                                     const struct server_config *line,
                                     const struct lookup_answer *answer)
{
    struct address address = {0};
    for (size_t i = answer->count; i-- > 0;) {
        address = dns_server_address(answer, i, line);
        if (server_table_find(table, &address))
            break;
    }
    return address;
}

static bool add_line(struct resolution *resolution, const struct dns_cache *dns,
                     const struct server_config *line)
{
    if (!line->endpoint.host)
        return add_listed(resolution, line, &line->endpoint.address, NULL);
    const struct lookup_answer *answer = dns_cache_find(dns, line);
    if (!line->discover) {
        struct address address = choose_address(resolution->table, line, answer);
        return add_listed(resolution, line, &address, NULL);
    }
    for (size_t i = 0; i < answer->count; i++) {
        struct address address = dns_server_address(answer, i, line);
        struct managed_server *known = server_table_find(resolution->table, &address);
        if (known && known->joining == JOINING_LATE)
            known->is_listed = true;
        else if (!add_listed(resolution, line, &address, answer->names ? answer->names[i] : NULL))
            return false;
    }
    return true;
}

/* `server` lines come first, so that one may give a discovered address a name or a weight. */
static bool add_lines(struct resolution *resolution, const struct dns_cache *dns)
{
    const struct pool_config *settings = resolution->membership->settings;
    size_t most = settings->server_count;
    for (size_t i = 0; i < settings->server_count; i++)
        if (settings->servers[i].discover && settings->servers[i].endpoint.host)
            most += dns_cache_find(dns, &settings->servers[i])->count;
    resolution->servers = calloc(most + 1, sizeof *resolution->servers);
    bool is_whole = resolution->servers != NULL;
    for (int discovers = 0; discovers <= 1; discovers++)
        for (size_t i = 0; i < settings->server_count && is_whole; i++)
            if (settings->servers[i].discover == discovers && !settings->servers[i].is_withheld)
                is_whole = add_line(resolution, dns, &settings->servers[i]);
    return is_whole;
}

/* Placements */

static bool is_current(const struct server_config *line)
{
    return !line->spare && line->stage != STAGE_JOINING;
}

static bool is_future(const struct server_config *line)
{
    return !line->spare && line->stage != STAGE_LEAVING;
}

static bool is_spare(const struct server_config *line)
{
    return line->spare;
}

static bool place(struct placement **placement, const struct resolution *resolution,
                  bool (*belongs)(const struct server_config *line), char error[CONFIG_ERROR_SIZE])
{
    struct layout_member *members = calloc(resolution->count + 1, sizeof *members);
    struct server **servers = calloc(resolution->count + 1, sizeof(struct server *));
    bool is_placed = members && servers;
    size_t count = 0;
    for (const struct listed_server *at = resolution->servers;
         is_placed && at < resolution->servers + resolution->count; at++) {
        if (belongs(at->line)) {
            members[count] = (struct layout_member){name_of(at), at->line->zone, at->line->weight};
            servers[count++] = at->managed->server;
        }
    }
    if (count > 0) {
        const struct placement_config *config = &resolution->membership->settings->placement;
        *placement = placement_create(config, members, servers, count, error);
        is_placed = *placement != NULL;
    }
    free(members);
    free(servers);
    return is_placed;
}

bool membership_resolve(struct membership *membership, struct server_table *table,
                        const struct dns_cache *dns, struct config *config,
                        const struct pool_config *settings, char error[CONFIG_ERROR_SIZE])
{
    *membership = (struct membership){.config = config_hold(config), .settings = settings};
    FOR_EACH_MANAGED (managed, table)
        managed->is_listed = false;
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    struct resolution resolution = {.membership = membership, .table = table};
    bool is_resolved =
        add_lines(&resolution, dns) &&
        place(&membership->current, &resolution, is_current, error) &&
        place(&membership->spares, &resolution, is_spare, error) &&
        (!config_is_staged(settings) || place(&membership->future, &resolution, is_future, error));
    free(resolution.servers);
    return is_resolved;
}

void membership_clear(struct membership *membership)
{
    placement_release(&membership->current);
    placement_release(&membership->future);
    placement_release(&membership->spares);
    config_release(&membership->config);
}
