/* ringway detect: prints the config that explains where some servers' keys are. */
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/detect/search.h"
#include "config/security.h"
#include "config/words.h"

static const char usage[] = "usage: ringway detect SERVER... [--set NAME=VALUE...]";

/* Rounded down, so that 100.0% means every key. */
static double percent(const struct guess *guess, const struct sample *sample)
{
    size_t thousandths = guess->explained * 1000 / sample->count;
    return (double)thousandths / 10;
}

static bool print_word(struct loader *loader, const char *before, const char *word)
{
    const char *quoted = words_quote(loader, word);
    return quoted && printf("%s%s", before, quoted) >= 0;
}

static bool print_setting(struct loader *loader, const char *start, const char *value)
{
    return !*value || (print_word(loader, start, value) && putchar('\n') != EOF);
}

static bool print_server(struct loader *loader, const struct guess *guess,
                         const struct sample *sample, size_t place)
{
    char room[NAMING_SIZE];
    const char *name = guess_name(guess, sample, place, room);
    const char *address = sample->servers[guess->order[place]].line->endpoint.text;
    uint32_t weight = guess->weights[guess->order[place]];

    if (!print_word(loader, "server = ", address) ||
        (strcmp(name, address) != 0 && !print_word(loader, " name=", name)))
        return false;
    if (weight != 1)
        printf(" weight=%u", weight);
    return putchar('\n') != EOF;
}

static void print_remarks(const struct guess *guess, const struct sample *sample)
{
    const char *programs = search_known_as(&guess->placement);

    printf("; This explains %.1f%% of the %zu keys sampled on %zu servers.\n",
           percent(guess, sample), sample->count, sample->server_count);
    if (programs)
        printf("; It is the placement of %s.\n", programs);
    if (ringway_scheme_traits((enum ringway_scheme)guess->placement.distribution)->ordered)
        puts("; The order of the servers matters. Add new ones at the end.");
    if (guess->naming == NAMING_BY_PLACE)
        puts("; The names are made up. Any that sort in this order will do.");
}

static bool print_config(struct loader *loader, const struct guess *guess,
                         const struct sample *sample, const struct config_flags *flags)
{
    const struct placement_config *placement = &guess->placement;

    print_remarks(guess, sample);
    printf("[pool main]\nlisten = 127.0.0.1:22121\ndistribution = %s\n",
           distribution_name(placement->distribution));
    if (placement->hash != RINGWAY_HASH_DEFAULT)
        printf("hash = %s\n", distribution_hash_name(placement->hash));
    if (placement->distribution == RINGWAY_RING)
        printf("vnodes = %u\n", placement->vnodes);
    if (guess->explained < sample->count)
        puts("; The other keys will miss. They may be left over, or belong to another client, so\n"
             "; the next line keeps the proxy from ever removing them.\nexclusive = no");
    for (const struct config_flag *flag = flags->all; flag < flags->all + flags->count; flag++) {
        if (strcmp(flag->flag, "--set") == 0)
            printf("%s = %s\n", flag->name, flag->value);
    }

    bool printed = print_setting(loader, "hash_tag = ", placement->hash_tag) &&
                   print_setting(loader, "unhashed_prefix = ", placement->unhashed_prefix);
    for (size_t place = 0; printed && place < sample->server_count; place++)
        printed = print_server(loader, guess, sample, place);
    return printed;
}

static int explain(const struct sample *sample, const struct config_flags *flags)
{
    static struct guess best;
    struct loader loader = {.path = ""};

    if (sample->count == 0)
        return command_fail("nothing fits: these servers hold no keys");
    search_best(&best, sample);
    if (!guess_is_convincing(&best, sample))
        return command_fail(
            "nothing fits: the best config explains %.1f%% of the %zu keys sampled, which is not "
            "clearly better than chance.\nThere may be too few keys, a server may be missing from "
            "the list, or the client may know the servers by other names: give each as "
            "\"ADDRESS name=NAME\".",
            percent(&best, sample), sample->count);
    bool printed = print_config(&loader, &best, sample, flags);
    arena_free(&loader.arena);
    return printed ? EXIT_SUCCESS : command_fail("cannot write the config");
}

static int detect(struct config *config, const struct config_flags *flags)
{
    const struct pool_config *pool = config->pools;
    char error[CONFIG_ERROR_SIZE];

    if (!security_load(config, error))
        return command_fail("%s", error);
    if (pool->server_count < 2 || pool->server_count > SAMPLE_SERVERS_MAX)
        return command_fail("detect needs every server of the pool, from 2 to %d; with one, any "
                            "config finds its keys",
                            SAMPLE_SERVERS_MAX);
    struct sample sample;
    int status = sample_take(&sample, pool) ? explain(&sample, flags) : EXIT_FAILURE;
    sample_free(&sample);
    return status;
}

/* Settings that say how to reach the servers. */
static bool take_setting(char *argument, struct config_flags *flags)
{
    char *equals = strchr(argument, '=');
    if (!equals || strncmp(argument, "server_", strlen("server_")) != 0)
        return false;
    *equals = '\0';
    flags->all[flags->count++] = (struct config_flag){"--set", argument, argument, equals + 1};
    return true;
}

/* The arguments describe a pool, whose listener is never opened. */
static bool take_arguments(int argc, char **argv, struct config_flags *flags)
{
    bool are_settings = false;
    bool has_server = false;

    flags->all[flags->count++] = (struct config_flag){"detect", "", "listen", "/unused"};
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--set") == 0) {
            are_settings = true;
        } else if (are_settings ? !take_setting(argv[i], flags) : argv[i][0] == '-') {
            return false;
        } else if (!are_settings) {
            flags->all[flags->count++] = (struct config_flag){"server", argv[i], "server", argv[i]};
            has_server = true;
        }
    }
    return has_server;
}

int command_detect(int argc, char **argv)
{
    struct config_flags flags = {.all = calloc((size_t)argc, sizeof *flags.all)};
    struct config *config = NULL;

    if (!flags.all)
        return command_fail("out of memory");
    if (take_arguments(argc, argv, &flags))
        config = command_load_config_with(NULL, &flags);
    else
        command_fail("%s\nA setting must be one whose name starts with server_.", usage);
    int status = config ? detect(config, &flags) : EXIT_FAILURE;
    config_release(&config);
    free(flags.all);
    return status;
}
