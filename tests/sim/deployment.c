#include "deployment.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>

#include "client.h"
#include "findings.h"
#include "history.h"
#include "journal.h"
#include "kernel/dns.h"
#include "server.h"

#define ROLLOUT_TIME SECOND
#define SUPERVISION (20 * MILLISECOND)

enum { SPARE = SERVERS_MAX - 1 };

/* Each set has a bit for each server. */
struct server_list {
    unsigned members;
    unsigned heavy;
    unsigned joining;
    unsigned leaving;
    unsigned copies;
};

struct site {
    struct process *process;
    struct bytes config;
    struct alarm update;
    bool updates_by_restart;
};

static const struct scenario *scenario;
static struct server_list wanted;
static struct site sites[PROXIES_MAX];
static struct alarm supervision;
static struct alarm second_stage;

static bool has_spare(void)
{
    return strcmp(scenario->failover, "spare") == 0;
}

/* Config files */

static void write_server(struct bytes *text, const char *setting, unsigned server)
{
    char address_text[ADDRESS_TEXT_SIZE];
    struct address address = network_address_of(FIRST_SERVER_HOST + server);
    unsigned bit = 1U << server;
    bytes_print(text, "%s = %s name=cache-%u weight=%d%s%s", setting,
                address_format(&address, address_text), server + 1, wanted.heavy & bit ? 2 : 1,
                wanted.joining & bit ? " state=joining" : "",
                wanted.leaving & bit ? " state=leaving" : "");
    bytes_print(text, scenario->has_zones ? " zone=z%u\n" : "\n", server % 2);
}

static void write_pool(struct bytes *text, unsigned host)
{
    char address_text[ADDRESS_TEXT_SIZE];
    struct address address = network_address_of(host);
    bytes_print(text,
                "[pool main]\nlisten = %s\ncopies = %u\nwrite_acks = %s\nfailover = %s\n"
                "distribution = %s\ntimeout = %" PRId64 "ms\nmax_debts = %u\n"
                "server_connections = %u\nsweep_rate = %u\nresize = %s\nstage_grace = 3s\n",
                address_format(&address, address_text), wanted.copies, scenario->write_acks,
                scenario->failover, scenario->distribution, scenario->timeout / MILLISECOND,
                scenario->max_debts, scenario->connections, scenario->sweep_rate,
                scenario->is_cold ? "cold" : "warm");
    if (scenario->uses_dns)
        bytes_print(text, "discover = " DNS_NAME ":11211\n");
    for (unsigned server = 0; server < SERVERS_MAX && !scenario->uses_dns; server++)
        if ((wanted.members | wanted.leaving) & 1U << server)
            write_server(text, "server", server);
    if (has_spare())
        write_server(text, "spare", SPARE);
}

static void write_config(unsigned host)
{
    struct bytes *text = &sites[host].config;
    text->len = 0;
    bytes_print(text,
                "[proxy]\nthreads = %u\nadmin = 127.0.0.1:22122\nio_uring = %s\n"
                "dns_interval = 500ms\nlease = %" PRId64 "s\n",
                scenario->threads, scenario->batches_sends ? "yes" : "no", LEASE / SECOND);
    if (scenario->memory == MEMORY_ETCD)
        bytes_print(text, "etcd = 10.0.1.1\nwithout_etcd = %s\n",
                    scenario->misses_without_etcd ? "miss" : "serve");
    else if (scenario->memory != MEMORY_NONE)
        bytes_print(text, "state_dir = /var/lib/ringway\n");
    if (scenario->has_zones)
        bytes_print(text, "zone = z%u\n", host % 2);
    write_pool(text, host);
}

/* Processes */

static void supervise(struct alarm *alarm)
{
    for (unsigned host = 0; host < scenario->proxies; host++) {
        struct site *site = &sites[host];
        if (site->process->state == PROCESS_ENDED && one_in(10)) {
            if (site->process->status != 0)
                findings_add(FINDING_STUCK, "%s exited with an error", site->process->name);
            site->process = process_start(host, &site->config);
        }
    }
    alarm_set(alarm, SUPERVISION);
}

