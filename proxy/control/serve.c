#include "control/serve.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "cluster/ledger.h"
#include "control/admission.h"
#include "control/autoreload.h"
#include "control/reload.h"
#include "control/reporter.h"
#include "control/sharing.h"
#include "listing/listing.h"
#include "os/limits.h"
#include "os/signals.h"
#include "os/systemd.h"

#define HEARTBEAT (40 * MILLISECOND)

struct control {
    struct proxy proxy;
    struct reporter reporter;
    struct autoreload autoreload;
    struct ticker heartbeat;
    struct task review;
    struct event signals;
    int64_t give_up_at; /* on draining */
    int64_t chores_done_at;
};

/* Stopping */

static void stop(struct control *control, const char *signal_name)
{
    struct proxy *proxy = &control->proxy;
    if (proxy->is_stopping)
        return;
    proxy->is_stopping = true;
    systemd_stopping();
    listeners_stop(&proxy->listeners);
    if (proxy->config)
        control->give_up_at = clock_now() + proxy->config->drain_timeout;
    struct pool_manager *manager;
    TAILQ_FOREACH (manager, &proxy->managers, link)
        pool_manager_close(manager);
    log_info("stopping: %s; finishing what is in flight", signal_name);
}

/* The workers are still busy, so nothing can be freed. */
static void abandon(struct control *control)
{
    const struct serve_options *options = control->proxy.options;
    log_warn("exiting with %zu clients still open: drain_timeout has passed",
             workers_clients(control->proxy.context.workers));
    log_report_losses();
    listeners_close(&control->proxy.listeners);
    if (options->on_abandon)
        options->on_abandon(options->context);
    _exit(EXIT_SUCCESS);
}

static bool are_all_closed(const struct pool_managers *managers)
{
    const struct pool_manager *manager;
    TAILQ_FOREACH (manager, managers, link)
        if (!pool_manager_is_closed(manager))
            return false;
    return true;
}

static void destroy_closed(struct pool_managers *managers)
{
    for (struct pool_manager *manager = TAILQ_FIRST(managers), *next; manager; manager = next) {
        next = TAILQ_NEXT(manager, link);
        if (pool_manager_is_closed(manager)) {
            TAILQ_REMOVE(managers, manager, link);
            pool_manager_destroy(manager);
        }
    }
}

/* Running */

static void follow_dns(struct proxy *proxy)
{
    if (!dns_cache_poll(&proxy->dns, proxy->context.loop->now))
        return;
    for (size_t i = 0; proxy->config && i < proxy->config->pool_count; i++)
        pool_manager_change(proxy->pools[i], proxy->config, &proxy->config->pools[i]);
}

/* While stopping, the pools stay until all are gone, as the admin port still shows them. */
static void review(struct task *task)
{
    struct control *control = CONTAINER_OF(task, struct control, review);
    struct proxy *proxy = &control->proxy;
    if (!proxy->is_stopping) {
        destroy_closed(&proxy->managers);
        follow_dns(proxy);
        if (proxy->config)
            sharing_release(proxy->config, proxy->pools, &proxy->dns);
        autoreload_poll(&control->autoreload, proxy);
        reload_poll(proxy);
    } else if (are_all_closed(&proxy->managers) && listeners_finish(&proxy->listeners)) {
        loop_stop(proxy->context.loop);
    } else if (proxy->context.loop->now >= control->give_up_at) {
        abandon(control);
    }
}

static size_t heap_in_use(const struct proxy *proxy)
{
    enum { ABOUT_A_CLIENT = 512, ABOUT_A_DEBT = 64 };
    size_t bytes = block_memory_used() + listing_memory_used() +
                   workers_clients(proxy->context.workers) * ABOUT_A_CLIENT;
    const struct pool_manager *manager;
    TAILQ_FOREACH (manager, &proxy->managers, link)
        bytes += ledger_size(manager->table.pool->ledger) * ABOUT_A_DEBT;
    return bytes;
}

