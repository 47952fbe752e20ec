#include "faults.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "deployment.h"
#include "findings.h"
#include "history.h"
#include "journal.h"
#include "kernel/dns.h"
#include "kernel/store.h"
#include "server.h"

#define WATCH_EVERY (200 * MILLISECOND)

/* What a fault may cost by the promises, if it comes alone. */
enum harm {
    HARMS_NOTHING,
    HARMS_PLACEMENT, /* nothing, but it weakens the pool against a fault of a server */
    HARMS_PROXY,     /* the same */
    HARMS_RECORD,    /* nothing, unless proxies are to miss without etcd */
    HARMS_SERVER,    /* with one copy, the hits of that server */
    HARMS_STORES,    /* any hit, and any write may get an error */
};

struct fault {
    const struct fault_kind *kind;
    struct sim_server *server;
    struct process *process;
    unsigned proxies; /* one bit for each, among those that reach the server */
    int64_t duration;
    int64_t amount;
    struct alarm end;
};

struct fault_kind {
    const char *name;
    enum harm harm;
    /* Begins the fault with 1 and ends it with -1. False if it cannot begin now. */
    bool (*apply)(struct fault *fault, int sign);
};

static const struct scenario *scenario;
static struct alarm next_fault;
static struct alarm watch;
static unsigned active;
static int64_t quiet_since;
static unsigned harms_since_whole[HARMS_STORES + 1];
static bool is_whole = true;
static bool has_lost_record;                       /* since the pool was whole */
static const struct process *knowing[PROXIES_MAX]; /* those that ran then */

static void expect_without_record(enum gap gap)
{
    if (scenario->memory == MEMORY_NONE)
        findings_expect(gap);
}

/* The network */

/* NOLINTNEXTLINE(bugprone-macro-parentheses): the first argument is a name to declare */
#define FOR_EACH_PROXY(proxy, fault)                                                               \
    for (unsigned proxy = 0; (proxy) < PROXIES_MAX; (proxy)++)                                     \
        if ((fault)->proxies & 1U << (proxy))

static bool delay(struct fault *fault, int sign)
{
    if (sign > 0)
        fault->amount = draw_scaled(MILLISECOND, 2 * scenario->timeout);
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

static bool reset(struct fault *fault, int sign)
{
    (void)sign;
    FOR_EACH_PROXY (proxy, fault)
        network_reset(proxy, fault->server->host);
    return true;
}

static bool break_dns(struct fault *fault, int sign)
{
    (void)fault;
    if (scenario->uses_dns)
        dns_break(sign);
    return scenario->uses_dns;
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
        history_excuse_proxy(fault->process->host);
        process_thaw(fault->process);
    } else if (fault->process->state == PROCESS_RUNNING) {
        history_allow_delay(fault->duration);
        process_freeze(fault->process);
    } else {
        return false;
    }
    return true;
}

static bool crash_proxy(struct fault *fault, int sign)
{
    expect_without_record(GAP_RESTART);
    if (sign > 0 && fault->process->state != PROCESS_ENDED)
        process_kill(fault->process);
    return true;
}

static bool restart_proxy(struct fault *fault, int sign)
{
    expect_without_record(GAP_RESTART);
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
    (void)fault;
    expect_without_record(GAP_RESTART);
    outcome.resizes += sign > 0;
    return sign < 0 || deployment_resize(true);
}

/* The record's store */

static bool cut_off_etcd(struct fault *fault, int sign)
{
    if (scenario->memory == MEMORY_ETCD)
        etcd_cut_off(fault->process->host, sign);
    return scenario->memory == MEMORY_ETCD;
}

static bool stop_etcd(struct fault *fault, int sign)
{
    if (scenario->memory != MEMORY_ETCD)
        return false;
    if (sign < 0 && one_in(2)) {
        bool wipes = fault->duration % 3 != 0;
        journal_event("fault", "etcd is %s", wipes ? "wiped" : "restored from a backup");
        has_lost_record = true;
        (wipes ? etcd_wipe : etcd_restore_backup)();
    }
    etcd_stop(sign);
    return true;
}

static bool fill_disks(struct fault *fault, int sign)
{
    (void)fault;
    bool has_disks =
        scenario->memory == MEMORY_OWN_FOLDERS || scenario->memory == MEMORY_SHARED_FOLDER;
    if (has_disks)
        disks_fill(sign);
    return has_disks;
}

/* For longer than the fleet will do without a server for one proxy's sake. */
static bool partition_for_long(struct fault *fault, int sign)
{
    if (sign > 0 && (scenario->memory != MEMORY_ETCD || !one_in(4)))
        return false;
    fault->duration = 40 * SECOND;
    fault->proxies = 1U << fault->process->host;
    return partition(fault, sign);
}

/* A kind that stands here several times is used by more seeds, and more often. */
static const struct fault_kind kinds[] = {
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
};

/* What the faults excuse */

static void excuse_for_server(struct sim_server *server, unsigned copies)
{
    if (copies == 1) {
        server->reliability = SERVER_UNRELIABLE;
        server_excuse_items(server);
    }
    if (scenario->max_debts < scenario->keys)
        history_excuse_misses(true);
    /* A minority of the proxies may take out only a minority of the servers. */
    if (scenario->proxies > 1 && deployment_server_count() <= 2)
        history_excuse_errors(true);
    if (strcmp(scenario->failover, "none") == 0)
        history_excuse_errors(true);
}

static void excuse_all(void)
{
    history_excuse_misses(true);
    history_excuse_errors(true);
}