static void update(struct alarm *alarm)
{
    struct site *site = CONTAINER_OF(alarm, struct site, update);
    write_config((unsigned)(site - sites));
    journal_event("operator", "%s %s", site->updates_by_restart ? "restarts" : "reloads",
                  site->process->name);
    process_signal(site->process, site->updates_by_restart ? SIGTERM : SIGHUP);
    for (unsigned proxy = 0; proxy < scenario->proxies && scenario->has_bursts; proxy++)
        clients_add_visitor(proxy, MIX_GET);
}

static void roll_out(bool by_restart)
{
    for (unsigned host = 0; host < scenario->proxies; host++) {
        sites[host].updates_by_restart = by_restart && (host == 0 || one_in(2));
        alarm_set(&sites[host].update, draw_scaled(1, ROLLOUT_TIME));
    }
}

static void end_staging(struct alarm *alarm)
{
    (void)alarm;
    if (scenario->memory == MEMORY_NONE)
        findings_expect(scenario->flushes ? GAP_SEVERAL_PROXIES : GAP_STAGING);
    wanted.joining = wanted.leaving = 0;
    roll_out(false);
}

void deployment_begin(const struct scenario *chosen)
{
    scenario = chosen;
    wanted = (struct server_list){(1U << scenario->servers) - 1, .copies = scenario->copies};
    dns_publish(wanted.members);
    for (unsigned host = 0; host < scenario->proxies; host++) {
        write_config(host);
        sites[host].update.ring = update;
        sites[host].process = process_start(host, &sites[host].config);
    }
    supervision.ring = supervise;
    second_stage.ring = end_staging;
    alarm_set(&supervision, SUPERVISION);
}

struct process *deployment_proxy(unsigned number)
{
    return sites[number].process;
}

void deployment_stop(void)
{
    alarm_cancel(&supervision);
    for (unsigned host = 0; host < scenario->proxies; host++)
        process_signal(sites[host].process, SIGTERM);
}

bool deployment_has_stopped(void)
{
    for (unsigned host = 0; host < scenario->proxies; host++)
        if (sites[host].process->state != PROCESS_ENDED)
            return false;
    return true;
}

/* Resizing */

static unsigned draw_one_of(unsigned servers)
{
    for (;;) {
        unsigned server = draw_below(SERVERS_MAX);
        if (servers & 1U << server)
            return server;
    }
}

unsigned deployment_draw_server(void)
{
    return draw_one_of(wanted.members | (has_spare() ? 1U << SPARE : 0));
}

unsigned deployment_server_count(void)
{
    return (unsigned)__builtin_popcount(wanted.members);
}

unsigned deployment_copies(void)
{
    return wanted.copies;
}

static unsigned idle_servers(void)
{
    return ~wanted.members & ((1U << SPARE) - 1);
}

/* A proxy with a record of its own may lag by several changes. If its list then had no server in
 * common with the others', it would rightly take them for another pool. */
static unsigned removable_servers(void)
{
    bool keeps_first = scenario->memory == MEMORY_OWN_FOLDERS && scenario->proxies > 1;
    return wanted.members & ~(unsigned)keeps_first;
}

static void change_members(void)
{
    unsigned idle = idle_servers();
    bool may_shrink = deployment_server_count() > wanted.copies + 1;
    bool grows = idle && (!may_shrink || one_in(2));
    if (!grows || one_in(3))
        wanted.members &= ~(1U << draw_one_of(removable_servers()));
    if (grows)
        wanted.members |= 1U << draw_one_of(idle);
}

