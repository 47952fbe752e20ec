#include "cli/flags.h"

#include <assert.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "config/pasted.h"
#include "config/quantity.h"

/* The leading dash in short_flags makes getopt return a word that is no flag as FLAG_WORD. */
enum { FLAG_WORD = 1, FLAG_TAKEOVER = 256, FLAG_ADMIN, FLAG_LISTEN, FLAG_SERVER, FLAG_SET };

static const char short_flags[] = "-:c:tdDp:o:v:s:a:i:m:Vh";

static const struct option long_flags[] = {
    {"conf-file", required_argument, NULL, 'c'},
    {"listen", required_argument, NULL, FLAG_LISTEN},
    {"server", required_argument, NULL, FLAG_SERVER},
    {"set", required_argument, NULL, FLAG_SET},
    {"admin", required_argument, NULL, FLAG_ADMIN},
    {"test-conf", no_argument, NULL, 't'},
    {"takeover", no_argument, NULL, FLAG_TAKEOVER},
    {"daemonize", no_argument, NULL, 'd'},
    {"pid-file", required_argument, NULL, 'p'},
    {"output", required_argument, NULL, 'o'},
    {"verbose", required_argument, NULL, 'v'},
    {"stats-port", required_argument, NULL, 's'},
    {"stats-addr", required_argument, NULL, 'a'},
    {"stats-interval", required_argument, NULL, 'i'},
    {"mbuf-size", required_argument, NULL, 'm'},
    {"describe-stats", no_argument, NULL, 'D'},
    {"version", no_argument, NULL, 'V'},
    {"help", no_argument, NULL, 'h'},
    {0},
};

void flags_print_help(void)
{
    puts("usage: ringway -c FILE [FLAG...]\n"
         "       ringway --listen ADDRESS --server ADDRESS... [FLAG...]\n"
         "       ringway status ADDRESS [--wait] [--json]           a running proxy's state\n"
         "       ringway inspect ADDRESS KEY [-p POOL] [--json]     why a key would miss\n"
         "       ringway ready [ADDRESS]                            whether it should get clients\n"
         "       ringway gate ADDRESS SERVER                        delay a server's stop\n"
         "       ringway locate -c FILE [-p POOL] [-n N] [KEY...]   the servers of each key\n"
         "       ringway ring -c FILE [-p POOL] [--json]            each server's share\n"
         "       ringway plan OLD NEW                               the keys that would move\n"
         "       ringway convert FILE                               a twemproxy file as INI\n"
         "       ringway detect SERVER...                           a config for their keys\n"
         "       ringway settings                                   every setting of a file\n"
         "\n"
         "A sharding proxy for memcached. SIGHUP reloads FILE, and SIGTERM drains and exits.\n"
         "\n"
         "  -c, --conf-file FILE     ringway's INI or twemproxy's YAML\n"
         "      --listen ADDRESS     with no file: where clients connect\n"
         "      --server ADDRESS...  with no file: the memcached servers\n"
         "      --set NAME=VALUE...  any setting; with a file, those of [proxy]\n"
         "      --admin ADDRESS      open the admin port there\n"
         "  -t, --test-conf          check FILE and exit\n"
         "      --takeover           listen beside a running ringway, to replace it\n"
         "  -d, --daemonize          detach once every port is open\n"
         "  -p, --pid-file FILE      write the process id there\n"
         "  -o, --output FILE        log there, not to stderr; SIGHUP reopens it\n"
         "  -v, --verbose N          log 0-3 errors, 4 warnings, 5-6 events, 7-11 everything\n"
         "  -s, --stats-port PORT    serve twemproxy's JSON stats (22222 for its files)\n"
         "  -a, --stats-addr HOST    where to serve them (127.0.0.1)\n"
         "  -i, --stats-interval MS  no effect: stats are always current\n"
         "  -m, --mbuf-size BYTES    no effect\n"
         "  -D, --describe-stats     list the fields of those stats\n"
         "  -V, --version            print the version\n"
         "  -h, --help               print this");
}

static int log_level_of(uint64_t verbosity)
{
    if (verbosity <= 4)
        return verbosity == 4 ? LOG_LEVEL_WARN : LOG_LEVEL_ERROR;
    return verbosity <= 6 ? LOG_LEVEL_INFO : LOG_LEVEL_DEBUG;
}

static bool take_number(int flag, struct flags *flags)
{
    uint64_t number;
    if (!quantity_count(optarg, &number)) {
        command_fail("-%c takes a number, not '%s'", flag, optarg);
        return false;
    }
    if (flag == 'v')
        flags->log_level = log_level_of(number);
    else if (flag == 's')
        flags->stats_port = optarg;
    return true;
}

