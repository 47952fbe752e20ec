/* ringway ring: each server's share of the keys, or the placement as libringway saves it. */
#include <getopt.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/placed.h"

static const char longest_bar[] = "########################################";

static const char *remark_on(const struct server_config *server)
{
    if (server->spare)
        return "  (spare)";
    if (server->stage == STAGE_JOINING)
        return "  (joining)";
    return server->stage == STAGE_LEAVING ? "  (leaving)" : "";
}

static int longest_name(const struct pool_config *pool)
{
    size_t longest = 0;
    for (size_t i = 0; i < pool->server_count; i++) {
        size_t len = strlen(pool->servers[i].name);
        longest = len > longest ? len : longest;
    }
    return (int)longest;
}

static int print_shares(const struct placed_pool *placed)
{
    const struct pool_config *pool = placed->config;
    int width = longest_name(pool);
    double largest = 0;
    for (uint32_t member = 0; member < placed->count; member++)
        largest = fmax(largest, layout_share(placed->layout, member));

    printf("pool %s: distribution %s\n", pool->name,
           distribution_name(pool->placement.distribution));
    uint32_t member = 0;
    for (size_t i = 0; i < pool->server_count; i++) {
        const struct server_config *server = &pool->servers[i];
        double share =
            placed_is_member(server, MOMENT_NOW) ? layout_share(placed->layout, member++) : 0;
        int bar = (int)lround(share / largest * (sizeof longest_bar - 1));
        printf("  %-*s %6.2f%%%s%.*s%s\n", width, server->name, 100 * share, bar ? "  " : "", bar,
               longest_bar, remark_on(server));
    }
    return EXIT_SUCCESS;
}

static int print_json(const struct placed_pool *placed)
{
    const char *name = placed->config->name;
    if (!layout_is_deterministic(placed->layout))
        return command_fail("pool %s: under `random` there is no placement to save", name);
    char *json;
    enum ringway_status status = layout_to_json(&json, placed->layout);
    if (status != RINGWAY_OK)
        return command_fail("pool %s: %s", name, ringway_strerror(status));
    puts(json);
    free(json);
    return EXIT_SUCCESS;
}

static int print_pool(const struct pool_config *pool, bool json)
{
    struct placed_pool placed;
    if (!pool || !placed_open(&placed, pool, MOMENT_NOW))
        return EXIT_FAILURE;
    int status = json ? print_json(&placed) : print_shares(&placed);
    placed_close(&placed);
    return status;
}

static int print_pools(const struct config *config, const char *pool_name, bool json)
{
    if (pool_name || json)
        return print_pool(placed_choose(config, pool_name), json);
    int status = EXIT_SUCCESS;
    for (size_t i = 0; i < config->pool_count; i++) {
        if (print_pool(&config->pools[i], false) != EXIT_SUCCESS)
            status = EXIT_FAILURE;
    }
    return status;
}

static int usage(void)
{
    return command_fail("usage: ringway ring -c FILE [-p POOL] [--json]");
}

int command_ring(int argc, char **argv)
{
    static const struct option long_options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    const char *path = NULL;
    const char *pool_name = NULL;
    bool json = false;
    for (int option; (option = getopt_long(argc, argv, ":c:p:", long_options, NULL)) != -1;) {
        if (option == 'c')
            path = optarg;
        else if (option == 'p')
            pool_name = optarg;
        else if (option == 'j')
            json = true;
        else
            return usage();
    }
    if (!path || optind < argc)
        return usage();

    struct config *config = command_load_config(path);
    int status = config ? print_pools(config, pool_name, json) : EXIT_FAILURE;
    config_release(&config);
    return status;
}
