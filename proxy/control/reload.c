#include "control/reload.h"

#include <stdlib.h>

#include "config/security.h"
#include "control/admission.h"
#include "control/sharing.h"
#include "os/inherited.h"
#include "os/systemd.h"
#include "security/credentials.h"

/* For the first answers about new names. Going on without them would fail their keys over. */
#define DNS_PATIENCE (2 * SECOND)

static void conclude(struct proxy *proxy, bool is_ok)
{
    proxy->reloads.last_ok = is_ok;
    proxy->reloads.last_at = clock_unix();
    proxy->reloads.last_error = is_ok ? "" : proxy->reload_error;
    proxy->reloads.succeeded += is_ok;
    proxy->reloads.failed += !is_ok;
    systemd_ready();
}

void reload_fail(struct proxy *proxy, const char *error)
{
    if (!proxy->config) {
        log_error("%s", error);
        proxy->status = EXIT_FAILURE;
        proxy->is_stopping = true;
        return;
    }
    snprintf(proxy->reload_error, sizeof proxy->reload_error, "%s", error);
    log_error("reload failed: %s", error);
    conclude(proxy, false);
}

/* Matching pools */

static bool share_a_port(const struct pool_config *a, const struct pool_config *b)
{
    for (size_t i = 0; i < a->listen_count; i++)
        for (size_t j = 0; j < b->listen_count; j++)
            if (strcmp(a->listen[i].text, b->listen[j].text) == 0)
                return true;
    return false;
}

static bool share_a_name(const struct pool_config *a, const struct pool_config *b)
{
    return strcmp(a->name, b->name) == 0;
}

static bool contains(struct pool_manager *const *managers, size_t count,
                     const struct pool_manager *manager)
{
    for (size_t i = 0; i < count; i++)
        if (managers[i] == manager)
            return true;
    return false;
}

static void match(const struct proxy *proxy, const struct config *config,
                  struct pool_manager **pools,
                  bool (*are_same)(const struct pool_config *a, const struct pool_config *b))
{
    for (size_t old = 0; proxy->config && old < proxy->config->pool_count; old++)
        for (size_t i = 0; i < config->pool_count; i++)
            if (!pools[i] && are_same(&proxy->config->pools[old], &config->pools[i]) &&
                !contains(pools, config->pool_count, proxy->pools[old]))
                pools[i] = proxy->pools[old];
}

/* One that an earlier config dropped, and that was kept for the routes which still lead to it. */
static struct pool_manager *find_kept(const struct proxy *proxy, const char *name)
{
    struct pool_manager *manager;
    TAILQ_FOREACH (manager, &proxy->managers, link)
        if (proxy->keeps_unused && !manager->is_close_wanted &&
            !contains(proxy->pools, proxy->config->pool_count, manager) &&
            strcmp(manager->change.settings->name, name) == 0)
            return manager;
    return NULL;
}

/* A renamed pool is known by its port, and keeps its clients and its debts. */
static bool find_managers(struct proxy *proxy, struct config *config, struct pool_manager **pools,
                          char error[CONFIG_ERROR_SIZE])
{
    match(proxy, config, pools, share_a_name);
    match(proxy, config, pools, share_a_port);
    for (size_t i = 0; i < config->pool_count; i++)
        pools[i] = pools[i] ? pools[i] : find_kept(proxy, config->pools[i].name);
    if (!sharing_withhold(config, pools, &proxy->dns, error))
        return false;
    for (size_t i = 0; i < config->pool_count; i++) {
        if (pools[i])
            continue;
        pools[i] = pool_manager_create(&proxy->context, config, &config->pools[i], error);
        if (!pools[i])
            return false;
        TAILQ_INSERT_TAIL(&proxy->managers, pools[i], link);
    }
    return true;
}

static void close_unused_managers(struct proxy *proxy)
{
    struct pool_manager *manager;
    proxy->keeps_unused = false;
    TAILQ_FOREACH (manager, &proxy->managers, link) {
        if (proxy->config && contains(proxy->pools, proxy->config->pool_count, manager))
            continue;
        if (pool_manager_is_routed_to(manager))
            proxy->keeps_unused = true;
        else
            pool_manager_close(manager);
    }
}

