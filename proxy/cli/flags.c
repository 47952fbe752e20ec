#include "cli/flags.h"

#include <getopt.h>
#include <string.h>

#include "cli/commands.h"
#include "config/quantity.h"

enum { FLAG_TAKEOVER = 256 };

static const char short_flags[] = ":c:tdp:o:v:s:a:i:m:Vh";

static const struct option long_flags[] = {
    {"conf-file", required_argument, NULL, 'c'},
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
    {"version", no_argument, NULL, 'V'},
    {"help", no_argument, NULL, 'h'},
    {0},
};

void flags_print_help(void)
{
    puts("usage: ringway -c FILE [FLAG...]\n"
         "       ringway locate -c FILE [-p POOL] [-n N] [KEY...]   the servers of each key\n"
         "       ringway ring -c FILE [-p POOL] [--json]            each server's share\n"
         "       ringway plan OLD NEW                               the keys that would move\n"
         "       ringway convert FILE                               a twemproxy file as INI\n"
         "       ringway settings                                   every setting of a file\n"
         "\n"
         "A sharding proxy for memcached. SIGHUP reloads FILE, and SIGTERM drains and exits.\n"
         "\n"
         "  -c, --conf-file FILE     ringway's INI or twemproxy's YAML\n"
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
        command_fail("unknown flag %s; ringway -h lists them", name);
    return false;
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

bool flags_parse(int argc, char **argv, struct flags *flags)
{
    *flags = (struct flags){.log_level = -1};
    /* Debian's unit for twemproxy names no file, so a link by that name has the same default. */
    if (argc > 0 && strcmp(basename(argv[0]), "nutcracker") == 0)
        flags->config_path = "/etc/nutcracker/nutcracker.yml";

    for (int flag; (flag = getopt_long(argc, argv, short_flags, long_flags, NULL)) != -1;) {
        if (!take_flag(flag, argv, flags))
            return false;
    }
    if (optind < argc) {
        command_fail("unexpected '%s': a command comes first, and a file after -c", argv[optind]);
        return false;
    }
    if (!flags->config_path && flags->action != ACTION_HELP && flags->action != ACTION_VERSION) {
        command_fail("name a config file with -c; ringway -h says more");
        return false;
    }
    return true;
}
