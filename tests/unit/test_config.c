/* What a file's settings become. The wording of refusals is in tests/system/test_config.py. */
#include "unit.h"

#include <string.h>

#include "base/clock.h"
#include "config/config.h"
#include "config/quantity.h"
#include "placement/distribution.h"

#define POOL "[pool main]\nlisten = 22121\nserver = 127.0.0.1:11211\n"
#define YAML_POOL "main:\n  listen: 127.0.0.1:22121\n  servers:\n   - 127.0.0.1:11212:1\n"

static struct config *config; /* the latest to be loaded */

static const struct pool_config *load(const char *text)
{
    char error[CONFIG_ERROR_SIZE];

    config_release(&config);
    config = config_parse("test", text, strlen(text), error);
    if (!config) {
        (void)fprintf(stderr, "%s\n", error);
        abort();
    }
    return config->pools;
}

static bool is_at(const struct endpoint *endpoint, const char *address)
{
    char text[ADDRESS_TEXT_SIZE];
    return !endpoint->host && strcmp(address_format(&endpoint->address, text), address) == 0;
}

static void two_lines_make_a_pool(void)
{
    const struct pool_config *pool = load(POOL);

    CU_ASSERT(config->threads >= 1 && !config->admin.text && !config->resolver.text);
    CU_ASSERT(config->log_level == LOG_LEVEL_INFO && !config->zone && config->hot_key_names);
    CU_ASSERT(config->max_clients == 65536 && config->max_memory == 1 << 30);
    CU_ASSERT(config->dns_interval == 2 * SECOND && config->drain_timeout == 10 * SECOND);
    CU_ASSERT(config->pool_count == 1 && !config->from_twemproxy);

    CU_ASSERT_STRING_EQUAL(pool->name, "main");
    CU_ASSERT(pool->listen_count == 1 && is_at(pool->listen, "127.0.0.1:22121"));
    CU_ASSERT(pool->server_count == 1 && pool->servers->weight == 1 && !pool->servers->zone);
    CU_ASSERT_STRING_EQUAL(pool->servers->name, "127.0.0.1:11211");
    CU_ASSERT(pool->placement.distribution == RINGWAY_RING && pool->placement.vnodes == 150);
    CU_ASSERT(pool->placement.hash == RINGWAY_HASH_DEFAULT && !pool->placement.hash_tag[0]);
    CU_ASSERT(pool->placement.copies == 1 && pool->exclusive && pool->allow_flush_all);
    CU_ASSERT(pool->timeout == 500 * MILLISECOND && pool->failover == FAILOVER_RING);
    CU_ASSERT(pool->failover_ttl == 300 * SECOND && pool->resize == RESIZE_WARM);
    CU_ASSERT(pool->write_acks == ACKS_ONE && !pool->spread_hot_keys);
}

static void each_process_setting_reaches_its_field(void)
{
    load(POOL "[proxy]\nthreads = 3\nadmin = [::1]:9\nlog_level = warn\nzone = east\n"
              "max_clients = 4\nmax_memory = 5MB\nresolver = 127.0.0.6\ndns_interval = 7s\n"
              "drain_timeout = 8s\nhot_key_names = hide\n");

    CU_ASSERT(config->threads == 3 && is_at(&config->admin, "[::1]:9"));
    CU_ASSERT(config->log_level == LOG_LEVEL_WARN && strcmp(config->zone, "east") == 0);
    CU_ASSERT(config->max_clients == 4 && config->max_memory == 5 << 20);
    CU_ASSERT(is_at(&config->resolver, "127.0.0.6:53") && config->dns_interval == 7 * SECOND);
    CU_ASSERT(config->drain_timeout == 8 * SECOND && !config->hot_key_names);
}

static void a_proxy_is_alone_by_default(void)
{
    load(POOL);
    CU_ASSERT(!config->state_dir && config->etcd_count == 0 && config->lease == 3 * SECOND);
    CU_ASSERT(config->without_etcd == WITHOUT_ETCD_SERVE);
    CU_ASSERT_STRING_EQUAL(config->etcd_prefix, "/ringway");
}

