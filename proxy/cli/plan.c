/* ringway plan: the keys that going from one file to another would move, pool by pool. */
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/moves.h"

static double percent(size_t keys)
{
    return 100.0 * (double)keys / MOVES_SAMPLE;
}

static void print_flow(const struct placed_pool *before, const struct placed_pool *after,
                       struct move move, size_t keys)
{
    const struct server_config *from = move.from == NOWHERE ? NULL : before->members[move.from];
    const struct server_config *to = move.to == NOWHERE ? NULL : after->members[move.to];
    printf("  %6.2f%%  %s -> %s", percent(keys), from ? from->name : "(new copy)",
           to ? to->name : "(dropped)");
    if (from && to && strcmp(from->name, to->name) == 0)
        printf(" (now at %s)", to->endpoint.text);
    putchar('\n');
}

static void print_flows(const struct placed_pool *before, const struct placed_pool *after,
                        const struct moves *moves)
{
    for (size_t start = 0, end = 0; start < moves->count; start = end) {
        struct move move = moves->list[start];
        while (end < moves->count && moves->list[end].from == move.from &&
               moves->list[end].to == move.to)
            end++;
        print_flow(before, after, move, end - start);
    }
}

static bool print_moves(const struct placed_pool *before, const struct placed_pool *after,
                        const char *when)
{
    const char *name = after->config->name;
    if (!layout_is_deterministic(before->layout) || !layout_is_deterministic(after->layout)) {
        printf("pool %s%s: under `random` a key has no place to keep\n", name, when);
        return true;
    }
    struct moves moves;
    if (!moves_sample(&moves, before, after)) {
        command_fail("out of memory");
        return false;
    }

    if (moves.keys == 0 && layout_equal(before->layout, after->layout))
        printf("pool %s%s: no key moves\n", name, when);
    else
        printf("pool %s%s: %.2f%% of keys move\n", name, when, percent(moves.keys));
    print_flows(before, after, &moves);
    if (strcmp(before->config->placement.hash_tag, after->config->placement.hash_tag) != 0)
        puts("  hash_tag changes, so most keys with a tag move as well");
    if (strcmp(before->config->placement.unhashed_prefix,
               after->config->placement.unhashed_prefix) != 0)
        puts("  unhashed_prefix changes, so most keys with that prefix move as well");
    free(moves.list);
    return true;
}

static bool plan_moment(const struct placed_pool *before, const struct pool_config *pool,
                        enum moment moment)
{
    struct placed_pool after;
    if (!placed_open(&after, pool, moment))
        return false;
    bool printed =
        print_moves(before, &after, moment == MOMENT_NOW ? "" : ", once the staged change is made");
    placed_close(&after);
    return printed;
}

static bool have_same_routes(const struct pool_config *a, const struct pool_config *b)
{
    bool are_same = a->route_count == b->route_count;
    for (size_t i = 0; are_same && i < a->route_count; i++)
        are_same = strcmp(a->routes[i].prefix, b->routes[i].prefix) == 0 &&
                   strcmp(a->routes[i].pool, b->routes[i].pool) == 0;
    return are_same;
}

static bool plan_pool(const struct pool_config *old, const struct pool_config *next)
{
    struct placed_pool before;
    if (!placed_open(&before, old, MOMENT_NOW))
        return false;
    bool planned = plan_moment(&before, next, MOMENT_NOW) &&
                   (!config_is_staged(next) || plan_moment(&before, next, MOMENT_AFTER));
    if (planned && !have_same_routes(old, next))
        puts("  the routes change, so the keys that go to another pool start as misses");
    placed_close(&before);
    return planned;
}

static bool plan_files(const struct config *old, const struct config *next)
{
    bool planned = true;
    for (size_t i = 0; i < next->pool_count; i++) {
        const struct pool_config *pool = &next->pools[i];
        const struct pool_config *former = config_find_pool(old, pool->name);
        if (former)
            planned &= plan_pool(former, pool);
        else
            printf("pool %s: added\n", pool->name);
    }
    for (size_t i = 0; i < old->pool_count; i++) {
        if (!config_find_pool(next, old->pools[i].name))
            printf("pool %s: removed\n", old->pools[i].name);
    }
    return planned;
}

int command_plan(int argc, char **argv)
{
    if (getopt(argc, argv, ":") != -1 || argc - optind != 2)
        return command_fail("usage: ringway plan OLD NEW");
    struct config *old = command_load_config(argv[optind]);
    struct config *next = old ? command_load_config(argv[optind + 1]) : NULL;
    bool planned = next && plan_files(old, next);
    config_release(&old);
    config_release(&next);
    return planned ? EXIT_SUCCESS : EXIT_FAILURE;
}
