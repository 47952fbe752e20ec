#include "route/stats.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "net/pipeline.h"
#include "protocol/local_reply.h"
#include "protocol/stats.h"
#include "route/broadcast.h"

struct gathering {
    struct broadcast broadcast;
    struct request *request;
    struct stats stats;
};

/* Tools expect these, so they are there even while no server answers. */
static const char *const always_given[] = {
    "cmd_flush",           "cmd_touch",         "get_expired",
    "get_flushed",         "delete_misses",     "delete_hits",
    "incr_misses",         "incr_hits",         "decr_misses",
    "decr_hits",           "cas_misses",        "cas_hits",
    "cas_badval",          "touch_hits",        "touch_misses",
    "store_too_large",     "store_no_memory",   "limit_maxbytes",
    "hash_bytes",          "malloc_fails",      "bytes",
    "curr_items",          "total_items",       "expired_unfetched",
    "evicted_unfetched",   "evicted_active",    "evictions",
    "reclaimed",           "crawler_reclaimed", "direct_reclaims",
    "listen_disabled_num",
};

/* The proxy's own figures */

static void set_seconds(struct stats *stats, const char *name, struct timeval time)
{
    char text[2 * DIGITS_MAX + 2];
    snprintf(text, sizeof text, "%ld.%06ld", (long)time.tv_sec, (long)time.tv_usec);
    stats_set_text(stats, name, text);
}

static void describe_process(struct stats *stats, const struct pool *pool)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    stats_set_number(stats, "pid", (uint64_t)getpid());
    stats_set_number(stats, "uptime", (uint64_t)((clock_now() - pool->created_at) / SECOND));
    stats_set_number(stats, "time", (uint64_t)clock_unix());
    stats_set_text(stats, "version", PROTOCOL_VERSION);
    stats_set_number(stats, "pointer_size", 8 * sizeof(void *));
    set_seconds(stats, "rusage_user", usage.ru_utime);
    set_seconds(stats, "rusage_system", usage.ru_stime);
    stats_set_number(stats, "threads", pool->threads - 1);
}

static void describe_traffic(struct stats *stats, const struct pool *pool, const struct view *view)
{
    struct pool_traffic traffic = {0};
    pool_sum_traffic(pool, &traffic);
    uint64_t came = counter_read(&traffic.clients_accepted);
    uint64_t gone = counter_read(&traffic.clients_left) + counter_read(&traffic.clients_lost);
    uint64_t connected = came > gone ? came - gone : 0;
    uint64_t hits = counter_read(&traffic.hits);
    uint64_t misses = counter_read(&traffic.misses);
    stats_set_number(stats, "max_connections", view->config->max_clients);
    stats_set_number(stats, "curr_connections", connected);
    stats_set_number(stats, "total_connections", came);
    stats_set_number(stats, "rejected_connections", counter_read(&traffic.clients_rejected));
    stats_set_number(stats, "cmd_get", hits + misses);
    stats_set_number(stats, "cmd_set", counter_read(&traffic.stores));
    stats_set_number(stats, "get_hits", hits);
    stats_set_number(stats, "get_misses", misses);
    stats_set_number(stats, "bytes_read", counter_read(&traffic.bytes_in));
    stats_set_number(stats, "bytes_written", counter_read(&traffic.bytes_out));
    stats_set_number(stats, "accepting_conns", connected < view->config->max_clients);
}

/* A pool may have several of each kind, and memcached's fields have room for one. */
static void describe_listeners(struct stats *stats, const struct pool_config *settings)
{
    const struct security *security = &settings->client_security;
    const struct endpoint *tcp = NULL;
    const struct endpoint *local = NULL;
    for (size_t i = settings->listen_count; i-- > 0;)
        *(settings->listen[i].port > 0 ? &tcp : &local) = &settings->listen[i];
    stats_set_number(stats, "tcpport", tcp ? tcp->port : 0);
    stats_set_number(stats, "udpport", 0);
    stats_set_text(stats, "inter", tcp ? tcp->text : "NULL");
    stats_set_text(stats, "domain_socket", local ? local->text : "NULL");
    stats_set_number(stats, "tcp_backlog", settings->backlog);
    stats_set_text(stats, "binding_protocol", "auto-negotiate");
    stats_set_number(stats, "idle_timeout", 0);
    stats_set_text(stats, "auth_enabled_sasl", security->auth_file ? "yes" : "no");
    stats_set_text(stats, "auth_enabled_ascii", security->auth_file ? "yes" : "no");
    stats_set_text(stats, "ssl_enabled", security->cert ? "yes" : "no");
}

static void describe_settings(struct stats *stats, const struct pool *pool, const struct view *view)
{
    const struct pool_config *settings = view->settings;
    stats_add_number(stats, "maxbytes", 0);
    stats_set_number(stats, "maxconns", view->config->max_clients);
    describe_listeners(stats, settings);
    stats_set_number(stats, "num_threads", pool->threads - 1);
    stats_set_text(stats, "shutdown_command", "no");
    stats_add_number(stats, "item_size_max", settings->max_value);
    if (!settings->allow_flush_all)
        stats_set_text(stats, "flush_enabled", "no");
    if (!settings->allow_list_keys)
        stats_set_text(stats, "dump_enabled", "no");
}

void stats_describe_proxy(struct stats *stats, const struct router *router)
{
    if (stats->group == STATS_SETTINGS)
        describe_settings(stats, router->pool, router->view);
    if (stats->group != STATS_GENERAL)
        return;
    describe_process(stats, router->pool);
    describe_traffic(stats, router->pool, router->view);
    for (size_t i = 0; i < COUNT_OF(always_given); i++)
        stats_add_number(stats, always_given[i], 0);
}

/* The servers' */

static void on_heard(struct broadcast *broadcast, struct server *server, const struct reply *reply)
{
    if (reply && reply->status == REPLY_OK)
        stats_add_server(&CONTAINER_OF(broadcast, struct gathering, broadcast)->stats, reply,
                         server->has_marker);
}

static void end(struct gathering *gathering, const struct reply *reply)
{
    if (reply)
        request_finish(gathering->request, reply);
    else
        request_fail(gathering->request, POOL_ERROR_NO_MEMORY);
    stats_clear(&gathering->stats);
    free(gathering);
}

static void on_done(struct broadcast *broadcast)
{
    struct gathering *gathering = CONTAINER_OF(broadcast, struct gathering, broadcast);
    struct reply reply;
    end(gathering, stats_reply(&gathering->stats, &reply) ? &reply : NULL);
}

void stats_begin(struct router *router, struct request *request)
{
    struct gathering *gathering = malloc(sizeof *gathering);
    if (!gathering) {
        request_fail(request, POOL_ERROR_NO_MEMORY);
        return;
    }
    *gathering = (struct gathering){
        .broadcast = {.router = router,
                      .command = &request->command,
                      .heard = on_heard,
                      .done = on_done},
        .request = request,
        .stats.group = request->command.flags,
    };
    stats_describe_proxy(&gathering->stats, router);
    if (!broadcast_send(&gathering->broadcast))
        end(gathering, NULL);
}
