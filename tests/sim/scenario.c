#include "scenario.h"

#include <inttypes.h>

#include "journal.h"
#include "network.h"

static void draw_proxies(struct scenario *scenario)
{
    static const enum memory memories[] = {
        MEMORY_NONE,        MEMORY_NONE,          MEMORY_NONE, MEMORY_OWN_FOLDERS,
        MEMORY_OWN_FOLDERS, MEMORY_SHARED_FOLDER, MEMORY_ETCD, MEMORY_ETCD,
        MEMORY_ETCD,        MEMORY_ETCD,          MEMORY_ETCD, MEMORY_ETCD,
    };
    scenario->memory = DRAW_FROM(memories);
    scenario->misses_without_etcd = one_in(2);
    if (scenario->memory == MEMORY_SHARED_FOLDER)
        scenario->proxies = 2;
    else if (scenario->memory == MEMORY_ETCD ? one_in(8) : !one_in(4))
        scenario->proxies = 1;
    else
        scenario->proxies = 2 + draw_below(PROXIES_MAX - 1);
}

static void draw_deployment(struct scenario *scenario)
{
    static const char *const failovers[] = {"ring", "ring", "ring", "ring", "spare", "none"};
    static const char *const acks[] = {"one", "majority", "all"};
    static const char *const distributions[] = {"ring", "ring", "ketama", "rendezvous", "modula"};
    static const unsigned copies[] = {1, 1, 1, 2, 2, 2, 3};
    scenario->threads = 1 + draw_below(3);
    scenario->copies = DRAW_FROM(copies);
    scenario->servers = scenario->copies + 1 + draw_below(3);
    scenario->failover = DRAW_FROM(failovers);
    scenario->write_acks = scenario->proxies > 1 ? "all" : DRAW_FROM(acks);
    scenario->distribution = DRAW_FROM(distributions);
    scenario->timeout = draw_between(1, 5) * 100 * MILLISECOND;
    scenario->max_debts = one_in(5) ? 1 + draw_below(8) : 1000;
    scenario->connections = one_in(4) ? 2 : 1;
    scenario->sweep_rate = (unsigned)draw_scaled(20, 5000);
    scenario->uses_dns = one_in(6);
    scenario->has_zones = !scenario->uses_dns && one_in(5);
    scenario->is_cold = one_in(12);
    scenario->batches_sends = one_in(2);
}

/* Nearly any fault takes several proxies without a record beyond the promises, where little is
 * checked. A staged resize does not, if they keep one copy and no client flushes. */
static void keep_to_staging(struct scenario *scenario)
{
    scenario->only_resizes = scenario->has_bursts = true;
    scenario->uses_dns = scenario->is_cold = scenario->is_rough = scenario->flushes = false;
    scenario->copies = 1;
    scenario->late_one_in = 8;
}

void scenario_draw(struct scenario *scenario)
{
    draw_proxies(scenario);
    draw_deployment(scenario);
    scenario->clients = 2 + draw_below(6);
    scenario->hot_keys = (unsigned)draw_scaled(2, 24);
    scenario->keys = scenario->hot_keys + 24 + draw_below(64);
    scenario->longest_pause = draw_scaled(100 * MILLISECOND, 600 * MILLISECOND);
    scenario->flushes = one_in(5);
    scenario->has_bursts = one_in(4);

    scenario->latency = draw_scaled(40, 4 * MILLISECOND);
    scenario->late_one_in = one_in(2) ? 0 : (unsigned)draw_scaled(8, 200);
    scenario->window = (size_t)draw_scaled(16 << 10, 256 << 10);
    scenario->interrupt_one_in = one_in(3) ? 0 : 50;
    scenario->most_drift = one_in(2) ? 0 : draw_scaled(10, 5000);

    scenario->watch_delay = one_in(3) ? draw_scaled(20 * MILLISECOND, 300 * MILLISECOND) : 0;

    scenario->duration = draw_between(10, 40) * SECOND;
    scenario->faults = (uint32_t)draw_bits();
    for (unsigned halvings = draw_below(3); halvings > 0; halvings--)
        scenario->faults &= (uint32_t)draw_bits();
    scenario->is_rough = one_in(2);
    scenario->fault_gap = draw_scaled(500 * MILLISECOND, 6 * SECOND);
    scenario->longest_fault = draw_scaled(SECOND, 8 * SECOND);
    if (scenario->memory == MEMORY_NONE && scenario->proxies > 1 && one_in(2))
        keep_to_staging(scenario);
}

void scenario_tell(const struct scenario *scenario)
{
    static const char *const memories[] = {"no record", "a state_dir each", "one state_dir",
                                           "etcd"};
    journal_event("scenario", "%s%s", memories[scenario->memory],
                  scenario->memory == MEMORY_ETCD && scenario->misses_without_etcd
                      ? ", without_etcd = miss"
                      : "");
    journal_event(
        "scenario",
        "%u proxies of %u threads, %u servers%s%s, copies %u, write_acks %s, failover %s, "
        "%s, timeout %" PRId64 " ms, max_debts %u%s",
        scenario->proxies, scenario->threads, scenario->servers,
        scenario->uses_dns ? " by DNS" : "", scenario->has_zones ? " in zones" : "",
        scenario->copies, scenario->write_acks, scenario->failover, scenario->distribution,
        scenario->timeout / MILLISECOND, scenario->max_debts,
        scenario->is_cold ? ", cold resizes" : "");
    journal_event("scenario", "%u clients, %u keys, %" PRId64 " s of %s faults", scenario->clients,
                  scenario->keys, scenario->duration / SECOND,
                  scenario->is_rough ? "overlapping" : "single");
}
