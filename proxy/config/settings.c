#include "config/settings.h"

#include <assert.h>
#include <string.h>

#include "config/address_line.h"
#include "config/diagnose.h"
#include "config/etcd_line.h"
#include "config/routes.h"
#include "placement/distribution.h"

DEFINE_VOCABULARY(log_levels, "error", "warn", "info", "debug")
DEFINE_VOCABULARY(failovers, "ring", "none", "spare")
DEFINE_VOCABULARY(write_acks, "one", "majority", "all")
DEFINE_VOCABULARY(resizes, "warm", "cold")
DEFINE_VOCABULARY(serve_miss, "serve", "miss")
DEFINE_VOCABULARY(no_yes, "no", "yes")
DEFINE_VOCABULARY(hide_show, "hide", "show")
DEFINE_VOCABULARY(deny_allow, "deny", "allow")

static_assert(sizeof(enum failover) == sizeof(int), "a choice is stored as an int");
static_assert(THREADS_MAX == 256 && COPIES_MAX == 8, "the ranges below spell these out");

#define PROXY(field) offsetof(struct config, field)
#define POOL(field) offsetof(struct pool_config, field)

/* clang-format off */
const struct setting proxy_settings[] = {
    {"threads", SETTING_COUNT, PROXY(threads), "auto", .least = "1", .most = "256",
     .help = "Worker threads; auto is the CPUs that the process may use. Needs a restart."},
    {"admin", SETTING_ENDPOINT, PROXY(admin),
     .help = "Where the read-only HTTP port listens."},
    {"log_level", SETTING_CHOICE, PROXY(log_level), "info", .words = log_levels,
     .help = "The least serious events that are logged."},
    {"zone", SETTING_NAME, PROXY(zone),
     .help = "This proxy's zone. Reads prefer a copy in it."},
    {"max_clients", SETTING_COUNT, PROXY(max_clients), "65536", .least = "1", .most = "16777216",
     .help = "Client connections over all pools; kept under the limit on open files."},
    {"max_memory", SETTING_SIZE, PROXY(max_memory), "1GB", .least = "1MB", .most = "1024GB",
     .help = "Bytes held for requests and replies before clients are made to wait."},
    {"resolver", SETTING_RESOLVER, PROXY(resolver),
     .help = "A name server to ask in place of the system's."},
    {"dns_interval", SETTING_DURATION, PROXY(dns_interval), "2s", .least = "10ms", .most = "1d",
     .help = "How often host names are resolved again."},
    {"drain_timeout", SETTING_DURATION, PROXY(drain_timeout), "10s", .least = "0s", .most = "1h",
     .help = "How long SIGTERM waits for requests in flight and for repairs."},
    {"hot_key_names", SETTING_SWITCH, PROXY(hot_key_names), "show", .words = hide_show,
     .help = "Whether the admin port names the hot keys."},
    {"io_uring", SETTING_SWITCH, PROXY(io_uring), "yes", .words = no_yes,
     .help = "Whether sends are batched through io_uring, where allowed. Needs a restart."},
    {"watch_config", SETTING_SWITCH, PROXY(watch_config), "no", .words = no_yes,
     .help = "Whether the file is reloaded when it changes, without a signal."},
    {"variables", SETTING_SWITCH, PROXY(variables), "auto", .words = no_yes,
     .help = "Whether ${NAME} is replaced; auto is yes unless the file is valid as it stands."},

    {"state_dir", SETTING_FOLDER, PROXY(state_dir),
     .help = "Where state is kept across restarts; else $STATE_DIRECTORY. Needs a restart."},
    {"etcd", SETTING_LIST, .add_to_proxy = etcd_line_add,
     .help = "A member of the etcd cluster that a fleet of proxies shares. Needs a restart."},
    {"etcd_prefix", SETTING_NAME, PROXY(etcd_prefix), "/ringway",
     .help = "Proxies with the same prefix for their keys in etcd are a fleet. Needs a restart."},
    {"lease", SETTING_DURATION, PROXY(lease), "3s", .least = "2s", .most = "10m",
     .help = "How long a proxy stays in the fleet without reaching etcd. Needs a restart."},
    {"without_etcd", SETTING_CHOICE, PROXY(without_etcd), "serve", .words = serve_miss,
     .help = "Whether a proxy whose lease has lapsed serves on, or misses and refuses writes."},

    {"admin_tls_cert", SETTING_FILE, PROXY(admin_security.cert),
     .help = "The admin port's certificate. With it, the port speaks only TLS."},
    {"admin_tls_key", SETTING_FILE, PROXY(admin_security.key),
     .help = "The key of admin_tls_cert."},
    {"admin_auth_file", SETTING_FILE, PROXY(admin_security.auth_file),
     .help = "The admin port's user:password lines. Only /healthz and /readyz need none."},
    {"etcd_tls_ca", SETTING_FILE, PROXY(etcd_security.ca),
     .help = "The authorities that vouch for etcd; else the system's."},
    {"etcd_tls_cert", SETTING_FILE, PROXY(etcd_security.cert),
     .help = "The certificate that the proxy shows to etcd."},
    {"etcd_tls_key", SETTING_FILE, PROXY(etcd_security.key),
     .help = "The key of etcd_tls_cert."},
    {"etcd_tls_name", SETTING_NAME, PROXY(etcd_security.name),
     .help = "The name that etcd's certificates must have; else each member's host."},
    {"etcd_auth_file", SETTING_FILE, PROXY(etcd_security.auth_file),
     .help = "One user:password line, with which the proxy logs in to etcd."},
    {0},
};

