#include "admin/stats.h"

#include <assert.h>
#include <string.h>

#include "admin/certificates.h"
#include "admin/json.h"
#include "base/clock.h"

static const char *const pool_errors[] = {
    [POOL_ERROR_BAD_INPUT] = "bad_input",
    [POOL_ERROR_UNAVAILABLE] = "unavailable",
    [POOL_ERROR_UNKNOWN_FATE] = "unknown_fate",
    [POOL_ERROR_NO_MEMORY] = "no_memory",
    [POOL_ERROR_STALLED] = "stalled",
    [POOL_ERROR_TLS] = "tls",
    [POOL_ERROR_LOGIN] = "login",
};

static const char *const server_errors[] = {
    [SERVER_ERROR_CONNECT] = "connect", [SERVER_ERROR_TIMEOUT] = "timeout",
    [SERVER_ERROR_CLOSED] = "closed",   [SERVER_ERROR_PROTOCOL] = "protocol",
    [SERVER_ERROR_REPLY] = "reply",     [SERVER_ERROR_TLS] = "tls",
    [SERVER_ERROR_LOGIN] = "login",
};

static const char *const drop_reasons[] = {
    [DROP_FLUSHED] = "flushed",   [DROP_OUTDATED] = "outdated", [DROP_REFUSED] = "refused",
    [DROP_HOMELESS] = "homeless", [DROP_COLD] = "cold",         [DROP_TOO_OLD] = "too_old",
};

static const char *const flaw_names[] = {
    [FLAW_SERVER_DOWN] = "server_down",
    [FLAW_SERVER_REPAIRING] = "server_repairing",
    [FLAW_SERVER_UNCHECKED] = "server_unchecked",
    [FLAW_DEBTS] = "debts",
    [FLAW_STRAYS] = "strays",
    [FLAW_REFILL] = "refill",
    [FLAW_HANDOVER] = "handover",
    [FLAW_CHANGE_PENDING] = "change_pending",
    [FLAW_STEP_INCOMPLETE] = "step_incomplete",
    [FLAW_DETACHED] = "detached",
};

static_assert(COUNT_OF(drop_reasons) == DROP_REASONS, "every reason has a name");
static_assert(COUNT_OF(flaw_names) == FLAWS, "every flaw has a name");
static_assert(COUNT_OF(pool_errors) == POOL_ERRORS, "every cause has a name");
static_assert(COUNT_OF(server_errors) == SERVER_ERRORS, "every cause has a name");

static json_t *seconds(double microseconds)
{
    return json_real(microseconds / SECOND);
}

static json_t *by_cause(const struct counter *counters, const char *const *causes, size_t count)
{
    json_t *object = json_object();

    for (size_t i = 0; i < count; i++)
        object = json_with_field(object, causes[i], json_counter(&counters[i]));
    return object;
}

