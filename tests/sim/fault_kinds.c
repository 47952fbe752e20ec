#include "fault_kinds.h"

#include <signal.h>
#include <string.h>

#include "client.h"
#include "deployment.h"
#include "excuses.h"
#include "history.h"
#include "journal.h"
#include "kernel/dns.h"
#include "kernel/store.h"
#include "values.h"

static void expect_without_record(const struct fault *fault, enum gap gap)
{
    if (fault->scenario->memory == MEMORY_NONE)
        findings_expect(gap);
}

/* The network */

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name to declare */
#define FOR_EACH_PROXY(proxy, fault)                                                               \
    for (unsigned proxy = 0; (proxy) < PROXIES_MAX; (proxy)++)                                     \
        if ((fault)->proxies & 1U << (proxy))
/* NOLINTEND(bugprone-macro-parentheses) */

static bool delay(struct fault *fault, int sign)
{
    if (sign > 0)
        fault->amount = draw_scaled(MILLISECOND, 2 * fault->scenario->timeout);
    FOR_EACH_PROXY (proxy, fault) {
        if (fault->amount % 2)
            network_delay(proxy, fault->server->host, sign * fault->amount);
        else
            network_delay(fault->server->host, proxy, sign * fault->amount);
    }
    return true;
}

static bool partition(struct fault *fault, int sign)
{
    enum { REQUESTS = 1, REPLIES = 2 };
    if (sign > 0)
        fault->amount = draw_between(REQUESTS, REQUESTS | REPLIES);
    FOR_EACH_PROXY (proxy, fault) {
        if (fault->amount & REQUESTS)
            network_block(proxy, fault->server->host, sign);
        if (fault->amount & REPLIES)
            network_block(fault->server->host, proxy, sign);
    }
    return true;
}

/* A write that waits too long behind others may get an error, though its server works. */
static bool thin_link(struct fault *fault, int sign)
{
    int64_t rate = sign > 0 ? draw_scaled(500, 20000) : 0;
    FOR_EACH_PROXY (proxy, fault)
        network_limit(proxy, fault->server->host, rate);
    values_allow_delay(sign > 0 ? fault->duration : 0);
    excuse_errors(true);
    return true;
}

static bool reset(struct fault *fault, int sign)
{
    (void)sign;
    FOR_EACH_PROXY (proxy, fault)
        network_reset(proxy, fault->server->host);
    return true;
}

static bool break_dns(struct fault *fault, int sign)
{
    if (fault->scenario->uses_dns)
        dns_break(sign);
    return fault->scenario->uses_dns;
}

/* Servers */

static bool stall(struct fault *fault, int sign)
{
    server_stall(fault->server, sign);
    return true;
}

static bool lose_replies(struct fault *fault, int sign)
{
    fault->server->replies_to_lose = sign > 0 ? 1 + draw_below(3) : 0;
    return true;
}

static bool restart_server(struct fault *fault, int sign, bool keeps_items)
{
    if (sign < 0)
        server_start(fault->server, keeps_items);
    else if (fault->server->listening)
        server_kill(fault->server);
    else
        return false;
    return true;
}

static bool restart_empty(struct fault *fault, int sign)
{
    return restart_server(fault, sign, false);
}

static bool restart_with_items(struct fault *fault, int sign)
{
    return restart_server(fault, sign, true);
}

static bool refuse_stores(struct fault *fault, int sign)
{
    memcached_behaviour(fault->server->memcached)->refuses_stores = sign > 0;
    return true;
}

static bool evict(struct fault *fault, int sign)
{
    memcached_behaviour(fault->server->memcached)->max_items = sign > 0 ? 1 + draw_below(20) : 0;
    return true;
}

static bool occupy_crawler(struct fault *fault, int sign)
{
    memcached_behaviour(fault->server->memcached)->is_crawler_busy = sign > 0;
    return true;
}

/* Proxies */

static bool freeze_proxy(struct fault *fault, int sign)
{
    if (sign < 0) {
        excuse_proxy(fault->process->host);
        process_thaw(fault->process);
    } else if (fault->process->state == PROCESS_RUNNING) {
        values_allow_delay(fault->duration);
        process_freeze(fault->process);
        fault->isolates = true;
    } else {
        return false;
    }
    return true;
}

static bool crash_proxy(struct fault *fault, int sign)
{
    expect_without_record(fault, GAP_RESTART);
    if (sign > 0 && fault->process->state != PROCESS_ENDED)
        process_kill(fault->process);
    return true;
}