bool deployment_resize(bool by_restart)
{
    if (second_stage.place)
        return false;
    unsigned before = wanted.members;
    bool is_staged = scenario->proxies > 1 && !scenario->uses_dns && !by_restart &&
                     (scenario->only_resizes || one_in(4) == scenario_is_fleet(scenario));
    if (is_staged || scenario->uses_dns || !one_in(4))
        change_members();
    else if (one_in(2))
        wanted.heavy ^= 1U << draw_one_of(wanted.members);
    else
        wanted.copies =
            1 + draw_below(deployment_server_count() > 3 ? 3 : deployment_server_count() - 1);
    journal_event("operator", "wants servers %#x, of which %#x are heavy, and %u copies%s",
                  wanted.members, wanted.heavy, wanted.copies, is_staged ? ", staged" : "");
    if (is_staged) {
        wanted.joining = wanted.members & ~before;
        wanted.leaving = before & ~wanted.members;
        alarm_set(&second_stage, 2 * ROLLOUT_TIME);
    } else if (scenario->proxies > 1 && !scenario_is_fleet(scenario)) {
        findings_expect(scenario_gap_between_proxies(scenario));
    }
    dns_publish(wanted.members);
    if (!scenario->uses_dns || by_restart)
        roll_out(by_restart);
    return true;
}

unsigned deployment_find_idle_server(void)
{
    return idle_servers() ? draw_one_of(idle_servers()) : SERVERS_MAX;
}

void deployment_fill_idle_servers(void)
{
    for (unsigned to = 0; to < SERVERS_MAX; to++)
        for (unsigned from = 0; from < SERVERS_MAX; from++)
            if (idle_servers() & 1U << to && wanted.members & 1U << from)
                server_copy_items(&sim_servers[to], &sim_servers[from]);
}

void deployment_list(unsigned server, bool is_listed)
{
    wanted.members = (wanted.members & ~(1U << server)) | (unsigned)is_listed << server;
    journal_event("operator", "wants servers %#x", wanted.members);
    dns_publish(wanted.members);
    if (!scenario->uses_dns)
        roll_out(false);
}

unsigned deployment_homes_of(unsigned key)
{
    const struct report *report = process_report(sites[0].process);
    const struct pool_report *pool = report ? report->pools : NULL;
    if (!pool || !pool->layout)
        return 0;
    char name[KEY_NAME_SIZE];
    uint32_t walk[COPIES_MAX];
    unsigned homes = 0;
    key_name(key, name);
    for (size_t i = layout_walk(pool->layout, name, strlen(name), walk, wanted.copies); i-- > 0;)
        homes |= 1U << server_by_address(pool->servers[pool->member_servers[walk[i]]].address);
    return homes;
}

/* Wholeness */

static bool is_whole(const struct pool_report *pool)
{
    unsigned members = 0;
    for (const struct server_report *server = pool->servers;
         server < pool->servers + pool->server_count; server++) {
        if (strcmp(server->health, "up") != 0 || server->debts > 0 || server->has_strays ||
            server->needs_refill || server->heard_at == 0 || report_is_removed(server))
            return false;
        if (strcmp(server->role, "member") == 0)
            members |= 1U << server_by_address(server->address);
    }
    const struct fleet_report *fleet = &pool->fleet;
    if (scenario->memory != MEMORY_NONE &&
        (!fleet->is_attached || (!fleet->is_guaranteed && scenario_is_fleet(scenario)) ||
         !fleet->is_step_complete || fleet->file_differs || fleet->lagging.count > 0 ||
         fleet->member_count != (scenario_is_fleet(scenario) ? scenario->proxies : 1)))
        return false;
    return members == wanted.members && pool->debt_keys == 0 && !pool->handover.active &&
           !pool->is_change_pending;
}

bool deployment_is_whole(void)
{
    for (unsigned host = 0; host < scenario->proxies; host++) {
        const struct report *report = process_report(sites[host].process);
        if (!report || report->draining || sites[host].update.place || !is_whole(report->pools))
            return false;
    }
    return !second_stage.place;
}
