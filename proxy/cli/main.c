#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/describe_stats.h"
#include "cli/flags.h"
#include "cli/launch.h"
#include "config/security.h"
#include "config/vocabulary.h"

static const struct command {
    const char *name;
    int (*run)(int argc, char **argv);
} commands[] = {
    {"locate", command_locate},
    {"ring", command_ring},
    {"plan", command_plan},
    {"convert", command_convert},
    {"settings", command_settings},
    {"detect", command_detect},
    {"status", command_status},
    {"inspect", command_inspect},
    {"ready", command_ready},
    {"gate", command_gate},
    {0},
};

static const char *command_names(int number)
{
    return commands[number].name;
}

static int run_command(int argc, char **argv)
{
    int number = vocabulary_find(command_names, argv[0]);
    if (number >= 0)
        return commands[number].run(argc, argv);

    const char *nearest = vocabulary_nearest(command_names, argv[0]);
    if (nearest)
        return command_fail("unknown command '%s'; did you mean '%s'?", argv[0], nearest);
    return command_fail("unknown command '%s'; a config file goes after -c", argv[0]);
}

/* The words are twemproxy's, for scripts that look for them. */
static int test_config(const struct flags *flags)
{
    struct config *config = command_load_config_with(flags->config_path, &flags->settings);
    if (!config)
        return EXIT_FAILURE;
    char error[CONFIG_ERROR_SIZE];
    bool has_files = security_load(config, error);
    config_release(&config);
    if (!has_files)
        return command_fail("%s", error);
    if (flags->config_path)
        fprintf(stderr, "ringway: configuration file '%s' syntax is ok\n", flags->config_path);
    else
        fputs("ringway: the command line's syntax is ok\n", stderr);
    return EXIT_SUCCESS;
}

static int act(const struct flags *flags)
{
    /* twemproxy ignores such a word. But whoever names a command does not want a proxy started. */
    if (flags->stray && vocabulary_find(command_names, flags->stray) >= 0)
        return command_fail("unexpected '%s': a command comes first", flags->stray);
    if (flags->stray)
        fprintf(stderr, "ringway: ignoring '%s', which belongs to no flag\n", flags->stray);

    switch (flags->action) {
    case ACTION_SERVE:
        return launch(flags);
    case ACTION_TEST:
        return test_config(flags);
    case ACTION_HELP:
        flags_print_help();
        break;
    case ACTION_VERSION:
        puts("ringway " PACKAGE_VERSION);
        break;
    case ACTION_DESCRIBE:
        describe_stats();
        break;
    }
    return EXIT_SUCCESS;
}

static int run_flags(int argc, char **argv)
{
    struct flags flags;
    int status = flags_parse(argc, argv, &flags) ? act(&flags) : EXIT_FAILURE;

    flags_free(&flags);
    return status;
}

int main(int argc, char **argv)
{
    bool has_command = argc > 1 && argv[1][0] != '-';
    int status = has_command ? run_command(argc - 1, argv + 1) : run_flags(argc, argv);

    if (fflush(stdout) != 0 || ferror(stdout))
        return command_fail("cannot write the output: %s", strerror(errno));
    return status;
}
