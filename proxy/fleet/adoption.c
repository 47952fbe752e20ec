#include "fleet/adoption.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cluster/health.h"
#include "cluster/ledger.h"

static struct server_table *table_of(const struct adoption *adoption)
{
    return adoption->rollout->table;
}

static void release_routing(struct routing *routing)
{
    placement_release(&routing->members);
    placement_release(&routing->spares);
}

static struct routing hold_routing(const struct routing *routing)
{
    return (struct routing){placement_hold(routing->members), placement_hold(routing->spares),
                            routing->failover};
}

void adoption_clear(struct adoption *adoption)
{
    record_clear(&adoption->record);
    release_routing(&adoption->current);
    release_routing(&adoption->other);
    free(adoption->servers);
    adoption->servers = NULL;
}

/* Servers */

static struct managed_server *find_or_add(struct server_table *table, const char *text)
{
    struct address address;
    address_parse(&address, text);
    FOR_EACH_MANAGED (managed, table)
        if (managed->endpoint && strcmp(managed->endpoint, text) == 0)
            return managed;
    struct managed_server *managed = server_table_add(table, &address);
    struct server_config line = {.endpoint.text = text};
    return managed && managed_server_describe(managed, text, &line) ? managed : NULL;
}

static bool find_servers(struct adoption *next, const struct adoption *last)
{
    next->servers = calloc(next->record.count + 1, sizeof(struct managed_server *));
    for (size_t i = 0; next->servers && i < next->record.count; i++) {
        const json_t *address = next->record.servers[i].address;
        if (i < last->record.count && json_equal(last->record.servers[i].address, address)) {
            next->servers[i] = last->servers[i];
            continue;
        }
        char *text = topology_unescape(json_string_value(address));
        next->servers[i] = text ? find_or_add(table_of(last), text) : NULL;
        free(text);
        if (!next->servers[i])
            return false;
    }
    return next->servers != NULL;
}

static bool describe(struct managed_server *managed, struct topology_entry entry)
{
    char *name = topology_unescape(entry.name);
    char *zone = topology_unescape(entry.zone);
    char *endpoint = topology_unescape(json_string_value(entry.address));
    struct server_config line = {.endpoint.text = endpoint, .zone = zone, .weight = entry.weight};
    bool is_described = name && endpoint && managed_server_describe(managed, name, &line);
    free(name);
    free(zone);
    free(endpoint);
    return is_described;
}

static bool build(struct routing *routing, const struct adoption *next, const json_t *topology,
                  char error[CONFIG_ERROR_SIZE])
{
    struct server **servers = calloc(topology_size(topology) + 1, sizeof(struct server *));
    bool is_built = servers != NULL;
    for (size_t i = 0; is_built && i < topology_size(topology); i++) {
        struct topology_entry entry = topology_entry(topology, i);
        struct managed_server *managed =
            next->servers[record_find(&next->record, entry.address) - next->record.servers];
        servers[i] = managed->server;
        is_built = describe(managed, entry);
    }
    is_built = is_built && topology_build(routing, topology, servers, error);
    free(servers);
    return is_built;
}

/* Building a large ring takes long, and most steps leave the topologies as they are. */
static bool find_routing(struct routing *routing, const struct adoption *next,
                         const struct adoption *last, const json_t *topology,
                         char error[CONFIG_ERROR_SIZE])
{
    if (json_equal(topology, last->record.topology))
        *routing = hold_routing(&last->current);
    else if (json_equal(topology, last->record.other))
        *routing = hold_routing(&last->other);
    else
        return build(routing, next, topology, error);
    return true;
}

/* The view */

static struct agreed_server agree_on(const struct record *record,
                                     const struct record_server *server)
{
    bool is_out = server->standing == STANDING_OUT || server->needs_emptying;
    return (struct agreed_server){
        .since = server->since,
        .level = standing_serves(server->standing) ? LEVEL_SERVING
                 : is_out                          ? LEVEL_OUT
                                                   : LEVEL_FILLING,
        .is_changing = server->is_changing && !record->is_complete,
        .will_be_emptied = server->needs_emptying,
        .is_untracked = server->is_untracked,
        .has_strays = server->has_strays,
        .is_kept = server->is_kept,
    };
}

static uint32_t copies_under(const struct routing *routing)
{
    return routing->members ? routing->members->copies : 0;
}

static void open_plain_path(struct view *view, const struct view_terms *terms)
{
    struct agreement *agreement = view->agreement;
    uint32_t copies = copies_under(&agreement->current);
    bool is_open = copies > 0 && !agreement->is_switching && terms->attachment != DETACHED_MISSING;
    agreement->reads_are_plain = is_open && !agreement->copies_on_read && view->reads_ask_owner;
    agreement->writes_are_plain = is_open && terms->attachment == ATTACHED && copies == 1 &&
                                  copies_under(&agreement->other) <= 1;
}