static void etcd_takes_addresses_urls_and_lists(void)
{
    load(POOL "[proxy]\netcd = 127.0.0.7\netcd = http://[::1]:1/, HTTP://etcd.example,127.0.0.8:2\n"
              "etcd_prefix = /a\nlease = 1m\nwithout_etcd = miss\n");

    CU_ASSERT_FATAL(config->etcd_count == 4);
    CU_ASSERT(is_at(&config->etcd[0], "127.0.0.7:2379") && is_at(&config->etcd[1], "[::1]:1"));
    CU_ASSERT(strcmp(config->etcd[2].host, "etcd.example") == 0 && config->etcd[2].port == 2379);
    CU_ASSERT(is_at(&config->etcd[3], "127.0.0.8:2") && strcmp(config->etcd_prefix, "/a") == 0);
    CU_ASSERT(config->lease == 60 * SECOND && config->without_etcd == WITHOUT_ETCD_MISS);
}

static const char *state_dir_of(const char *text)
{
    load(text);
    return config_state_dir(config) ? config_state_dir(config) : "nowhere";
}

static void the_state_dir_falls_back_on_the_environment(void)
{
    setenv("STATE_DIRECTORY", "/first:/second", true);
    CU_ASSERT_STRING_EQUAL(state_dir_of(POOL), "/first");
    CU_ASSERT_STRING_EQUAL(state_dir_of(POOL "[proxy]\nstate_dir = /own\n"), "/own");
    CU_ASSERT_STRING_EQUAL(state_dir_of(POOL "[proxy]\nstate_dir = None\n"), "nowhere");
    CU_ASSERT_STRING_EQUAL(config->state_dir, "none");
    CU_ASSERT_STRING_EQUAL(state_dir_of(YAML_POOL), "nowhere");
    unsetenv("STATE_DIRECTORY");
    CU_ASSERT_STRING_EQUAL(state_dir_of(POOL), "nowhere");
}

static void each_pool_setting_reaches_its_field(void)
{
    const struct pool_config *pool =
        load(POOL "backlog = 2\nhash = xxh3\nvnodes = 3\nhash_tag = <>\ncopies = 4\n"
                  "exclusive = no\ntimeout = 5ms\nserver_connections = 6\nfailure_limit = 7\n"
                  "probe_interval = 8ms\nfailover = none\nfailover_ttl = 9s\nmax_debts = 10\n"
                  "write_acks = majority\nspread_hot_keys = yes\nresize = cold\nsweep_rate = 11\n"
                  "stage_grace = 12s\nflush_all = deny\nmax_line = 13KB\nmax_value = 14KB\n"
                  "client_buffer = 15KB\nclient_window = 16\nclient_timeout = 17s\n");

    CU_ASSERT(pool->backlog == 2 && pool->placement.hash == RINGWAY_HASH_XXH3);
    CU_ASSERT(pool->placement.vnodes == 3 && strcmp(pool->placement.hash_tag, "<>") == 0);
    CU_ASSERT(pool->placement.copies == 4 && !pool->exclusive && pool->timeout == 5 * MILLISECOND);
    CU_ASSERT(pool->server_connections == 6 && pool->failure_limit == 7);
    CU_ASSERT(pool->probe_interval == 8 * MILLISECOND && pool->failover == FAILOVER_NONE);
    CU_ASSERT(pool->failover_ttl == 9 * SECOND && pool->max_debts == 10);
    CU_ASSERT(pool->write_acks == ACKS_MAJORITY && pool->spread_hot_keys);
    CU_ASSERT(pool->resize == RESIZE_COLD && pool->sweep_rate == 11);
    CU_ASSERT(pool->stage_grace == 12 * SECOND && !pool->allow_flush_all);
    CU_ASSERT(pool->max_line == 13 << 10 && pool->max_value == 14 << 10);
    CU_ASSERT(pool->client_buffer == 15 << 10 && pool->client_window == 16);
    CU_ASSERT(pool->client_timeout == 17 * SECOND);
}

