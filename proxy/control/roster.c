#include "control/roster.h"

#include <stdlib.h>

#include "cluster/health.h"

struct recruit {
    const struct server_config *line;
    struct ward *ward;
    char found_name[ADDRESS_TEXT_SIZE]; /* for a discovered one */
};

struct drawing {
    struct roster *roster;
    struct wards *wards;
    struct recruit *recruits;
    size_t count;
};

static const char *name_of(const struct recruit *recruit)
{
    return recruit->line->discover ? recruit->found_name : recruit->line->name;
}

static struct address with_port(const struct address *ip, const struct server_config *line)
{
    struct address address;
    address_from_ip(&address, &ip->any, line->endpoint.port);
    return address;
}

/* Wards */

static struct ward *unresolved_ward(const struct wards *wards, const struct server_config *line)
{
    FOR_EACH_WARD (ward, wards)
        if (ward->server->address.len == 0 && ward->endpoint && !line->discover &&
            strcmp(ward->endpoint, line->endpoint.text) == 0)
            return ward;
    return NULL;
}

/* A server is its address. One whose name resolves at last keeps the debts run up till then. */
static struct ward *find_or_add_ward(struct drawing *drawing, const struct server_config *line,
                                     const struct address *address)
{
    struct ward *ward = wards_find(drawing->wards, address);
    if (ward)
        return ward;
    ward = unresolved_ward(drawing->wards, line);
    drawing->roster->has_new_address |= ward && address->len > 0;
    return ward ? ward : wards_add(drawing->wards, address);
}

static bool list_ward(const struct roster *roster, const struct recruit *recruit,
                      const struct address *address)
{
    struct ward *ward = recruit->ward;
    const char *zone = recruit->line->zone;
    ward->is_listed = true;
    ward->server->is_near = zone && roster->config->zone && !strcmp(zone, roster->config->zone);
    health_describe(ward->server, roster->settings->name, name_of(recruit), address);
    return ward_describe(ward, name_of(recruit), recruit->line);
}

/* Recruits */

static bool enlist(struct drawing *drawing, const struct server_config *line,
                   const struct address *address)
{
    struct recruit *recruit = &drawing->recruits[drawing->count];
    *recruit = (struct recruit){line, find_or_add_ward(drawing, line, address), ""};
    if (!recruit->ward)
        return false;
    if (line->discover && recruit->ward->is_listed)
        return true; /* another line has it already */
    if (line->discover)
        address_format(address, recruit->found_name);
    drawing->count++;
    return recruit->ward->is_listed || list_ward(drawing->roster, recruit, address);
}

/* Of a name's several addresses, the one in use stays in use. */
static struct address choose_address(const struct wards *wards, const struct server_config *line,
                                     const struct lookup_answer *answer)
{
    struct address address = {0};
    for (size_t i = answer->count; i-- > 0;) {
        address = with_port(&answer->addresses[i], line);
        if (wards_find(wards, &address))
            break;
    }
    return address;
}

static bool enlist_line(struct drawing *drawing, const struct directory *directory,
                        const struct server_config *line)
{
    if (!line->endpoint.host)
        return enlist(drawing, line, &line->endpoint.address);
    const struct lookup_answer *answer = directory_find(directory, line->endpoint.host);
    if (!line->discover) {
        struct address address = choose_address(drawing->wards, line, answer);
        return enlist(drawing, line, &address);
    }
    for (size_t i = 0; i < answer->count; i++) {
        struct address address = with_port(&answer->addresses[i], line);
        if (!latecomers_is_held(&drawing->wards->latecomers, &address) &&
            !enlist(drawing, line, &address))
            return false;
    }
    return true;
}

/* `server` lines come first, so that one may give a discovered address a name or a weight. */
static bool enlist_all(struct drawing *drawing, const struct directory *directory)
{
    const struct pool_config *settings = drawing->roster->settings;
    size_t most = settings->server_count;
    for (size_t i = 0; i < settings->server_count; i++)
        if (settings->servers[i].discover && settings->servers[i].endpoint.host)
            most += directory_find(directory, settings->servers[i].endpoint.host)->count;
    drawing->recruits = calloc(most + 1, sizeof *drawing->recruits);
    bool is_whole = drawing->recruits != NULL;
    for (int discovers = 0; discovers <= 1; discovers++)
        for (size_t i = 0; i < settings->server_count && is_whole; i++)
            if (settings->servers[i].discover == discovers)
                is_whole = enlist_line(drawing, directory, &settings->servers[i]);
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

static bool place(struct placement **placement, const struct drawing *drawing,
                  bool (*belongs)(const struct server_config *line), char error[CONFIG_ERROR_SIZE])
{
    struct layout_member *members = calloc(drawing->count + 1, sizeof *members);
    struct server **servers = calloc(drawing->count + 1, sizeof(struct server *));
    bool is_placed = members && servers;
    size_t count = 0;
    for (const struct recruit *at = drawing->recruits;
         is_placed && at < drawing->recruits + drawing->count; at++) {
        if (belongs(at->line)) {
            members[count] = (struct layout_member){name_of(at), at->line->zone, at->line->weight};
            servers[count++] = at->ward->server;
        }
    }
    if (count > 0) {
        const struct placement_config *config = &drawing->roster->settings->placement;
        *placement = placement_create(config, members, servers, count, error);
        is_placed = *placement != NULL;
    }
    free(members);
    free(servers);
    return is_placed;
}

bool roster_draw(struct roster *roster, struct wards *wards, const struct directory *directory,
                 struct config *config, const struct pool_config *settings,
                 char error[CONFIG_ERROR_SIZE])
{
    *roster = (struct roster){.config = config_hold(config), .settings = settings};
    FOR_EACH_WARD (ward, wards)
        ward->is_listed = false;
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    struct drawing drawing = {.roster = roster, .wards = wards};
    bool is_drawn =
        enlist_all(&drawing, directory) && place(&roster->current, &drawing, is_current, error) &&
        place(&roster->spares, &drawing, is_spare, error) &&
        (!config_is_staged(settings) || place(&roster->future, &drawing, is_future, error));
    free(drawing.recruits);
    return is_drawn;
}

void roster_clear(struct roster *roster)
{
    placement_release(&roster->current);
    placement_release(&roster->future);
    placement_release(&roster->spares);
    config_release(&roster->config);
}
