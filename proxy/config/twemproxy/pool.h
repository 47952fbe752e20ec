/* Translates one pool of a twemproxy file into a section of ringway's settings. */
#ifndef CONFIG_TWEMPROXY_POOL_H
#define CONFIG_TWEMPROXY_POOL_H

#include "config/document.h"

/* The one key that holds a list. */
enum { TWEMPROXY_SERVERS = 0 };

/* Lives in the loader's arena, and keeps the strings that it is given. */
struct twemproxy_pool;

struct twemproxy_pool *twemproxy_pool_begin(struct loader *loader, struct document *document,
                                            const char *name);

/* The number of a key that is known and new to this pool, or -1. */
int twemproxy_pool_begin_key(struct loader *loader, struct twemproxy_pool *pool, const char *name);

bool twemproxy_pool_set(struct loader *loader, struct twemproxy_pool *pool, int key,
                        const char *value);
bool twemproxy_pool_add_server(struct loader *loader, struct twemproxy_pool *pool,
                               const char *line);
bool twemproxy_pool_end(struct loader *loader, struct twemproxy_pool *pool);

#endif
