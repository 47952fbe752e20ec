/* Finds out whether a new address leads to the same memcached as one that is leaving. Handing over
 * from a server to itself would empty it. Nothing that a server says of itself is unique, as
 * process ids repeat in containers, so a marker is stored at the old addresses and sought at the
 * new. Control thread only. */
#ifndef RESIZE_ALIAS_H
#define RESIZE_ALIAS_H

#include "resize/server_table.h"

struct alias_check;

/* Compares the servers that are not published with the live ones that are not listed. The servers
 * must last until it is done, when progress is deferred. NULL when memory is short. */
struct alias_check *alias_check_start(struct server_table *table);

bool alias_check_is_done(const struct alias_check *check);

/* Frees *check, which is done, and clears it. Each old server that has an alias takes its address,
 * and the new one is removed. Returns whether there was any. */
bool alias_check_apply(struct alias_check **check);

#endif
