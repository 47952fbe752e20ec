#include "control/reporter.h"

#include <assert.h>

#include "base/aligned.h"
#include "cluster/health.h"
#include "cluster/ledger.h"
#include "control/inspector.h"
#include "fleet/status.h"

struct server_texts {
    char address[ADDRESS_TEXT_SIZE];
    struct health_record record;
};

/* What is left of each array in the report's memory. */
struct room {
    struct server_report *servers;
    struct server_texts *texts;
    uint32_t *members;
};

static const char *const roles[] = {
    [ROLE_MEMBER] = "member", [ROLE_LEAVING] = "leaving", [ROLE_JOINING] = "joining",
    [ROLE_SPARE] = "spare",   [ROLE_REMOVED] = "removed",
};

static const struct fleet_report no_fleet = {
    .store = "none",
    .name = "",
    .problem = "",
    .is_guaranteed = true,
    .why_not = "",
    .phase = "",
    .leader = "",
};

static void report_lacks(struct server_report *report, unsigned lacks)
{
    static const char *const names[] = {"meta", "cas", "flush", "dump", "eviction", "item_size"};
    static_assert(1 << COUNT_OF(names) == LACKS_END && COUNT_OF(names) <= LACKS_MAX,
                  "every lack has a name, and room");
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (lacks & 1U << i)
            report->lacks[report->lack_count++] =
                (struct lack_report){names[i], lack_description((enum lack)(1U << i))};
}

static void report_server(struct server_report *report, struct server_texts *texts,
                          const struct managed_server *managed, const struct view *view)
{
    struct server *server = managed->server;
    bool is_resolved = server->address.len > 0;
    texts->record = health_record(server);
    pool_sum_server_traffic(server, &report->traffic);
    report->name = managed->name;
    report->address =
        is_resolved ? address_format(&server->address, texts->address) : managed->endpoint;
    report->zone = managed->zone;
    report->health = probe_health_name(&managed->probe);
    report->role = roles[managed_server_role(managed, view)];
    report->cause = is_resolved ? texts->record.cause : "its name does not resolve";
    report->weight = managed->weight;
    report->live = server_is_live(server) && managed->is_published;
    report->owes_flush = server->state & SERVER_OWES_FLUSH;
    report->standing = "";
    report->has_strays = server->untracked_stale > 0;
    report->is_slow = server->is_slow;
    report->is_foreign = server->user == USER_OTHER_POOL;
    report->needs_refill = !view->agreement && server->needs_refill;
    report->version = managed->probe.facts.version;
    report_lacks(report, managed->probe.facts.lacks);
    report->heard_at = probe_run(&managed->probe) != 0 ? managed->probe.heard_at : 0;
    report->debts = server->debts;
    report->outages = texts->record.outages;
    report->last_outage = texts->record.last_outage;
}

static size_t member_count(const struct pool_manager *manager)
{
    const struct placement *current = manager->rollout.view->current;
    return current ? current->count : 0;
}

static bool has_withheld_server(const struct pool_config *settings)
{
    for (size_t i = 0; i < settings->server_count; i++)
        if (settings->servers[i].is_withheld)
            return true;
    return false;
}

static void report_pool(struct pool_report *report, struct room *room,
                        const struct pool_manager *manager)
{
    const struct view *view = manager->rollout.view;
    const struct pool *pool = manager->table.pool;
    pool_sum_traffic(pool, &report->traffic);
    report->config = view->settings;
    report->layout = view->current ? view->current->layout : NULL;
    report->member_servers = room->members;
    report->member_count = member_count(manager);
    report->servers = room->servers;
    report->debt_keys = ledger_size(pool->ledger);
    report->handover = handover_report(&manager->handover);
    report->refill = handover_refill_report(&manager->handover);
    report->is_change_pending = manager->change.is_held || !pool_manager_is_current(manager) ||
                                has_withheld_server(view->settings);
    report->fleet = no_fleet;
    if (manager->member)
        status_of_pool(report, manager->member);
    report->hotkeys = pool->hotkeys;
    FOR_EACH_MANAGED (managed, &manager->table) {
        if (!managed->is_published && managed->joining == JOINING_NOW)
            continue;
        for (size_t i = 0; i < report->member_count; i++)
            if (view->current->members[i].server == managed->server)
                room->members[i] = (uint32_t)report->server_count;
        report_server(room->servers, room->texts++, managed, view);
        if (manager->member)
            status_of_server(room->servers, manager->member, managed);
        room->servers++;
        report->server_count++;
    }
    room->members += report->member_count;
}

static struct pool_report *make_room(struct room *room, const struct proxy *proxy)
{
    size_t pools = proxy->config->pool_count;
    size_t servers = 0;
    size_t members = 0;
    for (size_t i = 0; i < pools; i++) {
        servers += proxy->pools[i]->table.slot_count;
        members += member_count(proxy->pools[i]);
    }
    struct pool_report *reports =
        aligned_calloc(pools * sizeof *reports + members * sizeof *room->members +
                       servers * (sizeof *room->servers + sizeof *room->texts));
    if (reports) {
        room->servers = (struct server_report *)(reports + pools);
        room->texts = (struct server_texts *)(room->servers + servers);
        room->members = (uint32_t *)(room->texts + servers);
    }
    return reports;
}

static const struct report *take(void *context)
{
    struct reporter *reporter = context;
    const struct proxy *proxy = reporter->proxy;
    struct room room;
    reporter_clear(reporter);
    struct pool_report *pools = reporter->memory = make_room(&room, proxy);
    if (!pools)
        return NULL;
    for (size_t i = 0; i < proxy->config->pool_count; i++)
        report_pool(&pools[i], &room, proxy->pools[i]);
    reporter->report = (struct report){
        .config = proxy->config,
        .pools = pools,
        .pool_count = proxy->config->pool_count,
        .reload = proxy->reloads,
        .started_at = proxy->started_at,
        .threads = (uint32_t)proxy->context.workers->count,
        .memory_used = block_memory_used(),
        .draining = proxy->is_stopping,
    };
    return &reporter->report;
}

static void inspect(void *context, struct inquiry *inquiry)
{
    const struct reporter *reporter = context;
    const struct pool_manager *manager = reporter->proxy->pools[inquiry->query.pool];
    if (manager->stage == MANAGER_SERVING && rollout_own_router(&manager->rollout)->view)
        inspector_begin(&manager->rollout, inquiry);
    else
        inquiry->done(inquiry, NULL);
}

struct report_source reporter_source(struct reporter *reporter)
{
    return (struct report_source){.take = take, .context = reporter, .inspect = inspect};
}

void reporter_clear(struct reporter *reporter)
{
    free(reporter->memory);
    reporter->memory = NULL;
}
