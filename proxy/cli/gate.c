/* ringway gate: runs beside a server, and on SIGTERM delays its own exit until the pool can do
 * without that server. Kubernetes stops a pod's sidecars last, so a memcached that runs as one
 * lasts as long as this does. */
#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "cli/commands.h"
#include "cli/display.h"
#include "cli/remote.h"
#include "cli/status_text.h"
#include "config/quantity.h"

#define POLL_INTERVAL (200 * MILLISECOND)
#define ABSENCE_PATIENCE (10 * SECOND)
#define DEFAULT_NOTICE (60 * SECOND) /* twice what Kubernetes' DNS commonly caches for */

/* A service that has been deleted swallows connections, and does not refuse them. */
enum { ANSWER_SECONDS = 3 };

struct options {
    struct remote_options remote;
    const char *address;
    const char *server;
    uint64_t timeout;
    uint64_t notice; /* how long the pool may take to begin a change */
};

struct gate {
    const char *server;
    int64_t heard_at;    /* when a proxy last answered */
    int64_t changing_at; /* when there was last something to wait for, other than DNS */
    json_t *told;        /* the last flaws that were printed, by pool */
};

static bool lists(const json_t *pool, const char *wanted)
{
    const json_t *servers = json_object_get(pool, "servers");
    for (size_t i = 0; i < json_array_size(servers); i++)
        if (text_is(json_array_get(servers, i), "name", wanted) ||
            text_is(json_array_get(servers, i), "address", wanted))
            return true;
    return false;
}

static bool is_changing(const json_t *pool)
{
    const json_t *flaws = json_object_get(pool, "why_not_whole");
    for (size_t i = 0; i < json_array_size(flaws); i++) {
        const char *flaw = display_text(json_array_get(flaws, i));
        if (strcmp(flaw, "handover") == 0 || strcmp(flaw, "change_pending") == 0)
            return true;
    }
    return false;
}

static bool may_open(struct gate *gate, const json_t *stats)
{
    const json_t *pools = json_object_get(stats, "pools");
    bool is_done = json_array_size(pools) > 0, is_ignored = false;
    for (size_t i = 0; i < json_array_size(pools); i++) {
        const json_t *pool = json_array_get(pools, i);
        status_tell_new_flaws(gate->told, pool);
        is_done &= is_set_in(pool, "whole") && !lists(pool, gate->server);
        is_ignored |= lists(pool, gate->server) && !is_changing(pool);
    }
    gate->heard_at = clock_now();
    gate->changing_at = is_ignored ? gate->changing_at : gate->heard_at;
    return is_done;
}

/* Returns NULL once the server may stop, or else why the wait was given up. */
static const char *await_release(struct gate *gate, struct remote *remote,
                                 const struct options *options)
{
    int64_t began_at = gate->heard_at = gate->changing_at = clock_now();
    for (;; usleep(POLL_INTERVAL)) {
        json_t *stats = remote_get(remote, "/stats");
        bool has_failed = !stats, is_done = stats && may_open(gate, stats);
        json_decref(stats);
        if (is_done)
            return NULL;
        if (has_failed && (remote->has_answered || clock_now() - gate->heard_at > ABSENCE_PATIENCE))
            return remote->error;
        if ((uint64_t)(gate->heard_at - gate->changing_at) > options->notice)
            return "the pool has begun no change that would remove it";
        if ((uint64_t)(clock_now() - began_at) >= options->timeout)
            return "the pool was not whole without it in time";
    }
}

static void await_signal(const char *server)
{
    sigset_t signals;
    int taken;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    fprintf(stderr, "guarding %s until SIGTERM\n", server);
    sigwait(&signals, &taken);
    fprintf(stderr, "waiting until the pool is whole without %s\n", server);
}

static int guard(struct remote *remote, const struct options *options)
{
    struct gate gate = {.server = options->server, .told = json_object()};
    remote->patience_seconds = ANSWER_SECONDS;
    await_signal(gate.server);
    const char *problem = await_release(&gate, remote, options);
    json_decref(gate.told);
    if (problem)
        return command_fail("giving up %s: %s", gate.server, problem);
    fprintf(stderr, "%s is safe to switch off\n", gate.server);
    return EXIT_SUCCESS;
}

static int usage(void)
{
    return command_fail("usage: ringway gate ADDRESS SERVER [--timeout DURATION] "
                        "[--notice DURATION] " REMOTE_USAGE);
}

static int parse(int argc, char **argv, struct options *options)
{
    static const struct option long_options[] = {{"timeout", required_argument, NULL, 't'},
                                                 {"notice", required_argument, NULL, 'n'},
                                                 REMOTE_OPTIONS,
                                                 {0}};
    for (int option; (option = getopt_long(argc, argv, ":", long_options, NULL)) != -1;) {
        if (option == 't' || option == 'n') {
            if (!quantity_duration(optarg, option == 't' ? &options->timeout : &options->notice))
                return command_fail("--%s takes a duration such as 90s or 10m, not '%s'",
                                    option == 't' ? "timeout" : "notice", optarg);
        } else if (!remote_take_option(&options->remote, option, optarg)) {
            return usage();
        }
    }
    if (argc - optind != 2)
        return usage();
    options->address = argv[optind];
    options->server = argv[optind + 1];
    return EXIT_SUCCESS;
}

int command_gate(int argc, char **argv)
{
    struct options options = {.timeout = UINT64_MAX, .notice = DEFAULT_NOTICE};
    if (parse(argc, argv, &options) != EXIT_SUCCESS)
        return EXIT_FAILURE;

    struct remote remote;
    int status = remote_open(&remote, options.address, &options.remote)
                     ? guard(&remote, &options)
                     : command_fail("%s", remote.error);
    remote_close(&remote);
    return status;
}