static void fill_agreement(struct view *view, const struct adoption *next,
                           const struct view_terms *terms)
{
    const struct record *record = &next->record;
    struct agreement *agreement = view->agreement;
    agreement->attachment = terms->attachment;
    agreement->longest_wait = terms->longest_wait;
    agreement->current = next->current; /* the view holds these itself */
    if (record_writes_to_both(record))
        agreement->other = hold_routing(&next->other);
    bool is_phase_new = record->phase_since == record->step && !record->is_complete;
    agreement->begins_copying = record->phase == PHASE_COPYING && is_phase_new;
    agreement->is_switching = record->phase == PHASE_SWITCHED && is_phase_new;
    agreement->is_cleaning = record->phase == PHASE_CLEANING;
    agreement->clears_other = record->is_held;
    agreement->copies_on_read = record->is_unswept && terms->settings->resize == RESIZE_WARM;
    view_add_other(view, next->other.members, record->phase != PHASE_SWITCHED);
    view_allow_walk(view, agreement->other.members);
    view_allow_walk(view, agreement->other.spares);
    for (size_t i = 0; i < record->count; i++) {
        struct server *server = next->servers[i]->server;
        view->servers[server->slot] = server;
        agreement->servers[server->slot] = agree_on(record, &record->servers[i]);
        agreement->copies_on_read |= record->servers[i].fills_on_read;
    }
    open_plain_path(view, terms);
}

static struct view *make_view(const struct adoption *next, const struct view_terms *terms)
{
    size_t slots = table_of(next)->slot_count;
    struct view *view = view_create(terms->config, terms->settings, next->current.members,
                                    next->current.spares, slots);
    if (view)
        view->agreement =
            calloc(1, sizeof(struct agreement) + slots * sizeof(struct agreed_server));
    if (view && view->agreement)
        fill_agreement(view, next, terms);
    else
        view_destroy(&view);
    return view;
}

/* Telling */

static void tell_standing(struct managed_server *managed, const struct record_server *server,
                          enum standing before)
{
    struct probe *probe = &managed->probe;
    if (server->standing == STANDING_OUT && before != STANDING_OUT &&
        !server_is_down(managed->server))
        log_warn("%s is down: the fleet has taken it out", managed->server->label);
    if (server->standing == STANDING_FILLING && before == STANDING_OUT && !probe->is_repairing)
        log_info("%s is repairing: every proxy reaches it", managed->server->label);
    probe->is_repairing |=
        server->standing == STANDING_FILLING || server->standing == STANDING_RETURNED;
    probe->is_held_back = server->standing != STANDING_SERVING;
}

/* The record has no hosts, and the line with a server's name may be its successor's by now. */
static void find_host(struct managed_server *managed, const struct view_terms *terms)
{
    for (size_t i = 0; i < terms->settings->server_count; i++) {
        const struct server_config *line = &terms->settings->servers[i];
        if (!line->discover && strcmp(line->name, managed->name) == 0 &&
            dns_line_leads_to(terms->dns, line, &managed->server->address))
            health_set_host(managed->server, line->endpoint.host);
    }
}

static void take_up_server(struct managed_server *managed, const struct record_server *server,
                           const struct adoption *last, const struct view_terms *terms)
{
    const char *zone = terms->config->zone;
    const struct record_server *before = record_find(&last->record, server->address);
    struct address address = managed->server->address;
    managed->is_listed = managed->is_published = true;
    managed->handover = server->is_uncopied ? SWEEP_FAILED : SWEEP_NOT_NEEDED;
    managed->server->is_near = zone && managed->zone && strcmp(zone, managed->zone) == 0;
    health_describe(managed->server, terms->settings->name, managed->name, &address);
    find_host(managed, terms);
    link_open(managed->probe.link, table_of(last)->context.loop, terms->settings, managed->name);
    tell_standing(managed, server, before ? before->standing : STANDING_OUT);
}

static void tell_phase(struct adoption *next, const struct record *last, const char *pool_name)
{
    const struct record *record = &next->record;
    bool is_new_resize = record->phase != PHASE_STEADY &&
                         (last->phase == PHASE_STEADY || record->phase < last->phase);
    if (last->phase != PHASE_STEADY && (record->phase == PHASE_STEADY || is_new_resize)) {
        next->handovers_completed++;
        log_info("pool %s: handover finished: at step %" PRIu64, pool_name, record->step);
    }
    if (is_new_resize)
        log_info("pool %s: handover started: at step %" PRIu64, pool_name, record->step);
    if (record->phase != last->phase && record->phase != PHASE_STEADY)
        log_info("pool %s: handover phase: %s", pool_name, phase_name(record->phase));
}

bool adopt(struct adoption *adoption, const struct record *record, const struct view_terms *terms,
           char error[CONFIG_ERROR_SIZE])
{
    struct adoption next = {adoption->rollout,
                            .handovers_completed = adoption->handovers_completed};
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    bool is_built = record_copy(&next.record, record) && find_servers(&next, adoption) &&
                    find_routing(&next.other, &next, adoption, record->other, error) &&
                    find_routing(&next.current, &next, adoption, record->topology, error);
    struct view *view = is_built ? make_view(&next, terms) : NULL;
    if (!view) {
        adoption_clear(&next);
        return false;
    }
    FOR_EACH_MANAGED (managed, table_of(adoption))
        managed->is_listed = false;
    for (size_t i = 0; i < next.record.count; i++)
        take_up_server(next.servers[i], &next.record.servers[i], adoption, terms);
    tell_phase(&next, &adoption->record, terms->settings->name);
    table_of(adoption)->context.probe_interval = terms->settings->probe_interval;
    rollout_publish(adoption->rollout, view);
    adoption_clear(adoption);
    *adoption = next;
    return true;
}

void adoption_remove_dropped(struct adoption *adoption)
{
    struct server_table *table = table_of(adoption);
    FOR_EACH_MANAGED (managed, table) {
        if (managed->is_listed)
            continue;
        if (managed->is_published)
            managed_server_tell_removal(managed);
        ledger_forget(table->pool->ledger, managed->server);
        ledger_forget(table->pool->lapsed_writes, managed->server);
        server_table_remove(table, managed);
    }
}
