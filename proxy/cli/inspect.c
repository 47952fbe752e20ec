/* ringway inspect: what a running proxy's servers hold of one key, and why it would miss. */
#include <event2/http.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/display.h"
#include "cli/remote.h"

struct options {
    struct remote_options remote;
    const char *pool; /* or NULL */
    const char *key;
    bool as_json;
};

static const char *place_of(const json_t *server)
{
    static const char *const places[][2] = {{"home", "home"},
                                            {"stand_in", "stand-in"},
                                            {"former_home", "former home"},
                                            {"future_home", "future home"}};
    for (size_t i = 0; i < COUNT_OF(places); i++)
        if (text_is(server, "place", places[i][0]))
            return places[i][1];
    return "other";
}

static void print_holding(const json_t *server, double now)
{
    char age[AGE_SIZE];
    if (!json_is_boolean(json_object_get(server, "holds")))
        printf("unknown: the server is out of service");
    else if (!is_set_in(server, "holds"))
        printf("nothing");
    else if (number_in(server, "ttl") < 0)
        printf("%.0f bytes, no expiry", number_in(server, "size"));
    else
        printf("%.0f bytes, TTL %.0fs", number_in(server, "size"), number_in(server, "ttl"));

    if (is_set_in(server, "holds") && !is_set_in(server, "read"))
        printf(is_set_in(server, "outdated") ? ", outdated" : ", not read from here");
    if (!is_set_in(server, "holds") && number_in(server, "last_outage_at") > 0)
        printf(" (went down %s ago)", display_age(now - number_in(server, "last_outage_at"), age));
    putchar('\n');
}

static void print_inspection(const json_t *inspection)
{
    const json_t *servers = json_object_get(inspection, "servers");
    int name_width = display_width(servers, "name", "SERVER");
    int address_width = display_width(servers, "address", "ADDRESS");
    printf("key %s in pool %s: a read would %s\n  %s\n\n", text_in(inspection, "key"),
           text_in(inspection, "pool"), is_set_in(inspection, "hit") ? "hit" : "miss",
           text_in(inspection, "explanation"));
    printf("  %-*s  %-*s  %-11s  HOLDS\n", name_width, "SERVER", address_width, "ADDRESS", "PLACE");
    for (size_t i = 0; i < json_array_size(servers); i++) {
        const json_t *server = json_array_get(servers, i);
        printf("  %-*s  %-*s  %-11s  ", name_width, text_in(server, "name"), address_width,
               text_in(server, "address"), place_of(server));
        print_holding(server, number_in(inspection, "now"));
    }
}

/* From malloc, or NULL. The port reads \xNN as a byte, and so the command does too. */
static char *path_for(const struct options *options, const char *pool_name)
{
    char *key = evhttp_uriencode(options->key, -1, false);
    char *pool = evhttp_uriencode(pool_name, -1, false);
    char *path;
    if (!key || !pool || asprintf(&path, "/inspect?pool=%s&key=%s", pool, key) < 0)
        path = NULL;
    free(key);
    free(pool);
    return path;
}

static int inspect_in(struct remote *remote, const struct options *options, const char *pool_name)
{
    char *path = path_for(options, pool_name);
    if (!path)
        return command_fail("out of memory");
    json_t *inspection = remote_get(remote, path);
    free(path);
    if (!inspection)
        return command_fail("%s", remote->error);
    if (options->as_json)
        display_json(inspection);
    else
        print_inspection(inspection);
    json_decref(inspection);
    return EXIT_SUCCESS;
}

/* Whoever asks why a key missed may not know its pool. */
static int inspect(struct remote *remote, const struct options *options)
{
    if (options->pool)
        return inspect_in(remote, options, options->pool);
    json_t *stats = remote_get(remote, "/stats");
    if (!stats)
        return command_fail("%s", remote->error);
    const json_t *pools = json_object_get(stats, "pools");
    int status = EXIT_SUCCESS;
    for (size_t i = 0; i < json_array_size(pools) && status == EXIT_SUCCESS; i++) {
        if (i > 0 && !options->as_json)
            putchar('\n');
        status = inspect_in(remote, options, text_in(json_array_get(pools, i), "name"));
    }
    json_decref(stats);
    return status;
}

static int usage(void)
{
    return command_fail("usage: ringway inspect ADDRESS KEY [-p POOL] [--json] " REMOTE_USAGE);
}

int command_inspect(int argc, char **argv)
{
    static const struct option long_options[] = {{"pool", required_argument, NULL, 'p'},
                                                 {"json", no_argument, NULL, 'j'},
                                                 REMOTE_OPTIONS,
                                                 {0}};
    struct options options = {0};
    for (int option; (option = getopt_long(argc, argv, ":p:", long_options, NULL)) != -1;) {
        if (option == 'p')
            options.pool = optarg;
        else if (option == 'j')
            options.as_json = true;
        else if (!remote_take_option(&options.remote, option, optarg))
            return usage();
    }
    if (argc - optind != 2)
        return usage();
    options.key = argv[optind + 1];

    struct remote remote;
    int status = remote_open(&remote, argv[optind], &options.remote)
                     ? inspect(&remote, &options)
                     : command_fail("%s", remote.error);
    remote_close(&remote);
    return status;
}