/* The store */

static bool are_same_texts(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool have_same_etcd(const struct config *a, const struct config *b)
{
    bool are_same = a->etcd_count == b->etcd_count;
    for (size_t i = 0; are_same && i < a->etcd_count; i++)
        are_same = are_same_texts(a->etcd[i].text, b->etcd[i].text);
    return are_same;
}

static bool warn_unless(bool is_same, const char *setting)
{
    if (!is_same)
        log_warn("reload: %s needs a restart to change", setting);
    return is_same;
}

static bool check_store(const struct config *config, const struct config *old)
{
    bool is_same =
        warn_unless(are_same_texts(config_state_dir(config), config_state_dir(old)), "state_dir");
    is_same &= warn_unless(have_same_etcd(config, old), "etcd");
    is_same &= warn_unless(are_same_texts(config->etcd_prefix, old->etcd_prefix), "etcd_prefix");
    is_same &= warn_unless(config->lease == old->lease, "lease");
    return is_same;
}

/* The addresses stay, so without this a new pool would send them the password in plain text, or
 * none. The paths are left out: they end with the old config, and have been read. */
static void keep_etcd_security(struct config *config, const struct config *old)
{
    const struct security *running = &old->etcd_security;
    struct security *security = &config->etcd_security;
    bool is_dropped = config->etcd_count == 0 || (running->tls && !security->tls);
    if (old->etcd_count == 0 || !running->credentials || !is_dropped)
        return;
    log_warn("reload: etcd keeps its TLS and its login until a restart");
    credentials_release(&security->credentials);
    *security = (struct security){.tls = running->tls,
                                  .verifies = running->verifies,
                                  .credentials = credentials_hold(running->credentials)};
}

/* Gives a config that no other thread has seen yet the store that the process started with, so that
 * the pools which it adds use that too. Any later config may borrow the same texts, so their owner
 * is held until the process ends. */
static void keep_store(struct config *config, struct config *old)
{
    static struct config *lender;
    keep_etcd_security(config, old);
    if (check_store(config, old))
        return;
    if (!lender)
        lender = config_hold(old);
    config->state_dir = config_state_dir(lender) ? config_state_dir(lender) : "none";
    config->etcd = lender->etcd;
    config->etcd_count = lender->etcd_count;
    config->etcd_prefix = lender->etcd_prefix;
    config->lease = lender->lease;
}

/* Nothing in the file shows it, and proxies that each keep their own record do not agree. */
static void tell_of_implied_store(const struct config *config)
{
    if (!config->state_dir && config_state_dir(config) && config->etcd_count == 0)
        log_info("keeping state in %s, from $STATE_DIRECTORY; several proxies over one pool need "
                 "etcd, or state_dir = none",
                 config_state_dir(config));
}

/* Before the manager takes the new settings. */
static void warn_of_record(const struct pool_manager *manager, const struct config *config,
                           const struct pool_config *settings)
{
    if (manager->member && !share_a_name(manager->change.settings, settings))
        log_warn("reload: pool %s is renamed to %s, but keeps its record until a restart",
                 manager->change.settings->name, settings->name);
    if (manager->member && !member_is_called_for(config, settings))
        log_warn("reload: distribution = random needs a restart in pool %s, which has a record",
                 settings->name);
    else if (!manager->member && member_is_called_for(config, settings))
        log_warn("reload: pool %s began with distribution = random, and needs a restart to have a "
                 "record",
                 settings->name);
}

/* Applying */

static void warn_of_restarts(const struct proxy *proxy)
{
    const struct config *config = proxy->config;
    if (config->threads != proxy->context.workers->count)
        log_warn("reload: threads needs a restart, and stays %zu", proxy->context.workers->count);
    if (config->io_uring != proxy->context.workers->tries_io_uring)
        log_warn("reload: io_uring needs a restart to change");
    for (size_t i = 0; i < config->pool_count; i++)
        if (config->pools[i].server_connections != proxy->pools[i]->table.pool->connections)
            log_warn("reload: server_connections needs a restart, and stays %u in pool %s",
                     proxy->pools[i]->table.pool->connections, config->pools[i].name);
}

static void commit(struct proxy *proxy, struct config *config, struct pool_manager **pools)
{
    listeners_commit(&proxy->listeners);
    config_release(&proxy->config);
    free(proxy->pools);
    proxy->config = config_hold(config);
    proxy->pools = pools;
    proxy->awaits_pools = true;
    int level = proxy->options->log_level;
    log_set_level(level >= 0 ? (enum log_level)level : config->log_level);
    block_memory_set_limit(config->max_memory);
    for (size_t i = 0; i < config->pool_count; i++) {
        warn_of_record(pools[i], config, &config->pools[i]);
        pool_manager_change(pools[i], config, &config->pools[i]);
    }
    admission_review(proxy);
    sharing_mark(config, pools, &proxy->dns);
    warn_of_restarts(proxy);
    if (config->warning)
        log_warn("%s", config->warning);
}

static void apply(struct proxy *proxy, struct config *config)
{
    char error[CONFIG_ERROR_SIZE] = "out of memory";
    const struct serve_options *options = proxy->options;
    bool takeover = options->takeover && !proxy->config;
    if (proxy->config)
        keep_store(config, proxy->config);
    else
        tell_of_implied_store(config);
    struct pool_manager **pools = calloc(config->pool_count, sizeof(struct pool_manager *));
    if (pools &&
        listeners_prepare(&proxy->listeners, config, &options->stats_port, takeover, error) &&
        find_managers(proxy, config, pools, error)) {
        commit(proxy, config, pools);
    } else {
        listeners_revert(&proxy->listeners);
        free(pools);
        reload_fail(proxy, error);
    }
    inherited_close_rest();
    close_unused_managers(proxy);
    dns_cache_keep_only(&proxy->dns, proxy->config);
}

static void announce(struct proxy *proxy)
{
    const struct config *config = proxy->config;
    proxy->awaits_pools = false;
    if (proxy->is_ready) {
        conclude(proxy, true);
        const char *path = proxy->options->config_path;
        log_info("reloaded %s", path ? path : "the command line");
        return;
    }
    proxy->is_ready = true;
    if (proxy->options->on_ready)
        proxy->options->on_ready(proxy->options->context);
    systemd_ready();
    log_info("ready: ringway %s serves %zu pool%s on %zu thread%s", PACKAGE_VERSION,
             config->pool_count, config->pool_count == 1 ? "" : "s", proxy->context.workers->count,
             proxy->context.workers->count == 1 ? "" : "s");
}

static bool are_pools_current(const struct proxy *proxy)
{
    for (size_t i = 0; i < proxy->config->pool_count; i++)
        if (!pool_manager_is_current(proxy->pools[i]))
            return false;
    return true;
}

void reload_poll(struct proxy *proxy)
{
    if (proxy->keeps_unused)
        close_unused_managers(proxy);
    if (proxy->awaits_pools && are_pools_current(proxy))
        announce(proxy);
    if (proxy->pending && (dns_cache_has_heard_all(&proxy->dns) ||
                           proxy->context.loop->now >= proxy->pending_until)) {
        apply(proxy, proxy->pending);
        config_release(&proxy->pending);
    }
}

void reload_with(struct proxy *proxy, struct config *config)
{
    char error[CONFIG_ERROR_SIZE] = "out of memory";
    config_release(&proxy->pending);
    if (security_load(config, error) && dns_cache_add(&proxy->dns, config)) {
        proxy->pending = config;
        proxy->pending_until = clock_now() + DNS_PATIENCE;
    } else {
        config_release(&config);
        reload_fail(proxy, error);
    }
    loop_defer(proxy->context.loop, proxy->context.progress);
}

struct config *reload_read(const struct proxy *proxy, char error[CONFIG_ERROR_SIZE])
{
    const struct serve_options *options = proxy->options;
    return options->flags ? config_load_with(options->config_path, options->flags, error)
                          : config_load(options->config_path, error);
}

void reload_from_file(struct proxy *proxy)
{
    char error[CONFIG_ERROR_SIZE];
    systemd_reloading();
    struct config *config = reload_read(proxy, error);
    if (config)
        reload_with(proxy, config);
    else
        reload_fail(proxy, error);
}
