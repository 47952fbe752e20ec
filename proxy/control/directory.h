/* The last good answer for each host name in use, renewed in the background. A zeroed directory
 * is empty. Control thread only. */
#ifndef CONTROL_DIRECTORY_H
#define CONTROL_DIRECTORY_H

#include <sys/queue.h>

#include "config/config.h"
#include "control/lookup.h"

struct directory {
    LIST_HEAD(, listing) listings;
    struct address resolver;
    int64_t interval;
};

/* Adds the config's names, and takes its resolver and interval. False when memory is short. */
bool directory_add(struct directory *directory, const struct config *config);

/* Forgets the names that config lacks: all, if it is NULL. */
void directory_keep_only(struct directory *directory, const struct config *config);

/* To be called often. Returns whether any name has other addresses now. */
bool directory_beat(struct directory *directory, int64_t now);

/* Whether every name has had an answer, good or not. */
bool directory_has_heard_all(const struct directory *directory);

/* Empty until there has been a good one. It lasts until the directory next changes. */
const struct lookup_answer *directory_find(const struct directory *directory, const char *host);

#endif
