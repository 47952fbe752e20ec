/* A pool's placement as far as its file alone decides it, for the offline commands. Functions
 * that fail say why on stderr. */
#ifndef CLI_PLACED_H
#define CLI_PLACED_H

#include "config/config.h"
#include "placement/layout.h"

/* It borrows from the config, which must outlive it. */
struct placed_pool {
    const struct pool_config *config;
    const struct server_config **members; /* in file order, as the layout numbers them */
    size_t count;
    struct layout *layout;
};

/* Now a joining server places no keys and a leaving one still does. Afterwards it is
 * the reverse. */
enum moment { MOMENT_NOW, MOMENT_AFTER };

bool placed_is_member(const struct server_config *server, enum moment moment);

/* Fails for a pool with a `discover` line, since only DNS knows its members. On failure there is
 * nothing to close. */
bool placed_open(struct placed_pool *placed, const struct pool_config *pool, enum moment moment);

void placed_close(struct placed_pool *placed);

/* The pool that -p names, or if name is NULL the only one that listens. NULL on failure. */
const struct pool_config *placed_choose(const struct config *config, const char *name);

#endif