static bool heartbeat(struct ticker *ticker, int64_t elapsed)
{
    (void)elapsed;
    struct control *control = CONTAINER_OF(ticker, struct control, heartbeat);
    struct loop *loop = control->proxy.context.loop;
    struct pool_manager *manager;
    TAILQ_FOREACH (manager, &control->proxy.managers, link)
        pool_manager_poll(manager);
    loop_defer(loop, &control->review);
    limits_give_back(heap_in_use(&control->proxy));
    if (loop->now - control->chores_done_at >= SECOND) {
        control->chores_done_at = loop->now;
        log_report_losses();
        /* A pool gets servers from its record and from DNS too, and not only by a reload. */
        if (control->proxy.config && !control->proxy.is_stopping)
            sharing_mark(control->proxy.config, control->proxy.pools, &control->proxy.dns);
    }
    return true;
}

static void hang_up(struct proxy *proxy)
{
    const char *log_path = proxy->options->log_path;
    if (log_path && !log_open(log_path))
        log_error("cannot reopen %s: %s", log_path, strerror(errno));
    if (!proxy->is_stopping)
        reload_from_file(proxy);
}

static void on_signal(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct control *control = context;
    for (int signal; (signal = signals_take(fd)) != 0;) {
        if (signal == SIGHUP)
            hang_up(&control->proxy);
        else
            stop(control, signal == SIGINT ? "SIGINT" : "SIGTERM");
    }
}

/* Life cycle */

static bool set_up(struct control *control, int signals, const struct config *config)
{
    struct proxy *proxy = &control->proxy;
    struct loop *loop = proxy->context.loop = signals < 0 ? NULL : loop_create(HEARTBEAT, false);
    if (!loop)
        return false;
    proxy->listeners =
        (struct listeners){loop, reporter_source(&control->reporter), admit_client, {0}};
    loop_add_ticker(loop, &control->heartbeat);
    poller_assign(loop->poller, &control->signals, signals, EV_READ, on_signal, control);
    return poller_watch(&control->signals, true) &&
           (proxy->context.workers = workers_start(config->threads, config->io_uring)) != NULL;
}

static void tear_down(struct control *control)
{
    struct proxy *proxy = &control->proxy;
    listeners_close(&proxy->listeners);
    workers_stop(&proxy->context.workers);
    destroy_closed(&proxy->managers);
    dns_cache_keep_only(&proxy->dns, NULL);
    reporter_clear(&control->reporter);
    autoreload_stop(&control->autoreload);
    free(proxy->pools);
    config_release(&proxy->pending);
    config_release(&proxy->config);
    if (proxy->context.loop)
        poller_watch(&control->signals, false);
    loop_destroy(&proxy->context.loop);
    block_trim(true);
    log_report_losses();
}

int serve(struct config *config, const struct serve_options *options)
{
    struct control control = {
        .proxy = {.options = options,
                  .context = {.dns = &control.proxy.dns,
                              .destinations = &control.proxy.destinations,
                              .progress = &control.review},
                  .managers = TAILQ_HEAD_INITIALIZER(control.proxy.managers),
                  .reloads = {.last_ok = true, .last_error = ""},
                  .started_at = clock_unix()},
        .reporter.proxy = &control.proxy,
        .heartbeat.tick = heartbeat,
        .review.run = review,
        .give_up_at = INT64_MAX,
    };
    limits_raise();
    int signals = signals_open();
    if (set_up(&control, signals, config)) {
        systemd_release_sockets();
        reload_with(&control.proxy, config);
        loop_run(control.proxy.context.loop);
    } else {
        log_error("cannot start: %s", strerror(errno));
        control.proxy.status = EXIT_FAILURE;
        config_release(&config);
    }
    tear_down(&control);
    if (signals >= 0)
        signals_close(signals);
    return control.proxy.status;
}
