#include "config/routes.h"

#include <stdlib.h>
#include <string.h>

#include "config/words.h"

enum { ROUTES_MAX = 1024 };

bool routes_add_line(struct loader *loader, const char *value, struct pool_config *pool)
{
    char *rest = loader_copy(loader, value, strlen(value));
    const char *prefix = rest ? words_next(&rest) : NULL;
    if (!rest)
        return false;
    if (prefix && !*rest && strchr(prefix, ' ')) { /* the whole value was in quotes */
        rest = (char *)prefix;
        prefix = words_next(&rest);
    }
    const char *target = words_next(&rest);
    if (!prefix || !target || words_next(&rest))
        return loader_fail(loader, "a route is a prefix and a pool, as in 'route = session: "
                                   "sessions'; a prefix that ends in = needs quotes");
    if (!words_check_prefix(loader, "the prefix", prefix))
        return false;
    if (prefix[strlen(prefix) - 1] == '*')
        loader_warn(loader, "the * of " QUOTED " matches only itself: a prefix needs none", prefix);
    if (pool->route_count == ROUTES_MAX)
        return loader_fail(loader, "a pool may have at most %d routes", ROUTES_MAX);
    for (size_t i = 0; i < pool->route_count; i++) {
        if (strcmp(pool->routes[i].prefix, prefix) == 0)
            return loader_fail(loader, QUOTED " already has a route, on %s", prefix,
                               loader_place(loader, pool->routes[i].line));
    }
    pool->routes[pool->route_count++] = (struct route_config){prefix, target, loader->line};
    return true;
}

enum progress { UNSEEN, BEGUN, RESOLVED };

struct resolution {
    struct loader *loader;
    struct config *config;
    uint8_t progress[DOCUMENT_POOLS_MAX];
    bool is_target[DOCUMENT_POOLS_MAX];
};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* The route that a key takes, or NULL. */
static const struct route_config *match(const struct pool_config *pool, const char *key)
{
    const struct route_config *best = NULL;
    for (size_t i = 0; i < pool->route_count; i++) {
        const struct route_config *route = &pool->routes[i];
        if (starts_with(key, route->prefix) && (!best || starts_with(route->prefix, best->prefix)))
            best = route;
    }
    return best;
}

static int by_prefix(const void *a, const void *b)
{
    return strcmp(((const struct route_config *)a)->prefix,
                  ((const struct route_config *)b)->prefix);
}

/* Writes the routes that one line comes to, if out is not NULL, and returns how many. The target's
 * own are resolved already, so one more step reaches the end. */
static size_t follow(const struct config *config, const struct pool_config *pool,
                     const struct route_config *line, struct route_config *out)
{
    const struct pool_config *target = config_find_pool(config, line->pool);
    const struct route_config *onward = match(target, line->prefix);
    size_t count = 1;

    if (out)
        out[0] =
            (struct route_config){line->prefix, onward ? onward->pool : line->pool, line->line};
    for (size_t i = 0; i < target->route_count; i++) {
        const struct route_config *finer = &target->routes[i];
        if (finer == onward || !starts_with(finer->prefix, line->prefix) ||
            match(pool, finer->prefix) != line)
            continue;
        if (out)
            out[count] = *finer;
        count++;
    }
    return count;
}

static bool flatten(const struct resolution *resolution, struct pool_config *pool)
{
    struct loader *loader = resolution->loader;
    size_t count = 0;

    for (size_t i = 0; i < pool->route_count; i++)
        count += follow(resolution->config, pool, &pool->routes[i], NULL);
    if (count > ROUTES_MAX)
        return loader_fail_at(loader, pool->routes[0].line,
                              "a pool may have at most %d routes, with those that they lead on to",
                              ROUTES_MAX);
    struct route_config *flat = loader_allocate(loader, count, sizeof *flat);
    if (!flat)
        return false;
    for (size_t i = 0, used = 0; i < pool->route_count; i++)
        used += follow(resolution->config, pool, &pool->routes[i], flat + used);
    qsort(flat, count, sizeof *flat, by_prefix);
    pool->routes = flat;
    pool->route_count = count;
    return true;
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than there are pools */
static bool resolve(struct resolution *resolution, size_t number)
{
    struct loader *loader = resolution->loader;
    struct pool_config *pool = &resolution->config->pools[number];

    if (resolution->progress[number] == RESOLVED || pool->route_count == 0)
        return true;
    resolution->progress[number] = BEGUN;
    for (size_t i = 0; i < pool->route_count; i++) {
        const struct route_config *route = &pool->routes[i];
        const struct pool_config *target = config_find_pool(resolution->config, route->pool);
        if (!target)
            return loader_fail_at(loader, route->line, "there is no pool " QUOTED " to route to",
                                  route->pool);
        size_t next = (size_t)(target - resolution->config->pools);
        if (resolution->progress[next] == BEGUN)
            return loader_fail_at(loader, route->line,
                                  "the routes form a cycle: this one leads back to pool " QUOTED,
                                  route->pool);
        resolution->is_target[next] = true;
        if (!resolve(resolution, next))
            return false;
    }
    resolution->progress[number] = RESOLVED;
    return flatten(resolution, pool);
}

/* A pool that nothing leads to is allowed, since a fleet needs it before it gets its route. */
static bool check_listeners(const struct resolution *resolution, const struct document *document)
{
    const struct config *config = resolution->config;
    struct loader *loader = resolution->loader;
    bool does_any_listen = false;

    for (size_t i = 0; i < config->pool_count; i++)
        does_any_listen |= config->pools[i].listen_count > 0;
    for (size_t i = 0; i < config->pool_count; i++) {
        const struct pool_config *pool = &config->pools[i];
        if (pool->listen_count > 0 || resolution->is_target[i])
            continue;
        loader->line = document_find_section(document, pool->name)->line;
        if (!does_any_listen)
            return loader_fail(loader, "pool " QUOTED " has no listen line", pool->name);
        loader_warn(loader, "pool " QUOTED " has no listen line, and no route leads to it",
                    pool->name);
    }
    return true;
}

bool routes_resolve(struct loader *loader, const struct document *document, struct config *config)
{
    struct resolution resolution = {.loader = loader, .config = config};

    for (size_t i = 0; i < config->pool_count; i++) {
        if (!resolve(&resolution, i))
            return false;
    }
    return check_listeners(&resolution, document);
}
