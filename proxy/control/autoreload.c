#include "control/autoreload.h"

#include "control/reload.h"
#include "os/systemd.h"

#define POLL_INTERVAL (250 * MILLISECOND)

static const struct config *latest_config(const struct proxy *proxy)
{
    return proxy->pending ? proxy->pending : proxy->config;
}

/* No wait can tell a finished file from one whose writer has stalled or died, so a file that was
 * written in place is trusted only to add and to change. */
static bool may_follow(const struct proxy *proxy, const struct config *config,
                       enum config_change change, char error[CONFIG_ERROR_SIZE])
{
    char cause[CONFIG_ERROR_SIZE];

    if (change == CONFIG_REPLACED ||
        config_omits_nothing(config, latest_config(proxy), proxy->options->config_path, cause))
        return true;
    snprintf(error, CONFIG_ERROR_SIZE,
             "%.300s, and it was written in place, so it may be unfinished; if it is whole, send "
             "SIGHUP or put it there by a rename",
             cause);
    return false;
}

static void follow(struct config_watch *watch, struct proxy *proxy, enum config_change change)
{
    char error[CONFIG_ERROR_SIZE];
    struct config *config = reload_read(proxy, error);

    if (!config_watch_is_steady(watch) ||
        (config && config_has_same_text(config, latest_config(proxy)) && proxy->reloads.last_ok)) {
        config_release(&config);
        return;
    }
    systemd_reloading();
    if (config && may_follow(proxy, config, change, error)) {
        reload_with(proxy, config);
    } else {
        config_release(&config);
        reload_fail(proxy, error);
    }
}

void autoreload_poll(struct autoreload *autoreload, struct proxy *proxy)
{
    const struct config *config = latest_config(proxy);
    int64_t now = proxy->context.loop->now;

    if (!config || !config->watch_config) {
        autoreload_stop(autoreload);
    } else if (!autoreload->watch) {
        autoreload->watch = config_watch_create(proxy->options->config_path);
    } else if (proxy->is_ready && now >= autoreload->next_poll) {
        autoreload->next_poll = now + POLL_INTERVAL;
        enum config_change change = config_watch_poll(autoreload->watch);
        if (change != CONFIG_UNCHANGED)
            follow(autoreload->watch, proxy, change);
    }
}

void autoreload_stop(struct autoreload *autoreload)
{
    config_watch_destroy(&autoreload->watch);
}
