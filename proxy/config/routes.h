/* `route = PREFIX POOL`. */
#ifndef CONFIG_ROUTES_H
#define CONFIG_ROUTES_H

#include "config/document.h"

/* Adds to the pool's array of routes, which has room. */
bool routes_add_line(struct loader *loader, const char *value, struct pool_config *pool);

/* Refuses a cycle, an unknown pool and a file without a listener. Then replaces each pool's routes
 * by those that lead straight to where its keys end up. config is what document says. */
bool routes_resolve(struct loader *loader, const struct document *document, struct config *config);

#endif