static void address_lines_keep_their_order_and_options(void)
{
    const struct pool_config *pool =
        load("[pool p]\nlisten = /run/a.sock mode=660\nlisten = localhost:1\nfailover = spare\n"
             "server = [::1]:2 weight = 3 Name='a b' zone=\"x;y\" state=joining\n"
             "spare = \"/run/my dir/mc\"\n"
             "discover = pods.example weight=2\n"
             "server = \"mc1 name=quoted state=leaving\"\n");
    const struct server_config *servers = pool->servers;

    CU_ASSERT(pool->listen_count == 2 && pool->server_count == 4);
    CU_ASSERT(is_at(&pool->listen[0], "/run/a.sock") && pool->listen[0].mode == 0660);
    CU_ASSERT(strcmp(pool->listen[1].host, "localhost") == 0 && pool->listen[1].port == 1);
    CU_ASSERT(is_at(&servers[0].endpoint, "[::1]:2") && servers[0].weight == 3);
    CU_ASSERT(strcmp(servers[0].name, "a b") == 0 && strcmp(servers[0].zone, "x;y") == 0);
    CU_ASSERT(servers[0].stage == STAGE_JOINING && !servers[0].spare && !servers[0].discover);
    CU_ASSERT(is_at(&servers[1].endpoint, "/run/my dir/mc") && servers[1].spare);
    CU_ASSERT(servers[2].discover && !servers[2].name && servers[2].endpoint.port == 11211);
    CU_ASSERT(strcmp(servers[3].name, "quoted") == 0 && servers[3].stage == STAGE_LEAVING);
}

static void a_pool_is_exclusive_unless_it_shares_a_server(void)
{
    const struct pool_config *pools = load("[pool a]\nlisten = 1\nserver = 127.0.0.1:11211\n"
                                           "[pool b]\nlisten = 2\nserver = LocalHost\n"
                                           "[pool c]\nlisten = 3\nserver = 127.0.0.1:11212\n"
                                           "[pool d]\nlisten = 4\nserver = 11213\n"
                                           "distribution = random\n"
                                           "[pool e]\nlisten = 5\ndiscover = mc.example.\n"
                                           "[pool f]\nlisten = 6\nserver = MC.example:11211\n"
                                           "exclusive = AUTO\n"
                                           "[pool g]\nlisten = 7\nserver = [::1]:1\n"
                                           "[pool h]\nlisten = 8\nserver = [0::01]:1\n"
                                           "exclusive = no\n");
    for (size_t i = 0; i < config->pool_count; i++)
        CU_ASSERT_EQUAL(pools[i].exclusive, strcmp(pools[i].name, "c") == 0);
}

static void a_config_lasts_until_its_last_release(void)
{
    load(POOL);
    struct config *held = config_hold(config);
    config_release(&config);
    CU_ASSERT_PTR_NULL(config);
    CU_ASSERT_STRING_EQUAL(held->pools->name, "main");
    config_release(&held);
    config_release(&held);
}

static bool reads_as(bool (*parse)(const char *, uint64_t *), const char *text, uint64_t expected)
{
    uint64_t value;
    return parse(text, &value) && value == expected;
}

static void quantities_take_units_and_fractions(void)
{
    CU_ASSERT(reads_as(quantity_duration, "0", 0));
    CU_ASSERT(reads_as(quantity_duration, "0.29s", 290000));
    CU_ASSERT(reads_as(quantity_duration, "250 MS", 250000));
    CU_ASSERT(reads_as(quantity_duration, "2min", 120 * SECOND));
    CU_ASSERT(reads_as(quantity_duration, "1d", 86400 * SECOND));
    CU_ASSERT(reads_as(quantity_size, "4096", 4096));
    CU_ASSERT(reads_as(quantity_size, "1.5 GiB", 3 << 29));
    CU_ASSERT(reads_as(quantity_size, "64m", 64 << 20));
    CU_ASSERT(reads_as(quantity_count, "010", 10));
    CU_ASSERT(reads_as(quantity_count, "18446744073709551617", UINT64_MAX));
    CU_ASSERT(reads_as(quantity_size, "17179869185GB", UINT64_MAX));

    const char *const doubtful[] = {"", "-1", "+1", "1.000", "1,000", "1e3", "0x10", "1 2", "s"};
    for (size_t i = 0; i < COUNT_OF(doubtful); i++) {
        uint64_t value;
        CU_ASSERT_FALSE(quantity_count(doubtful[i], &value));
        CU_ASSERT_FALSE(quantity_size(doubtful[i], &value));
        CU_ASSERT_FALSE(quantity_duration(doubtful[i], &value));
    }
}

