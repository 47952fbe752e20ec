/* The rules that tie one pool's settings together. */
#ifndef CONFIG_CHECK_H
#define CONFIG_CHECK_H

#include "config/document.h"

/* pool is what section says; section supplies the line to blame. */
bool check_pool(struct loader *loader, const struct section *section,
                const struct pool_config *pool);

#endif