/* Without its store a pool can take no step, so it withstands no other fault. */
static void excuse_for_record(void)
{
    const unsigned *harms = harms_since_whole;
    bool is_etcd = scenario->memory == MEMORY_ETCD;
    if (is_etcd && scenario->misses_without_etcd)
        excuse_all();
    if (harms[HARMS_SERVER] + harms[HARMS_STORES] + harms[HARMS_PLACEMENT] + harms[HARMS_PROXY] ==
        0)
        return;
    excuse_all();
    if (is_etcd && !scenario->misses_without_etcd)
        findings_expect(GAP_SUSPENDED);
}

static void excuse(const struct fault *fault)
{
    enum harm harm = fault->kind->harm;
    const unsigned *harms = harms_since_whole;
    harms_since_whole[harm]++;
    if (harm == HARMS_SERVER)
        excuse_for_server(fault->server, deployment_copies());
    if (harm == HARMS_PLACEMENT && scenario->is_cold)
        history_excuse_misses(true);
    if (harms[HARMS_RECORD] > 0)
        excuse_for_record();
    if (harm == HARMS_STORES ||
        (harms[HARMS_SERVER] > 0 &&
         harms[HARMS_SERVER] + harms[HARMS_PROXY] + harms[HARMS_PLACEMENT] > 1))
        excuse_all();
    if (scenario->proxies > 1 && !scenario_is_fleet(scenario) && harm != HARMS_NOTHING &&
        harm != HARMS_PLACEMENT)
        findings_expect(scenario_gap_between_proxies(scenario));
}

static void watch_memories(void)
{
    bool is_remembered = false;
    for (unsigned proxy = 0; proxy < scenario->proxies; proxy++) {
        if (is_whole)
            knowing[proxy] = deployment_proxy(proxy);
        is_remembered |= knowing[proxy]->state != PROCESS_ENDED;
    }
    has_lost_record &= !is_whole;
    if (has_lost_record && !is_remembered)
        findings_expect(GAP_FORGOTTEN);
}

/* A proxy may take a server out some time after its fault has ended, and a change in DNS takes time
 * to be seen. So a report shows that the pool is whole only after a quiet time. */
static void watch_pool(struct alarm *alarm)
{
    alarm_set(alarm, has_lost_record ? WATCH_EVERY / 20 : WATCH_EVERY);
    watch_memories();
    if (is_whole || active > 0 || world_now() - quiet_since < SECOND + 4 * scenario->timeout ||
        !deployment_is_whole())
        return;
    journal_event("operator", "sees that the pool is whole");
    is_whole = true;
    memset(harms_since_whole, 0, sizeof harms_since_whole);
    findings_expect_no_more(GAP_SUSPENDED);
    history_excuse_misses(false);
    history_excuse_errors(false);
    for (unsigned i = 0; i < SERVERS_MAX; i++)
        sim_servers[i].reliability = SERVER_RELIABLE;
}

/* Scheduling */

static void tell(const struct fault *fault, const char *what)
{
    enum harm harm = fault->kind->harm;
    if (harm == HARMS_SERVER || harm == HARMS_STORES)
        journal_event("fault", "%s %s: %s, for proxies %#x", fault->kind->name, what,
                      fault->server->name, fault->proxies);
    else if (harm == HARMS_PROXY || fault->kind->apply == cut_off_etcd)
        journal_event("fault", "%s %s: %s", fault->kind->name, what, fault->process->name);
    else
        journal_event("fault", "%s %s", fault->kind->name, what);
}

static void end_fault(struct alarm *alarm)
{
    struct fault *fault = CONTAINER_OF(alarm, struct fault, end);
    tell(fault, "ends");
    fault->kind->apply(fault, -1);
    if (fault->kind->harm == HARMS_SERVER && fault->server->reliability == SERVER_UNRELIABLE)
        fault->server->reliability = SERVER_RECOVERING;
    active--;
    quiet_since = world_now();
    free(fault);
}

static void try_fault(const struct fault_kind *kind)
{
    unsigned proxy = draw_below(scenario->proxies);
    struct fault *fault = allocate(sizeof *fault);
    fault->kind = kind;
    fault->server = &sim_servers[deployment_draw_server()];
    fault->process = deployment_proxy(proxy);
    fault->proxies = one_in(2) ? 1U << proxy : (1U << scenario->proxies) - 1;
    fault->duration = draw_scaled(20 * MILLISECOND, scenario->longest_fault);
    fault->end.ring = end_fault;
    if (!kind->apply(fault, 1)) {
        free(fault);
        return;
    }
    tell(fault, "begins");
    excuse(fault);
    outcome.faults++;
    active++;
    is_whole = false;
    alarm_set(&fault->end, fault->duration);
}

static void begin_next(struct alarm *alarm)
{
    alarm_set(alarm, draw_between(0, scenario->is_rough ? scenario->fault_gap : SECOND));
    for (int tries = 0; tries < 20 && (is_whole || scenario->is_rough); tries++) {
        unsigned kind = draw_below(COUNT_OF(kinds));
        if (scenario->faults & 1U << kind) {
            try_fault(&kinds[kind]);
            return;
        }
    }
}

void faults_begin(const struct scenario *chosen)
{
    scenario = chosen;
    if (scenario->proxies > 1 && scenario->copies > 1 && scenario->memory == MEMORY_NONE)
        findings_expect(scenario_gap_between_proxies(scenario));
    history_allow_delay(2 * scenario->timeout);
    next_fault.ring = begin_next;
    watch.ring = watch_pool;
    alarm_set(&next_fault, SECOND);
    alarm_set(&watch, WATCH_EVERY);
}

void faults_stop(void)
{
    alarm_cancel(&next_fault);
}

bool faults_are_over(void)
{
    return is_whole;
}
