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
    struct placed_pool pool;
    uint32_t *walk;
    size_t walk_len;
    int status;
};

static void locate(struct locator *locator, const char *key, size_t key_len)
{
    if (key_len == 0 || key_len > KEY_MAX) {
        locator->status = command_fail("a key has 1 to %d bytes, not %zu", KEY_MAX, key_len);
        return;
    }
    size_t len = layout_walk(locator->pool.layout, key, key_len, locator->walk, locator->walk_len);
    (void)fwrite(key, 1, key_len, stdout);
    for (size_t i = 0; i < len; i++)
        printf("%c%s", i == 0 ? '\t' : ',', locator->pool.members[locator->walk[i]]->name);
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

static int locate_in(const struct pool_config *pool, size_t wanted, char **keys)
{
    struct locator locator = {.status = EXIT_SUCCESS};
    if (!placed_open(&locator.pool, pool, MOMENT_NOW))
        return EXIT_FAILURE;
    locator.walk_len = wanted < locator.pool.count ? wanted : locator.pool.count;
    locator.walk = calloc(locator.walk_len, sizeof *locator.walk);

    if (!locator.walk) {
        locator.status = command_fail("out of memory");
    } else if (!layout_is_deterministic(locator.pool.layout)) {
        locator.status = command_fail("pool %s: under `random` a key has no place", pool->name);
    } else if (!*keys) {
        locate_lines(&locator);
    } else {
        for (; *keys; keys++)
            locate(&locator, *keys, strlen(*keys));
    }
    free(locator.walk);
    placed_close(&locator.pool);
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
    int status = pool ? locate_in(pool, wanted, argv + optind) : EXIT_FAILURE;
    config_release(&config);
    return status;
}
