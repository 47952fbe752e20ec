#include "run.h"

#include <string.h>

#include "base/block.h"
#include "client.h"
#include "deployment.h"
#include "faults.h"
#include "findings.h"
#include "history.h"
#include "journal.h"
#include "kernel/store.h"
#include "server.h"
#include "verdict.h"

#define PATIENCE (150 * SECOND)
#define OWN_KEYS_LAST (5 * SECOND) /* the longest that a lock of a dead proxy's may stay */

static struct scenario scenario;

static void go_on_for(int64_t time)
{
    for (int64_t until = world_now() + time; world_now() < until && !outcome.has_failed;)
        world_step();
}

static void await(bool (*condition)(void), const char *what)
{
    int64_t until = world_now() + PATIENCE;
    while (!outcome.has_failed && !condition()) {
        if (world_now() > until && findings_add(FINDING_STUCK, "waited in vain until %s", what))
            journal_print_trace(NULL);
        world_step();
    }
}

/* What the servers hold in the end */

static bool are_equal(const struct memcached_item *a, const struct memcached_item *b)
{
    return a->flags == b->flags && a->value_len == b->value_len &&
           memcmp(a->value, b->value, a->value_len) == 0;
}

static bool check_copies(const struct pool_report *pool, unsigned key, unsigned homes)
{
    char name[KEY_NAME_SIZE];
    key_name(key, name);
    struct memcached_item first = {0};
    for (size_t i = 0; i < pool->server_count; i++) {
        unsigned number = server_by_address(pool->servers[i].address);
        struct sim_server *server = &sim_servers[number];
        struct memcached_item item;
        bool is_home = homes & 1U << number;
        if (!memcached_peek(server_memcached(server), name, strlen(name), &item)) {
            if (is_home && verdict_expects_hit(key))
                return !findings_add(FINDING_LOST_HIT, "%s lacks %s", server->name, name);
        } else if (!is_home) {
            if (history_is_decided(key))
                return !findings_add(FINDING_STRAY_COPY, "%s still has %s", server->name, name);
        } else if (!first.key) {
            first = item;
        } else if (!are_equal(&first, &item) && history_is_decided(key)) {
            return !findings_add(FINDING_UNEQUAL_COPIES, "%s has another %s", server->name, name);
        }
    }
    return true;
}

static void check_for_lock(void *context, const struct memcached_item *item)
{
    const struct sim_server *server = context;
    unsigned key;
    if ((memmem(item->key, item->key_len, ":alias:", strlen(":alias:")) ||
         memmem(item->key, item->key_len, ":pool", strlen(":pool"))) &&
        item->expires_at != 0)
        return; /* a marker that holds nothing up, and expires */
    if (!key_parse(&key, item->key, item->key_len) || item->value_len == 0)
        findings_add(FINDING_STUCK, "%s is left with %.*s, which no client stored", server->name,
                     (int)item->key_len, item->key);
}

static void check_servers(void)
{
    unsigned homes[KEYS_MAX] = {0};
    for (unsigned key = 0; key < scenario.keys; key++)
        homes[key] = deployment_homes_of(key);
    const struct pool_report *pool = process_report(deployment_proxy(0))->pools;
    for (unsigned key = 0; key < scenario.keys && !outcome.has_failed; key++)
        if (!check_copies(pool, key, homes[key]))
            history_print(key);
    for (size_t i = 0; i < pool->server_count; i++) {
        struct sim_server *server = &sim_servers[server_by_address(pool->servers[i].address)];
        memcached_each(server_memcached(server), check_for_lock, server);
    }
}

static void check_exits(void)
{
    for (unsigned proxy = 0; proxy < scenario.proxies; proxy++)
        if (deployment_proxy(proxy)->status != 0)
            findings_add(FINDING_STUCK, "proxy-%u exited with an error", proxy + 1);
    block_trim(true);
    if (!processes_were_cut_short() && block_memory_used() > 0)
        findings_add(FINDING_STUCK, "%zu bytes were never freed", block_memory_used());
}

static void begin(uint64_t seed)
{
    outcome.seed = seed;
    world_begin(seed);
    scenario_draw(&scenario);
    scenario_tell(&scenario);
    network_begin(scenario.latency, scenario.late_one_in, scenario.window);
    processes_begin(scenario.interrupt_one_in, scenario.most_drift);
    servers_begin(scenario.most_drift);
    stores_begin(scenario.memory == MEMORY_SHARED_FOLDER, scenario.watch_delay);
    deployment_begin(&scenario);
    await(deployment_is_whole, "the proxies were ready");
    clients_begin(&scenario);
    faults_begin(&scenario);
}

void run(uint64_t seed)
{
    begin(seed);
    go_on_for(scenario.duration);
    faults_stop();
    await(faults_are_over, "the pool was whole");
    clients_stop();
    await(clients_are_done, "every request was answered");
    go_on_for(OWN_KEYS_LAST);
    await(deployment_is_whole, "the pool was whole again");
    if (!outcome.has_failed)
        check_servers();
    clients_add_visitor(draw_below(scenario.proxies), MIX_GET);
    await(clients_are_done, "every key was read");
    deployment_stop();
    await(deployment_has_stopped, "the proxies had exited");
    if (!outcome.has_failed)
        check_exits();
    outcome.duration = world_now();
    outcome.digest = world_digest();
}
