#include "control/serve.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "cluster/ledger.h"
#include "control/admission.h"
#include "control/notify.h"
#include "control/reload.h"
#include "control/reporter.h"
#include "control/resources.h"

#define HEARTBEAT (40 * MILLISECOND)

struct control {
    struct proxy proxy;
    struct reporter reporter;
    struct ticker heartbeat;
    struct task review;
    struct event *signals;
    int64_t give_up_at; /* on draining */
    int64_t losses_reported_at;
};

/* Stopping */

static void stop(struct control *control, const char *signal_name)
{
    struct proxy *proxy = &control->proxy;
    if (proxy->is_stopping)
        return;
    proxy->is_stopping = true;
    notify_stopping();
    doors_stop(&proxy->doors);
    if (proxy->config)
        control->give_up_at = clock_now() + proxy->config->drain_timeout;
    struct steward *steward;
    TAILQ_FOREACH (steward, &proxy->stewards, link)
        steward_dismiss(steward);
    log_info("stopping: %s; finishing what is in flight", signal_name);
}

/* The workers are still busy, so nothing can be freed. */
static void abandon(struct control *control)
{
    const struct serve_options *options = control->proxy.options;
    log_warn("exiting with %zu clients still open: drain_timeout has passed",
             crew_clients(control->proxy.household.crew));
    log_report_losses();
    doors_close(&control->proxy.doors);
    if (options->on_abandon)
        options->on_abandon(options->context);
    _exit(EXIT_SUCCESS);
}

static bool are_all_gone(const struct stewards *stewards)
{
    const struct steward *steward;
    TAILQ_FOREACH (steward, stewards, link)
        if (!steward_is_gone(steward))
            return false;
    return true;
}

static void destroy_gone(struct stewards *stewards)
{
    for (struct steward *steward = TAILQ_FIRST(stewards), *next; steward; steward = next) {
        next = TAILQ_NEXT(steward, link);
        if (steward_is_gone(steward)) {
            TAILQ_REMOVE(stewards, steward, link);
            steward_destroy(steward);
        }
    }
}

/* Running */

static void follow_dns(struct proxy *proxy)
{
    if (!directory_beat(&proxy->directory, proxy->household.loop->now))
        return;
    for (size_t i = 0; proxy->config && i < proxy->config->pool_count; i++)
        steward_change(proxy->pools[i], proxy->config, &proxy->config->pools[i]);
}

/* While stopping, the pools stay until all are gone, as the admin port still shows them. */
static void review(struct task *task)
{
    struct control *control = CONTAINER_OF(task, struct control, review);
    struct proxy *proxy = &control->proxy;
    if (!proxy->is_stopping) {
        destroy_gone(&proxy->stewards);
        follow_dns(proxy);
        reload_beat(proxy);
    } else if (are_all_gone(&proxy->stewards) && doors_finish(&proxy->doors)) {
        loop_stop(proxy->household.loop);
    } else if (proxy->household.loop->now >= control->give_up_at) {
        abandon(control);
    }
}

static size_t heap_in_use(const struct proxy *proxy)
{
    enum { ABOUT_A_CLIENT = 512, ABOUT_A_DEBT = 64 };
    size_t bytes = block_memory_used() + crew_clients(proxy->household.crew) * ABOUT_A_CLIENT;
    const struct steward *steward;
    TAILQ_FOREACH (steward, &proxy->stewards, link)
        bytes += ledger_size(steward->wards.pool->ledger) * ABOUT_A_DEBT;
    return bytes;
}

static bool heartbeat(struct ticker *ticker, int64_t elapsed)
{
    (void)elapsed;
    struct control *control = CONTAINER_OF(ticker, struct control, heartbeat);
    struct loop *loop = control->proxy.household.loop;
    struct steward *steward;
    TAILQ_FOREACH (steward, &control->proxy.stewards, link)
        steward_beat(steward);
    loop_defer(loop, &control->review);
    resources_give_back(heap_in_use(&control->proxy));
    if (loop->now - control->losses_reported_at >= SECOND) {
        control->losses_reported_at = loop->now;
        log_report_losses();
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
    struct signalfd_siginfo signal;
    while (read(fd, &signal, sizeof signal) == sizeof signal) {
        if (signal.ssi_signo == SIGHUP)
            hang_up(&control->proxy);
        else
            stop(control, signal.ssi_signo == SIGINT ? "SIGINT" : "SIGTERM");
    }
}

/* Life cycle */

/* Before any other thread starts, so that all inherit the mask. */
static int open_signals(void)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, SIGHUP);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    signal(SIGPIPE, SIG_IGN);
    return signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
}

static bool set_up(struct control *control, int signals, const struct config *config)
{
    struct proxy *proxy = &control->proxy;
    struct loop *loop = proxy->household.loop = signals < 0 ? NULL : loop_create(HEARTBEAT, false);
    if (!loop)
        return false;
    proxy->doors = (struct doors){loop, {reporter_take, &control->reporter}, admit_client, {0}};
    loop_add_ticker(loop, &control->heartbeat);
    control->signals = event_new(loop->base, signals, EV_READ | EV_PERSIST, on_signal, control);
    return control->signals && event_add(control->signals, NULL) == 0 &&
           (proxy->household.crew = crew_start(config->threads, config->io_uring)) != NULL;
}

static void tear_down(struct control *control)
{
    struct proxy *proxy = &control->proxy;
    doors_close(&proxy->doors);
    crew_stop(&proxy->household.crew);
    destroy_gone(&proxy->stewards);
    directory_keep_only(&proxy->directory, NULL);
    reporter_clear(&control->reporter);
    free(proxy->pools);
    config_release(&proxy->pending);
    config_release(&proxy->config);
    if (control->signals)
        event_free(control->signals);
    loop_destroy(&proxy->household.loop);
    block_trim(true);
    log_report_losses();
}

int serve(struct config *config, const struct serve_options *options)
{
    struct control control = {
        .proxy = {.options = options,
                  .household = {.directory = &control.proxy.directory, .progress = &control.review},
                  .stewards = TAILQ_HEAD_INITIALIZER(control.proxy.stewards),
                  .reloads = {.last_ok = true, .last_error = ""},
                  .started_at = time(NULL)},
        .reporter.proxy = &control.proxy,
        .heartbeat.tick = heartbeat,
        .review.run = review,
        .give_up_at = INT64_MAX,
    };
    resources_claim();
    int signals = open_signals();
    if (set_up(&control, signals, config)) {
        notify_release_sockets();
        reload_with(&control.proxy, config);
        loop_run(control.proxy.household.loop);
    } else {
        log_error("cannot start: %s", strerror(errno));
        control.proxy.status = EXIT_FAILURE;
        config_release(&config);
    }
    tear_down(&control);
    if (signals >= 0)
        close(signals);
    return control.proxy.status;
}