static json_t *latency(const struct histogram *histogram)
{
    json_t *counts = json_array();

    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        counts = json_with_item(counts, json_counter(&histogram->buckets[i]));
    const struct json_field fields[] = {
        {"sum_seconds", seconds((double)counter_read(&histogram->sum))},
        {"counts", counts},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *latency_bounds(void)
{
    json_t *bounds = json_array();

    for (int i = 0; i < HISTOGRAM_BUCKETS - 1; i++)
        bounds = json_with_item(bounds, seconds(1 << (HISTOGRAM_FIRST_BIT + i)));
    return bounds;
}

static double share(const struct pool_report *pool, size_t server)
{
    for (uint32_t member = 0; pool->layout && member < pool->member_count; member++)
        if (pool->member_servers[member] == server)
            return layout_share(pool->layout, member);
    return 0;
}

static json_t *lacks(const struct server_report *server)
{
    json_t *object = json_object();

    for (size_t i = 0; i < server->lack_count; i++)
        object =
            json_with_field(object, server->lacks[i].name, json_text(server->lacks[i].description));
    return object;
}

static json_t *server_document(const struct pool_report *pool, size_t index)
{
    const struct server_report *server = &pool->servers[index];
    const struct server_traffic *traffic = &server->traffic;
    const struct json_field fields[] = {
        {"name", json_text(server->name)},
        {"address", json_text(server->address)},
        {"zone", json_text(server->zone)},
        {"role", json_text(server->role)},
        {"weight", json_unsigned(server->weight)},
        {"share", json_real(share(pool, index))},
        {"health", json_text(server->health)},
        {"live", json_boolean(server->live)},
        {"standing", json_text(*server->standing ? server->standing : NULL)},
        {"has_strays", json_boolean(server->has_strays)},
        {"cut_off", json_boolean(server->is_cut_off)},
        {"slow", json_boolean(server->is_slow)},
        {"foreign", json_boolean(server->is_foreign)},
        {"needs_refill", json_boolean(server->needs_refill)},
        {"version", json_text(server->version)},
        {"lacks", lacks(server)},
        {"heard_at", seconds((double)server->heard_at)},
        {"outages", json_unsigned(server->outages)},
        {"last_outage_at", seconds((double)server->last_outage)},
        {"last_outage_cause", json_text(server->cause)},
        {"debts", json_unsigned(server->debts)},
        {"owes_flush", json_boolean(server->owes_flush)},
        {"requests", json_counter(&traffic->requests)},
        {"hits", json_counter(&traffic->hits)},
        {"misses", json_counter(&traffic->misses)},
        {"failovers", json_counter(&traffic->failovers)},
        {"abandoned", json_counter(&traffic->abandoned)},
        {"overdue", json_counter(&traffic->overdue)},
        {"in_flight", json_unsigned(report_in_flight(server))},
        {"errors", by_cause(traffic->errors, server_errors, SERVER_ERRORS)},
        {"received_bytes", json_counter(&traffic->bytes_in)},
        {"sent_bytes", json_counter(&traffic->bytes_out)},
        {"connections", json_counter(&traffic->connections)},
        {"latency", latency(&traffic->latency)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *servers(const struct pool_report *pool)
{
    json_t *list = json_array();

    for (size_t i = 0; i < pool->server_count; i++)
        list = json_with_item(list, server_document(pool, i));
    return list;
}

static const char *owner(const struct pool_report *pool, const struct hot_key *hot)
{
    if (!pool->layout || !layout_is_deterministic(pool->layout))
        return NULL;
    uint32_t member = layout_owner(pool->layout, hot->key, hot->key_len);
    return pool->servers[pool->member_servers[member]].name;
}

static json_t *hot_keys(const struct pool_report *pool, bool show_names)
{
    struct hot_key keys[HOTKEYS_LISTED];
    size_t count = hotkeys_list(pool->hotkeys, keys);
    json_t *list = json_array();

    for (size_t i = 0; i < count; i++) {
        const struct json_field fields[] = {
            {"key", show_names ? json_bytes(keys[i].key, keys[i].key_len) : json_null()},
            {"server", json_text(owner(pool, &keys[i]))},
            {"rate", json_unsigned((uint64_t)keys[i].rate)},
            {"share", json_real(keys[i].share)},
            {"hot", json_boolean(keys[i].hot)},
        };
        list = json_with_item(list, json_object_of(fields, COUNT_OF(fields)));
    }
    return list;
}

static json_t *handover(const struct handover_report *report)
{
    const struct json_field fields[] = {
        {"active", json_boolean(report->active)},
        {"servers", json_unsigned(report->servers_total)},
        {"servers_done", json_unsigned(report->servers_done)},
        {"keys_found", json_unsigned(report->keys_found)},
        {"keys_done", json_unsigned(report->keys_done)},
        {"completed", json_unsigned(report->completed)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *refill(const struct refill_report *report)
{
    const struct json_field fields[] = {
        {"active", json_boolean(report->active)},
        {"servers", json_unsigned(report->servers_total)},
        {"servers_done", json_unsigned(report->servers_done)},
        {"keys_found", json_unsigned(report->keys_found)},
        {"keys_done", json_unsigned(report->keys_done)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *names(const struct name_list *list)
{
    json_t *array = json_array();

    for (size_t i = 0; i < list->count; i++)
        array = json_with_item(array, json_text(list->names[i]));
    return array;
}

static json_t *fleet(const struct fleet_report *report)
{
    const struct json_field fields[] = {
        {"name", json_text(report->name)},
        {"attached", json_boolean(report->is_attached)},
        {"problem", json_text(report->problem)},
        {"step", json_unsigned(report->step)},
        {"step_complete", json_boolean(report->is_step_complete)},
        {"phase", json_text(report->phase)},
        {"file_differs", json_boolean(report->file_differs)},
        {"leader", json_text(report->leader)},
        {"leading", json_boolean(strcmp(report->leader, report->name) == 0)},
        {"member_count", json_unsigned(report->member_count)},
        {"dissenters", json_unsigned(report->dissenters)},
        {"divided", json_boolean(report->is_divided)},
        {"members", names(&report->members)},
        {"lagging", names(&report->lagging)},
        {"suspended", names(&report->suspended)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static const char *guarantee_scope(const struct pool_report *pool)
{
    if (!report_has_record(pool))
        return "this process only";
    return strcmp(pool->fleet.store, "etcd") == 0 ? "the whole fleet"
                                                  : "this proxy and its restarts";
}

static json_t *flaw_list(const bool flaws[FLAWS])
{
    json_t *list = json_array();

    for (size_t i = 0; i < FLAWS; i++)
        if (flaws[i])
            list = json_with_item(list, json_text(flaw_names[i]));
    return list;
}

static json_t *clients(const struct pool_report *pool)
{
    const struct json_field fields[] = {
        {"connected", json_unsigned(report_clients(pool))},
        {"accepted", json_counter(&pool->traffic.clients_accepted)},
        {"rejected", json_counter(&pool->traffic.clients_rejected)},
        {"lost", json_counter(&pool->traffic.clients_lost)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *listen_addresses(const struct pool_config *config)
{
    json_t *list = json_array();

    for (size_t i = 0; i < config->listen_count; i++)
        list = json_with_item(list, json_text(config->listen[i].text));
    return list;
}

static json_t *pool_document(const struct pool_report *pool, const struct config *config)
{
    const struct pool_traffic *traffic = &pool->traffic;
    bool flaws[FLAWS];
    bool is_whole = report_is_whole(pool, flaws);
    const struct json_field fields[] = {
        {"name", json_text(pool->config->name)},
        {"listen", listen_addresses(pool->config)},
        {"distribution", json_text(distribution_name(pool->config->placement.distribution))},
        {"copies", json_unsigned(pool->config->placement.copies)},
        {"spread_hot_keys", json_boolean(pool->config->spread_hot_keys)},
        {"live_servers", json_unsigned(report_live_servers(pool))},
        {"requests", json_counter(&traffic->requests)},
        {"hits", json_counter(&traffic->hits)},
        {"misses", json_counter(&traffic->misses)},
        {"stores", json_counter(&traffic->stores)},
        {"failovers", json_counter(&traffic->failovers)},
        {"moved_items", json_counter(&traffic->moved)},
        {"dropped_items", by_cause(traffic->dropped, drop_reasons, DROP_REASONS)},
        {"errors", by_cause(traffic->errors, pool_errors, POOL_ERRORS)},
        {"received_bytes", json_counter(&traffic->bytes_in)},
        {"sent_bytes", json_counter(&traffic->bytes_out)},
        {"latency", latency(&traffic->latency)},
        {"clients", clients(pool)},
        {"debt_keys", json_unsigned(pool->debt_keys)},
        {"debt_keys_limit", json_unsigned(pool->config->max_debts)},
        {"handover", handover(&pool->handover)},
        {"refill", refill(&pool->refill)},
        {"whole", json_boolean(is_whole)},
        {"why_not_whole", flaw_list(flaws)},
        {"store", json_text(pool->fleet.store)},
        {"guarantee_scope", json_text(guarantee_scope(pool))},
        {"guaranteed", json_boolean(pool->fleet.is_guaranteed)},
        {"why_not_guaranteed", json_text(pool->fleet.why_not)},
        {"fleet", report_has_record(pool) ? fleet(&pool->fleet) : json_null()},
        {"hot_keys", hot_keys(pool, config->hot_key_names)},
        {"servers", servers(pool)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *pools(const struct report *report)
{
    json_t *list = json_array();

    for (size_t i = 0; i < report->pool_count; i++)
        list = json_with_item(list, pool_document(&report->pools[i], report->config));
    return list;
}

static json_t *reload(const struct reload_report *report)
{
    const struct json_field fields[] = {
        {"succeeded", json_unsigned(report->succeeded)}, {"failed", json_unsigned(report->failed)},
        {"last_ok", json_boolean(report->last_ok)},      {"last_at", json_integer(report->last_at)},
        {"last_error", json_text(report->last_error)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *clock_reading(int64_t microseconds)
{
    return json_real((double)microseconds / SECOND);
}

json_t *stats_document(const struct report *report)
{
    const struct json_field fields[] = {
        {"version", json_text(PACKAGE_VERSION)},
        {"now", clock_reading(clock_wall())},
        {"started_at", json_integer(report->started_at)},
        {"ready", json_boolean(report_is_ready(report))},
        {"draining", json_boolean(report->draining)},
        {"threads", json_unsigned(report->threads)},
        {"cpu_seconds", clock_reading(clock_cpu())},
        {"buffer_bytes", json_unsigned(report->memory_used)},
        {"buffer_limit_bytes", json_unsigned(report->config->max_memory)},
        {"reload", reload(&report->reload)},
        {"latency_bounds_seconds", latency_bounds()},
        {"certificates", certificates_document(report->config)},
        {"pools", pools(report)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}
