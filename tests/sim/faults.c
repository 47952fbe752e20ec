#include "faults.h"

#include <stdlib.h>
#include <string.h>

#include "deployment.h"
#include "excuses.h"
#include "fault_kinds.h"
#include "findings.h"
#include "history.h"
#include "journal.h"
#include "server.h"
#include "values.h"

#define WATCH_EVERY (200 * MILLISECOND)

static const struct scenario *scenario;
static struct alarm next_fault;
static struct alarm watch;
static unsigned active;
static int64_t quiet_since;
static unsigned harms_since_whole[HARMS_STORES + 1];
static bool is_whole = true;
static enum record_loss loss;                        /* the worst since the pool was whole */
static const struct process *knowing[PROXIES_MAX];   /* those that ran then */
static const struct process *suspended[PROXIES_MAX]; /* as last seen */
static unsigned isolated; /* a bit for each proxy that may have lost its lease since then */
static bool has_lost_writes;

/* What the faults excuse */

static void excuse_for_server(struct sim_server *server, unsigned copies)
{
    if (copies == 1) {
        server->reliability = SERVER_UNRELIABLE;
        server_excuse_items(server);
    }
    /* A read on its way there misses if a write is behind it, as it cannot be repeated. Loans that
     * the ledger had no room for are dropped. */
    for (unsigned key = 0; key < scenario->keys && copies == 1; key++) {
        if (!(deployment_homes_of(key) & 1U << (server - sim_servers)))
            continue;
        excuse_key_for(key, 10 * scenario->latency);
        if (scenario->max_debts < scenario->keys)
            excuse_key_for_now(key);
    }
    /* A minority of the proxies may take out only a minority of the servers. */
    if (scenario->proxies > 1 && deployment_server_count() <= 2)
        excuse_errors(true);
    if (strcmp(scenario->failover, "none") == 0)
        excuse_errors(true);
    if (scenario_flush_may_overflow(scenario))
        excuse_errors(true);
}

static void excuse_all(void)
{
    excuse_misses(true);
    excuse_errors(true);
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
        excuse_misses(true);
    /* Each proxy that is lost holds a step open for two leases, and the next may follow it. */
    if (harms[HARMS_PLACEMENT] > 0 && harms[HARMS_PROXY] > 1)
        excuse_waits_in_vain(true);
    if (harms[HARMS_RECORD] > 0)
        excuse_for_record();
    if (harm == HARMS_STORES ||
        (harms[HARMS_SERVER] > 0 &&
         harms[HARMS_SERVER] + harms[HARMS_PROXY] + harms[HARMS_PLACEMENT] > 1))
        excuse_all();
    if (scenario->proxies > 1 && !scenario_is_fleet(scenario) && harm != HARMS_NOTHING &&
        (harm != HARMS_PLACEMENT || scenario->memory == MEMORY_OWN_FOLDERS))
        findings_expect(scenario_gap_between_proxies(scenario));
}

/* A proxy that starts over an empty etcd waits for the others to write the record back. It cannot
 * tell a backup from the present record, so then no proxy may be new. One that has been isolated
 * may remember an old record, or offer its own too late, and so counts as new. */
static void watch_memories(void)
{
    unsigned remembering = 0;
    isolated = is_whole ? 0 : isolated;
    for (unsigned proxy = 0; proxy < scenario->proxies; proxy++) {
        if (is_whole)
            knowing[proxy] = deployment_proxy(proxy);
        remembering |= (unsigned)(knowing[proxy]->state != PROCESS_ENDED) << proxy;
    }
    loss = is_whole ? LOSS_NONE : loss;
    remembering &= ~isolated;
    if ((loss != LOSS_NONE && remembering == 0) ||
        (loss == LOSS_BY_BACKUP && remembering != (1U << scenario->proxies) - 1))
        findings_expect(GAP_FORGOTTEN);
}

/* A proxy that ends while it serves without etcd takes its list of writes with it, so the old
 * values that it has left stay. */
static void watch_suspensions(void)
{
    for (unsigned proxy = 0; proxy < scenario->proxies; proxy++) {
        has_lost_writes |= suspended[proxy] && suspended[proxy]->state == PROCESS_ENDED;
        struct process *process = deployment_proxy(proxy);
        const struct report *report = process_report(process);
        if (report)
            suspended[proxy] = report->pools->fleet.is_guaranteed ? NULL : process;
    }
}

/* A proxy may take a server out some time after its fault has ended, and a change in DNS takes time
 * to be seen. So a report shows that the pool is whole only after a quiet time. */
static void watch_pool(struct alarm *alarm)
{
    alarm_set(alarm, loss != LOSS_NONE ? WATCH_EVERY / 20 : WATCH_EVERY);
    watch_memories();
    if (harms_since_whole[HARMS_RECORD] > 0)
        watch_suspensions();
    if (is_whole || active > 0 || world_now() - quiet_since < SECOND + 4 * scenario->timeout ||
        !deployment_is_whole())
        return;
    journal_event("operator", "sees that the pool is whole");
    is_whole = true;
    memset(harms_since_whole, 0, sizeof harms_since_whole);
    if (!has_lost_writes)
        findings_expect_no_more(GAP_SUSPENDED);
    excuse_misses(false);
    excuse_errors(false);
    excuse_waits_in_vain(false);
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
    else if (harm == HARMS_PROXY || harm == HARMS_RECORD)
        journal_event("fault", "%s %s: %s", fault->kind->name, what, fault->process->name);
    else
        journal_event("fault", "%s %s", fault->kind->name, what);
}

static void end_fault(struct alarm *alarm)
{
    struct fault *fault = CONTAINER_OF(alarm, struct fault, end);
    tell(fault, "ends");
    fault->kind->apply(fault, -1);
    loss = fault->loss > loss ? fault->loss : loss;
    watch_memories();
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
    fault->scenario = scenario;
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
    if (fault->isolates && fault->duration > 2 * SECOND)
        isolated |= 1U << proxy;
    alarm_set(&fault->end, fault->duration);
}

static bool is_used(unsigned kind)
{
    if (scenario->only_resizes)
        return strcmp(fault_kinds[kind].name, "resize") == 0;
    return scenario->faults & 1U << kind;
}

static void begin_next(struct alarm *alarm)
{
    alarm_set(alarm, draw_between(0, scenario->is_rough ? scenario->fault_gap : SECOND));
    for (int tries = 0; tries < 20 && (is_whole || scenario->is_rough); tries++) {
        unsigned kind = draw_below(fault_kind_count);
        if (is_used(kind)) {
            try_fault(&fault_kinds[kind]);
            return;
        }
    }
}

static void begin_first(struct alarm *alarm)
{
    deployment_fill_idle_servers();
    alarm->ring = begin_next;
    begin_next(alarm);
}

void faults_begin(const struct scenario *chosen)
{
    scenario = chosen;
    if (scenario->proxies > 1 && scenario->copies > 1 && scenario->memory == MEMORY_NONE)
        findings_expect(scenario_gap_between_proxies(scenario));
    values_allow_delay(2 * scenario->timeout);
    next_fault.ring = begin_first;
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
