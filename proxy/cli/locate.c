/* ringway locate: the servers of each key's walk, as they are while all are up. */
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cli/placed.h"
#include "protocol/command.h"

struct locator {
    const struct config *config;
    const struct pool_config *entry;
    struct placed_pool *pools; /* one for each of the config's, opened when a key needs it */
    uint32_t *walk;
    size_t walk_len;
    int status;
};

static const struct placed_pool *open_pool(struct locator *locator, const struct pool_config *pool)
{
    struct placed_pool *placed = &locator->pools[pool - locator->config->pools];

    if (!placed->config && placed_open(placed, pool, MOMENT_NOW) &&
        !layout_is_deterministic(placed->layout)) {
        command_fail("pool %s: under `random` a key has no place", pool->name);
        placed_close(placed);
    }
    if (!placed->layout)
        locator->status = EXIT_FAILURE;
    return placed->layout ? placed : NULL;
}

static void locate(struct locator *locator, const char *key, size_t key_len)
{
    if (key_len == 0 || key_len > KEY_MAX) {
        locator->status = command_fail("a key has 1 to %d bytes, not %zu", KEY_MAX, key_len);
        return;
    }
    const struct placed_pool *pool =
        open_pool(locator, config_route_key(locator->config, locator->entry, key, key_len));
    if (!pool)
        return;
    size_t len = layout_walk(pool->layout, key, key_len, locator->walk, locator->walk_len);
    (void)fwrite(key, 1, key_len, stdout);
    for (size_t i = 0; i < len; i++)
        printf("%c%s", i == 0 ? '\t' : ',', pool->members[locator->walk[i]]->name);
    putchar('\n');
}

static void locate_lines(struct locator *locator)
{
    char *line = NULL;
    size_t size = 0;
    for (ssize_t len; !ferror(stdout) && (len = getline(&line, &size, stdin)) > 0;) {
        len -= line[len - 1] == '\n';
        len -= len > 0 && line[len - 1] == '\r';
        if (len > 0)
            locate(locator, line, (size_t)len);
    }
    if (!ferror(stdout) && !feof(stdin))
        locator->status = command_fail("cannot read the keys: %s", strerror(errno));
    free(line);
}

static void locate_all(struct locator *locator, char **keys)
{
    if (locator->entry->route_count == 0 && !open_pool(locator, locator->entry))
        return;
    if (!*keys)
        locate_lines(locator);
    for (; *keys; keys++)
        locate(locator, *keys, strlen(*keys));
}

static int locate_in(const struct config *config, const struct pool_config *pool, size_t wanted,
                     char **keys)
{
    struct locator locator = {.config = config, .entry = pool, .status = EXIT_SUCCESS};
    locator.walk_len = wanted < RINGWAY_NODES_MAX ? wanted : RINGWAY_NODES_MAX;
    locator.walk = calloc(locator.walk_len, sizeof *locator.walk);
    locator.pools = calloc(config->pool_count, sizeof *locator.pools);

    if (locator.walk && locator.pools)
        locate_all(&locator, keys);
    else
        locator.status = command_fail("out of memory");
    for (size_t i = 0; locator.pools && i < config->pool_count; i++)
        placed_close(&locator.pools[i]);
    free(locator.pools);
    free(locator.walk);
    return locator.status;
}

/* 0 unless text is all digits. A number too large to hold is as good as the largest. */
static size_t parse_count(const char *text)
{
    return text[strspn(text, "0123456789")] ? 0 : strtoul(text, NULL, 10);
}

static int usage(void)
{
    return command_fail("usage: ringway locate -c FILE [-p POOL] [-n N] [KEY...]");
}

int command_locate(int argc, char **argv)
{
    const char *path = NULL;
    const char *pool_name = NULL;
    size_t wanted = 1;
    for (int option; (option = getopt(argc, argv, ":c:p:n:")) != -1;) {
        if (option == 'c')
            path = optarg;
        else if (option == 'p')
            pool_name = optarg;
        else if (option == 'n')
            wanted = parse_count(optarg);
        else
            return usage();
    }
    if (!path)
        return usage();
    if (wanted == 0)
        return command_fail("-n takes a number of servers, at least 1");

    struct config *config = command_load_config(path);
    const struct pool_config *pool = config ? placed_choose(config, pool_name) : NULL;
    int status = pool ? locate_in(config, pool, wanted, argv + optind) : EXIT_FAILURE;
    config_release(&config);
    return status;
}
