/* ringway status: the state of a running proxy, now or once every pool is whole. */
#include <getopt.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "cli/commands.h"
#include "cli/display.h"
#include "cli/remote.h"
#include "cli/status_text.h"
#include "config/quantity.h"

#define POLL_INTERVAL (100 * MILLISECOND)
#define ABSENCE_PATIENCE (5 * SECOND) /* for a proxy that is starting, or being replaced */

struct options {
    struct remote_options remote;
    bool waits;
    bool as_json;
    uint64_t timeout; /* of the wait */
};

struct wait {
    double began_at; /* by the proxy's clock */
    json_t *told;    /* the last flaws that were printed, by pool */
};

/* A script restarts a server and asks at once. The proxy has yet to notice, and says "whole". So
 * that counts only once every server has answered a probe that was sent after the wait began. */
static bool has_heard_from_all(const json_t *pool, double since)
{
    const json_t *servers = json_object_get(pool, "servers");
    for (size_t i = 0; i < json_array_size(servers); i++)
        if (number_in(json_array_get(servers, i), "heard_at") <= since)
            return false;
    return true;
}

static bool is_all_whole(struct wait *wait, const json_t *stats)
{
    const json_t *pools = json_object_get(stats, "pools");
    bool is_whole = json_array_size(pools) > 0 && !is_set_in(stats, "draining");
    if (wait->began_at == 0 || number_in(stats, "now") < wait->began_at)
        wait->began_at = number_in(stats, "now");
    for (size_t i = 0; i < json_array_size(pools); i++) {
        const json_t *pool = json_array_get(pools, i);
        status_tell_new_flaws(wait->told, pool);
        is_whole &= is_set_in(pool, "whole") && has_heard_from_all(pool, wait->began_at);
    }
    return is_whole;
}

/* Returns the last stats, or NULL if the proxy did not give them. */
static json_t *await_whole(struct remote *remote, uint64_t timeout, bool *is_whole)
{
    struct wait wait = {.told = json_object()};
    int64_t began_at = clock_now();
    json_t *stats;
    for (int64_t heard_at = began_at;; usleep(POLL_INTERVAL)) {
        stats = remote_get(remote, "/stats");
        heard_at = stats ? clock_now() : heard_at;
        *is_whole = stats && is_all_whole(&wait, stats);
        if (*is_whole || (uint64_t)(clock_now() - began_at) >= timeout ||
            (!stats && (remote->has_answered || clock_now() - heard_at > ABSENCE_PATIENCE)))
            break;
        json_decref(stats);
    }
    json_decref(wait.told);
    return stats;
}

static int show(struct remote *remote, const struct options *options)
{
    bool is_done = true;
    json_t *stats = options->waits ? await_whole(remote, options->timeout, &is_done)
                                   : remote_get(remote, "/stats");
    if (!stats)
        return command_fail("%s", remote->error);
    if (options->as_json)
        display_json(stats);
    else
        status_print(stats);
    json_decref(stats);
    return is_done ? EXIT_SUCCESS : command_fail("not every pool was seen to be whole in time");
}

static int usage(void)
{
    return command_fail(
        "usage: ringway status ADDRESS [--wait [--timeout DURATION]] [--json] " REMOTE_USAGE);
}

int command_status(int argc, char **argv)
{
    static const struct option long_options[] = {{"wait", no_argument, NULL, 'w'},
                                                 {"timeout", required_argument, NULL, 't'},
                                                 {"json", no_argument, NULL, 'j'},
                                                 REMOTE_OPTIONS,
                                                 {0}};
    struct options options = {.timeout = UINT64_MAX};
    const char *timeout = NULL;
    for (int option; (option = getopt_long(argc, argv, ":", long_options, NULL)) != -1;) {
        if (option == 'w')
            options.waits = true;
        else if (option == 'j')
            options.as_json = true;
        else if (option == 't')
            timeout = optarg;
        else if (!remote_take_option(&options.remote, option, optarg))
            return usage();
    }
    if (argc - optind != 1 || (timeout && !options.waits))
        return usage();
    if (timeout && !quantity_duration(timeout, &options.timeout))
        return command_fail("--timeout takes a duration such as 90s or 10m, not '%s'", timeout);

    struct remote remote;
    int status = remote_open(&remote, argv[optind], &options.remote)
                     ? show(&remote, &options)
                     : command_fail("%s", remote.error);
    remote_close(&remote);
    return status;
}