static bool restart_proxy(struct fault *fault, int sign)
{
    expect_without_record(fault, GAP_RESTART);
    if (sign > 0)
        process_signal(fault->process, SIGTERM);
    return true;
}

static bool reload_proxy(struct fault *fault, int sign)
{
    if (sign > 0)
        process_signal(fault->process, SIGHUP);
    return true;
}

static bool resize(struct fault *fault, int sign)
{
    (void)fault;
    outcome.resizes += sign > 0;
    return sign < 0 || deployment_resize(false);
}

static bool resize_by_restart(struct fault *fault, int sign)
{
    expect_without_record(fault, GAP_RESTART);
    outcome.resizes += sign > 0;
    return sign < 0 || deployment_resize(true);
}

/* Slips in the list. Each comes alone, so that every hit which it must keep is checked. */

static bool may_edit_list(const struct fault *fault)
{
    const struct scenario *scenario = fault->scenario;
    return !scenario->is_rough && (scenario->proxies == 1 || scenario_is_fleet(scenario));
}

static bool take_idle_server(struct fault *fault)
{
    unsigned server = may_edit_list(fault) ? deployment_find_idle_server() : SERVERS_MAX;
    fault->server = &sim_servers[server % SERVERS_MAX];
    return server < SERVERS_MAX;
}

static void list(const struct fault *fault, bool is_listed)
{
    deployment_list((unsigned)(fault->server - sim_servers), is_listed);
}

/* In the end it starts, or the edit is undone. */
static bool add_absent_server(struct fault *fault, int sign)
{
    if (sign < 0) {
        server_start(fault->server, false);
        list(fault, one_in(2));
    } else if (take_idle_server(fault)) {
        server_kill(fault->server);
        list(fault, true);
    } else {
        return false;
    }
    return true;
}

static void mark_as_another_pools(struct alarm *alarm)
{
    struct fault *fault = CONTAINER_OF(alarm, struct fault, meanwhile);
    server_run(fault->server, "set ringway:pool 0 10 12\r\n1 7 main 8 9\r\n");
    alarm_set(alarm, SECOND);
}

static void leave_other_pool(struct fault *fault)
{
    struct memcached_item item;
    if (!memcached_peek(server_memcached(fault->server), "theirs", strlen("theirs"), &item))
        findings_add(FINDING_LOST_HIT, "%s has lost another pool's item", fault->server->name);
    alarm_cancel(&fault->meanwhile);
    server_run(fault->server, "delete theirs\r\n");
    list(fault, false);
}

static bool add_other_pools_server(struct fault *fault, int sign)
{
    if (sign < 0) {
        leave_other_pool(fault);
    } else if (take_idle_server(fault)) {
        fault->meanwhile.ring = mark_as_another_pools;
        mark_as_another_pools(&fault->meanwhile);
        server_run(fault->server, "set theirs 0 0 1\r\nx\r\n");
        list(fault, true);
    } else {
        return false;
    }
    return true;
}

static void unlist(struct alarm *alarm)
{
    list(CONTAINER_OF(alarm, struct fault, meanwhile), false);
}

/* The ledger may well have overflowed by then. */
static bool remove_dead_server(struct fault *fault, int sign)
{
    if (sign < 0) {
        server_start(fault->server, false);
        return true;
    }
    if (!may_edit_list(fault) || fault->scenario->is_cold ||
        deployment_server_count() <= deployment_copies() + 1)
        return false;
    server_kill(fault->server);
    fault->meanwhile.ring = unlist;
    alarm_set(&fault->meanwhile, fault->duration);
    fault->duration += 15 * SECOND;
    return true;
}

/* The record's store */

static bool cut_off_etcd(struct fault *fault, int sign)
{
    if (fault->scenario->memory == MEMORY_ETCD)
        etcd_cut_off(fault->process->host, sign);
    fault->isolates = true;
    return fault->scenario->memory == MEMORY_ETCD;
}

static bool stop_etcd(struct fault *fault, int sign)
{
    if (fault->scenario->memory != MEMORY_ETCD)
        return false;
    if (sign < 0 && one_in(2)) {
        bool wipes = fault->duration % 3 != 0;
        journal_event("fault", "etcd is %s", wipes ? "wiped" : "restored from a backup");
        fault->loss = wipes ? LOSS_BY_WIPE : LOSS_BY_BACKUP;
        (wipes ? etcd_wipe : etcd_restore_backup)();
    }
    etcd_stop(sign);
    return true;
}

