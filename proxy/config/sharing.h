/* Addresses that a file uses more than once. */
#ifndef CONFIG_SHARING_H
#define CONFIG_SHARING_H

#include "config/document.h"

/* Refuses a port that is listened on twice and a pool that is its own server, and works out
 * `exclusive` for each pool. config is what document says. */
bool sharing_resolve(struct loader *loader, const struct document *document, struct config *config);

#endif