static bool refuse_flag(int flag, const char *argument)
{
    const char letter[] = {'-', (char)optopt, '\0'};
    const char *name = optopt && strncmp(argument, "--", 2) != 0 ? letter : argument;

    if (flag == ':')
        command_fail("%s needs a value", name);
    else
        command_fail("unknown flag %.*s; ringway -h lists them", (int)strcspn(name, "="), name);
    return false;
}

static bool take_setting(int flag, struct flags *flags)
{
    static const char *const typed[] = {"--admin", "--listen", "--server", "--set"};
    const char *spelling = typed[flag - FLAG_ADMIN];
    const char *equals = strchr(optarg, '=');

    if (flag == FLAG_SET && !equals) {
        command_fail("--set takes NAME=VALUE, not '%s'", pasted_past_login(optarg));
        return false;
    }
    const char *value = flag == FLAG_SET ? equals + 1 + strspn(equals + 1, " ") : optarg;
    char *name = flag == FLAG_SET ? strndup(optarg, strcspn(optarg, " =")) : strdup(spelling + 2);
    if (!name) {
        command_fail("out of memory");
        return false;
    }
    flags->settings.all[flags->settings.count++] =
        (struct config_flag){spelling, optarg, name, value};
    return true;
}

static bool take_flag(int flag, char **argv, struct flags *flags)
{
    switch (flag) {
    case 'c':
        flags->config_path = optarg;
        return true;
    case 'o':
        flags->log_path = optarg;
        return true;
    case 'p':
        flags->pid_path = optarg;
        return true;
    case 'a':
        flags->stats_host = optarg;
        return true;
    case 'd':
        flags->daemonize = true;
        return true;
    case FLAG_ADMIN:
    case FLAG_LISTEN:
    case FLAG_SERVER:
    case FLAG_SET:
        return take_setting(flag, flags);
    case FLAG_WORD:
        flags->stray = flags->stray ? flags->stray : pasted_past_login(optarg);
        return true;
    case 'D':
        flags->action = ACTION_DESCRIBE;
        return true;
    case FLAG_TAKEOVER:
        flags->takeover = true;
        return true;
    case 't':
        flags->action = flags->action == ACTION_SERVE ? ACTION_TEST : flags->action;
        return true;
    case 'h':
    case 'V':
        flags->action = flag == 'h' ? ACTION_HELP : ACTION_VERSION;
        return true;
    case 'v':
    case 's':
    case 'i':
    case 'm':
        return take_number(flag, flags);
    default:
        return refuse_flag(flag, argv[optind - 1]);
    }
}

static bool has_setting(const struct flags *flags, const char *name)
{
    for (size_t i = 0; i < flags->settings.count; i++) {
        assert(flags->settings.all[i].name);
        if (strcasecmp(flags->settings.all[i].name, name) == 0)
            return true;
    }
    return false;
}

static bool check_source(const char *program, struct flags *flags)
{
    bool listens = has_setting(flags, "listen");
    bool has_servers = has_setting(flags, "server") || has_setting(flags, "discover");

    if (flags->config_path || (flags->action != ACTION_SERVE && flags->action != ACTION_TEST))
        return true;
    /* Debian's unit for twemproxy names no file, so a link by that name has the same default. */
    if (!listens && !has_servers && strcmp(basename(program), "nutcracker") == 0) {
        flags->config_path = "/etc/nutcracker/nutcracker.yml";
        return true;
    }
    if (flags->stray)
        command_fail("unexpected '%s': a command comes first, and a file after -c", flags->stray);
    else if (!listens && !has_servers)
        command_fail("name a config file with -c, or give --listen and --server; "
                     "ringway -h says more");
    else if (!listens || !has_servers)
        command_fail("%s is missing", listens ? "--server" : "--listen");
    else
        return true;
    return false;
}

bool flags_parse(int argc, char **argv, struct flags *flags)
{
    *flags = (struct flags){.log_level = -1};
    flags->settings.all = calloc((size_t)argc + 1, sizeof *flags->settings.all);
    if (!flags->settings.all) {
        command_fail("out of memory");
        return false;
    }
    for (int flag, last = 0; (flag = getopt_long(argc, argv, short_flags, long_flags, NULL)) != -1;
         last = flag) {
        if (flag == FLAG_WORD && (last == FLAG_SERVER || last == FLAG_SET))
            flag = last;
        if (!take_flag(flag, argv, flags))
            return false;
    }
    if (optind < argc && !flags->stray) /* after "--" */
        flags->stray = pasted_past_login(argv[optind]);
    return check_source(argc > 0 ? argv[0] : "", flags);
}

void flags_free(struct flags *flags)
{
    for (size_t i = 0; i < flags->settings.count; i++)
        free((char *)flags->settings.all[i].name);
    free(flags->settings.all);
}