static void a_twemproxy_pool_has_twemproxys_defaults(void)
{
    const struct pool_config *pool = load(YAML_POOL);

    CU_ASSERT(config->from_twemproxy && pool->placement.distribution == RINGWAY_KETAMA);
    CU_ASSERT(pool->placement.hash == RINGWAY_HASH_FNV1A_64);
    CU_ASSERT(pool->failover == FAILOVER_NONE && !pool->exclusive);
    CU_ASSERT(pool->timeout == 500 * MILLISECOND);
}

static void ejection_keys_count_only_with_auto_eject_hosts(void)
{
    const struct pool_config *pool = load(YAML_POOL "  auto_eject_hosts: true\n");
    CU_ASSERT(pool->failover == FAILOVER_RING && pool->failure_limit == 2);

    pool = load(YAML_POOL "  server_failure_limit: 9\n  server_retry_timeout: 2000\n"
                          "  auto_eject_hosts: true\n");
    CU_ASSERT(pool->failure_limit == 9 && pool->probe_interval == 2 * SECOND);

    pool = load(YAML_POOL "  server_failure_limit: 9\n  server_retry_timeout: 2000\n"
                          "  client_connections: 1\n");
    CU_ASSERT(pool->failure_limit == 3 && pool->probe_interval == 250 * MILLISECOND);
    CU_ASSERT(config->max_clients == 65536);
}

static void twemproxys_numbers_are_brought_into_range(void)
{
    const struct pool_config *pool =
        load(YAML_POOL "  timeout: 0\n  server_connections: 1000\n  backlog: 0\n"
                       "  auto_eject_hosts: true\n  server_failure_limit: 0\n");
    CU_ASSERT(pool->timeout == 3600 * SECOND && pool->server_connections == 64);
    CU_ASSERT(pool->backlog == 1 && pool->failure_limit == 1);
}

static void twemproxys_servers_keep_their_names(void)
{
    const struct pool_config *pool =
        load("p:\n  listen: /run/p.sock 0666\n  servers:\n   - 10.0.0.1:11211:1 web:11211\n"
             "   - mc1:011212:2\n   - mc1:11211:1\n   - /run/mc.sock:1\n   - '::1:11211:1'\n"
             "   - 10.0.0.2:1:1 a\"b'c;d=e#f\n");
    const char *const names[] = {"web:11211",     "mc1:011212", "mc1",
                                 "/run/mc.sock:", "::1",        "a\"b'c;d=e#f"};

    CU_ASSERT(is_at(pool->listen, "/run/p.sock") && pool->listen->mode == 0666);
    CU_ASSERT_FATAL(pool->server_count == COUNT_OF(names));
    for (size_t i = 0; i < COUNT_OF(names); i++)
        CU_ASSERT_STRING_EQUAL(pool->servers[i].name, names[i]);
    CU_ASSERT(pool->servers[1].weight == 2 && pool->servers[1].endpoint.port == 11212);
    CU_ASSERT(is_at(&pool->servers[3].endpoint, "/run/mc.sock"));
    CU_ASSERT(is_at(&pool->servers[4].endpoint, "[::1]:11211"));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(two_lines_make_a_pool),
        UNIT_TEST(each_process_setting_reaches_its_field),
        UNIT_TEST(a_proxy_is_alone_by_default),
        UNIT_TEST(etcd_takes_addresses_urls_and_lists),
        UNIT_TEST(the_state_dir_falls_back_on_the_environment),
        UNIT_TEST(each_pool_setting_reaches_its_field),
        UNIT_TEST(address_lines_keep_their_order_and_options),
        UNIT_TEST(a_pool_is_exclusive_unless_it_shares_a_server),
        UNIT_TEST(a_config_lasts_until_its_last_release),
        UNIT_TEST(quantities_take_units_and_fractions),
        UNIT_TEST(a_twemproxy_pool_has_twemproxys_defaults),
        UNIT_TEST(ejection_keys_count_only_with_auto_eject_hosts),
        UNIT_TEST(twemproxys_numbers_are_brought_into_range),
        UNIT_TEST(twemproxys_servers_keep_their_names),
    };
    int status = UNIT_RUN("config", tests);
    config_release(&config);
    return status;
}