static bool fill_disks(struct fault *fault, int sign)
{
    bool has_disks = fault->scenario->memory == MEMORY_OWN_FOLDERS ||
                     fault->scenario->memory == MEMORY_SHARED_FOLDER;
    if (has_disks)
        disks_fill(sign);
    return has_disks;
}

/* For longer than the fleet will do without a server for one proxy's sake. */
static bool partition_for_long(struct fault *fault, int sign)
{
    if (sign > 0 && (fault->scenario->memory != MEMORY_ETCD || !one_in(4)))
        return false;
    fault->duration = 40 * SECOND;
    fault->proxies = 1U << fault->process->host;
    return partition(fault, sign);
}

static void read_at_frozen_proxy(struct alarm *alarm)
{
    clients_add_visitor(CONTAINER_OF(alarm, struct fault, meanwhile)->process->host, MIX_GET);
}

static void write_at_other_proxy(struct alarm *alarm)
{
    const struct fault *fault = CONTAINER_OF(alarm, struct fault, meanwhile);
    clients_add_visitor((fault->process->host + 1) % fault->scenario->proxies, MIX_SET);
    alarm->ring = read_at_frozen_proxy;
    alarm_set(alarm, fault->duration / 2 - 100 * MILLISECOND);
}

/* The others take out a server that the frozen proxy can still reach, and write its keys elsewhere.
 * It thaws with reads waiting. The usual clients all end up waiting for it, hence the visitors. */
static bool freeze_past_lease(struct fault *fault, int sign)
{
    if (sign > 0) {
        if (fault->scenario->memory != MEMORY_ETCD || fault->scenario->proxies == 1 ||
            fault->process->state != PROCESS_RUNNING)
            return false;
        fault->duration = draw_between(8 * SECOND, 12 * SECOND);
        fault->proxies = ((1U << fault->scenario->proxies) - 1) & ~(1U << fault->process->host);
        fault->meanwhile.ring = write_at_other_proxy;
        alarm_set(&fault->meanwhile, fault->duration / 2);
    }
    return freeze_proxy(fault, sign) && partition(fault, sign);
}

/* A kind that stands here several times is used by more seeds, and more often. */
const struct fault_kind fault_kinds[] = {
    {"delay", HARMS_SERVER, delay},
    {"partition", HARMS_SERVER, partition},
    {"partition", HARMS_SERVER, partition},
    {"reset", HARMS_SERVER, reset},
    {"DNS failure", HARMS_NOTHING, break_dns},
    {"stall", HARMS_SERVER, stall},
    {"stall", HARMS_SERVER, stall},
    {"lost replies", HARMS_SERVER, lose_replies},
    {"restart, empty", HARMS_SERVER, restart_empty},
    {"restart, with its items", HARMS_SERVER, restart_with_items},
    {"refused stores", HARMS_STORES, refuse_stores},
    {"eviction", HARMS_STORES, evict},
    {"busy crawler", HARMS_NOTHING, occupy_crawler},
    {"freeze", HARMS_PROXY, freeze_proxy},
    {"crash", HARMS_PROXY, crash_proxy},
    {"restart", HARMS_PROXY, restart_proxy},
    {"reload", HARMS_NOTHING, reload_proxy},
    {"resize", HARMS_PLACEMENT, resize},
    {"resize", HARMS_PLACEMENT, resize},
    {"resize", HARMS_PLACEMENT, resize},
    {"resize by restart", HARMS_PLACEMENT, resize_by_restart},
    {"cut from etcd", HARMS_RECORD, cut_off_etcd},
    {"etcd outage", HARMS_RECORD, stop_etcd},
    {"full disk", HARMS_RECORD, fill_disks},
    {"long partition", HARMS_STORES, partition_for_long},
    {"freeze past the lease, and partition", HARMS_STORES, freeze_past_lease},
    {"thin link", HARMS_SERVER, thin_link},
    {"absent new server", HARMS_PLACEMENT, add_absent_server},
    {"another pool's server", HARMS_PLACEMENT, add_other_pools_server},
    {"dead server, then unlisted", HARMS_SERVER, remove_dead_server},
};

const unsigned fault_kind_count = COUNT_OF(fault_kinds);

_Static_assert(COUNT_OF(fault_kinds) <= 32, "a scenario has one bit for each");