const struct setting pool_settings[] = {
    {"listen", SETTING_LIST, .add = address_line_listen,
     .help = "Where clients connect. Options: tls=yes, and mode= for a unix socket."},
    {"backlog", SETTING_COUNT, POOL(backlog), "4096", .least = "1", .most = "1048576",
     .help = "Connections that may wait to be accepted."},
    {"server", SETTING_LIST, .add = address_line_server,
     .help = "A memcached server. Options: name=, weight=, zone=, state=joining or leaving."},
    {"spare", SETTING_LIST, .add = address_line_spare,
     .help = "A server that only stands in for failed ones. Options: name=, weight=, zone=."},
    {"discover", SETTING_LIST, .add = address_line_discover,
     .help = "A name whose every address, or SRV target, is a server. Options: weight=, zone=."},
    {"route", SETTING_LIST, .add = routes_add_line,
     .help = "Keys with this prefix go to that pool. The longest prefix wins."},

    {"distribution", SETTING_CHOICE, POOL(placement.distribution), "ring",
     .words = distribution_name,
     .help = "How keys are placed on servers."},
    {"hash", SETTING_CHOICE, POOL(placement.hash), "auto", .words = distribution_hash_name,
     .help = "How keys are hashed; auto is the distribution's own, murmur3 for ring."},
    {"vnodes", SETTING_COUNT, POOL(placement.vnodes), "150", .least = "1", .most = "100000",
     .help = "Points on the ring for each unit of weight."},
    {"hash_tag", SETTING_TAG, POOL(placement.hash_tag),
     .help = "Only the part of a key between these two is hashed, if it has one."},
    {"unhashed_prefix", SETTING_PREFIX, POOL(placement.unhashed_prefix),
     .help = "A key that starts with this is hashed without it."},
    {"copies", SETTING_COUNT, POOL(placement.copies), "1", .least = "1", .most = "8",
     .help = "How many servers hold each key."},
    {"exclusive", SETTING_SWITCH, POOL(exclusive), "auto", .words = no_yes,
     .help = "Whether the servers hold this pool's keys alone, so that they may be swept."},

    {"timeout", SETTING_DURATION, POOL(timeout), "500ms", .least = "1ms", .most = "1h",
     .help = "How long a server may take to answer."},
    {"server_connections", SETTING_COUNT, POOL(server_connections), "1", .least = "1", .most = "64",
     .help = "Connections from each worker to each server. Needs a restart."},
    {"failure_limit", SETTING_COUNT, POOL(failure_limit), "3", .least = "1", .most = "1000000",
     .help = "Failed reads in a row that take a server out."},
    {"probe_interval", SETTING_DURATION, POOL(probe_interval), "250ms", .least = "1ms",
     .most = "1h",
     .help = "How often a server that is down is probed."},
    {"failover", SETTING_CHOICE, POOL(failover), "ring", .words = failovers,
     .help = "Who stands in for a server that is down: the next on the ring, nobody, or a spare."},
    {"failover_ttl", SETTING_DURATION, POOL(failover_ttl), "5m", .least = "1s", .most = "30d",
     .help = "The longest that an item lives on a stand-in, without state_dir or etcd."},
    {"max_debts", SETTING_COUNT, POOL(max_debts), "1048576", .least = "1", .most = "268435456",
     .help = "Missed writes that are remembered; past that, the server is flushed on return."},
    {"write_acks", SETTING_CHOICE, POOL(write_acks), "one", .words = write_acks,
     .help = "How many copies must take a write. With state_dir or etcd, all must."},
    {"spread_hot_keys", SETTING_SWITCH, POOL(spread_hot_keys), "no", .words = no_yes,
     .help = "Whether reads of a hot key are spread over its copies."},

    {"resize", SETTING_CHOICE, POOL(resize), "warm", .words = resizes,
     .help = "Whether keys move with their placement, or start as misses."},
    {"sweep_rate", SETTING_COUNT, POOL(sweep_rate), "50000", .least = "1", .most = "100000000",
     .help = "Keys a second that a sweep may go through."},
    {"stage_grace", SETTING_DURATION, POOL(stage_grace), "30s", .least = "0s", .most = "1d",
     .help = "How long after a staged change other proxies may lag behind."},

    {"flush_all", SETTING_SWITCH, POOL(allow_flush_all), "allow", .words = deny_allow,
     .help = "Whether clients may flush the pool."},
    {"list_keys", SETTING_SWITCH, POOL(allow_list_keys), "allow", .words = deny_allow,
     .help = "Whether clients may list the pool's keys."},
    {"max_line", SETTING_SIZE, POOL(max_line), "4MB", .least = "1KB", .most = "1GB",
     .help = "The longest command line, which bounds a multi-key get."},
    {"max_value", SETTING_SIZE, POOL(max_value), "32MB", .least = "1KB", .most = "1GB",
     .help = "The largest value that a client may store."},
    {"client_buffer", SETTING_SIZE, POOL(client_buffer), "16MB", .least = "1KB", .most = "1024GB",
     .help = "Bytes held for one client before it is made to wait."},
    {"client_window", SETTING_COUNT, POOL(client_window), "1024", .least = "1", .most = "65536",
     .help = "Keys that one client may have in flight."},
    {"client_timeout", SETTING_DURATION, POOL(client_timeout), "60s", .least = "10ms", .most = "1d",
     .help = "How long a client may stall within a request or a reply. Idle clients stay."},

    {"tls_cert", SETTING_FILE, POOL(client_security.cert),
     .help = "The certificate for the listeners that have tls=yes."},
    {"tls_key", SETTING_FILE, POOL(client_security.key),
     .help = "The key of tls_cert."},
    {"tls_client_ca", SETTING_FILE, POOL(client_security.ca),
     .help = "Clients of those listeners must show a certificate from one of these authorities."},
    {"auth_file", SETTING_FILE, POOL(client_security.auth_file),
     .help = "user:password lines. Every client must log in as one of them."},
    {"login_timeout", SETTING_DURATION, POOL(login_timeout), "10s", .least = "10ms", .most = "1h",
     .help = "How long a new client may take over its TLS handshake and its login."},
    {"max_logins", SETTING_COUNT, POOL(max_logins), "1024", .least = "1", .most = "1048576",
     .help = "Clients of each worker that may be in their handshake or login at once."},
    {"server_tls", SETTING_SWITCH, POOL(server_security.tls), "no", .words = no_yes,
     .help = "Whether the proxy speaks TLS to the servers."},
    {"server_tls_verify", SETTING_SWITCH, POOL(server_security.verifies), "yes", .words = no_yes,
     .help = "Whether their certificates are checked."},
    {"server_tls_ca", SETTING_FILE, POOL(server_security.ca),
     .help = "The authorities that vouch for the servers; else the system's."},
    {"server_tls_name", SETTING_NAME, POOL(server_security.name),
     .help = "The name that their certificates must have; else each server's host."},
    {"server_tls_cert", SETTING_FILE, POOL(server_security.cert),
     .help = "The certificate that the proxy shows to the servers."},
    {"server_tls_key", SETTING_FILE, POOL(server_security.key),
     .help = "The key of server_tls_cert."},
    {"server_auth_file", SETTING_FILE, POOL(server_security.auth_file),
     .help = "One user:password line, for servers that run with -Y."},
    {0},
};
/* clang-format on */

const struct setting *settings_find(const struct setting *table, const char *name)
{
    while (table->name && strcasecmp(table->name, name) != 0)
        table++;
    return table->name ? table : NULL;
}

static const char *all_names(int number)
{
    int of_pools = (int)COUNT_OF(pool_settings) - 1;
    return number < of_pools ? pool_settings[number].name : proxy_settings[number - of_pools].name;
}

bool settings_refuse(struct loader *loader, const char *name)
{
    const char *advice = diagnose_setting(name);
    if (advice)
        return loader_fail(loader, "unknown setting " QUOTED "; did you mean %s?", name, advice);
    return vocabulary_choose(loader, all_names, "setting", name) >= 0;
}
