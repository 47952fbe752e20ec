/* What a seed chooses: the deployment, the load, and which faults it uses and how hard. */
#ifndef SIM_SCENARIO_H
#define SIM_SCENARIO_H

#include "findings.h"
#include "world.h"

#define LEASE (3 * SECOND)

enum memory {
    MEMORY_NONE,
    MEMORY_OWN_FOLDERS,   /* each proxy has a state_dir */
    MEMORY_SHARED_FOLDER, /* they have the same, as during a takeover */
    MEMORY_ETCD,
};

struct scenario {
    enum memory memory;
    bool misses_without_etcd;
    unsigned proxies;
    unsigned threads;
    unsigned servers; /* at first */
    unsigned copies;
    const char *failover;
    const char *write_acks;
    const char *distribution;
    int64_t timeout;
    unsigned max_debts;
    unsigned connections;
    unsigned sweep_rate;
    bool has_zones;
    bool uses_dns;
    bool is_cold;
    bool batches_sends;

    unsigned clients;
    unsigned keys;
    unsigned hot_keys;
    int64_t longest_pause; /* of a client between pipelines */
    bool flushes;
    bool has_bursts; /* each reload brings a reader of every key to each proxy */

    int64_t latency;
    unsigned late_one_in; /* of the packets */
    size_t window;
    unsigned interrupt_one_in;
    int64_t most_drift;
    int64_t watch_delay; /* with which the first proxy hears of each step */

    int64_t duration;  /* of the faults */
    uint32_t faults;   /* one bit for each kind that it uses */
    bool only_resizes; /* whatever those bits say */
    bool is_rough;     /* faults overlap. Otherwise each waits until the pool is whole again */
    int64_t fault_gap; /* the longest between two */
    int64_t longest_fault;
};

/* Whether all the proxies go by one record. */
static inline bool scenario_is_fleet(const struct scenario *scenario)
{
    return scenario->memory != MEMORY_NONE &&
           (scenario->memory != MEMORY_OWN_FOLDERS || scenario->proxies == 1);
}

/* What proxies that do not go by one record fall short in. */
static inline enum gap scenario_gap_between_proxies(const struct scenario *scenario)
{
    return scenario->memory == MEMORY_NONE ? GAP_SEVERAL_PROXIES : GAP_SEVERAL_FOLDERS;
}

/* Without a record, each copy that crosses a flush_all becomes a debt. A tiny ledger then
 * overflows, and healthy servers are out until they have been flushed again. */
static inline bool scenario_flush_may_overflow(const struct scenario *scenario)
{
    return scenario->memory == MEMORY_NONE && scenario->flushes &&
           scenario->max_debts < scenario->keys;
}

void scenario_draw(struct scenario *scenario);
void scenario_tell(const struct scenario *scenario);

#endif
