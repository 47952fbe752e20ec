#include "cli/launch.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "config/endpoint.h"
#include "control/serve.h"
#include "os/daemon.h"

struct startup {
    const char *pid_path;
    int parent; /* of a daemon, or -1 */
};

/* Only now, so that a second proxy that cannot have its ports leaves the pid file alone. */
static void on_ready(void *context)
{
    const struct startup *startup = context;

    if (startup->pid_path && !pid_file_write(startup->pid_path))
        log_error("cannot write %s: %s", startup->pid_path, strerror(errno));
    if (startup->parent >= 0)
        daemon_ready(startup->parent);
}

static void remove_pid_file(void *context)
{
    const struct startup *startup = context;

    if (startup->pid_path)
        pid_file_remove(startup->pid_path);
}

static bool choose_stats_port(struct loader *loader, const struct flags *flags,
                              const struct config *config, struct endpoint *out)
{
    const char *host = flags->stats_host ? flags->stats_host : "127.0.0.1";
    const char *port = flags->stats_port ? flags->stats_port : "22222";

    if (!flags->stats_port && !config->from_twemproxy)
        return true;
    const char *text = endpoint_join(loader, host, port);
    return text && endpoint_parse(loader, text, 0, out);
}

/* Scripts written for twemproxy may send these, which by default would stop or kill the proxy. */
static void ignore_twemproxys_signals(void)
{
    const int signals[] = {SIGUSR1, SIGUSR2, SIGTTIN, SIGTTOU};
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        signal(signals[i], SIG_IGN);
}

static bool prepare_process(const struct flags *flags, struct startup *startup)
{
    ignore_twemproxys_signals();
    if (flags->log_path && !log_open(flags->log_path))
        command_fail("cannot log to %s: %s", flags->log_path, strerror(errno));
    else if (flags->pid_path && !pid_file_check(flags->pid_path))
        command_fail("cannot write %s: %s", flags->pid_path, strerror(errno));
    else if (flags->daemonize && (startup->parent = daemon_fork(flags->log_path)) < 0)
        command_fail("cannot detach: %s", strerror(errno));
    else
        return true;
    return false;
}

int launch(const struct flags *flags)
{
    char error[CONFIG_ERROR_SIZE];
    struct config *config = config_load_with(flags->config_path, &flags->settings, error);
    if (!config) {
        fprintf(stderr, "%s\n", error);
        return EXIT_FAILURE;
    }

    struct loader loader = {.path = "the stats port"};
    struct startup startup = {.pid_path = flags->pid_path, .parent = -1};
    struct serve_options options = {.config_path = flags->config_path,
                                    .flags = &flags->settings,
                                    .log_path = flags->log_path,
                                    .log_level = flags->log_level,
                                    .takeover = flags->takeover,
                                    .on_ready = on_ready,
                                    .on_abandon = remove_pid_file,
                                    .context = &startup};
    int status = EXIT_FAILURE;

    if (!choose_stats_port(&loader, flags, config, &options.stats_port)) {
        command_fail("%s", loader.error);
    } else if (prepare_process(flags, &startup)) {
        struct config *served = config;
        config = NULL;
        status = serve(served, &options);
        remove_pid_file(&startup);
    }
    config_release(&config);
    arena_free(&loader.arena);
    return status;
}
