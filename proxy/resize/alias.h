/* Finds out whether a new address leads to the same memcached as one that is leaving. Handing over
 * from a server to itself would empty it. Nothing that a server says of itself is unique, as
 * process ids repeat in containers, so a marker is stored at the old addresses and sought at the
 * new. Control thread only. */
#ifndef RESIZE_ALIAS_H
#define RESIZE_ALIAS_H

#include "resize/server_table.h"

struct alias_check;

enum alias_side { ALIAS_NEITHER, ALIAS_LEAVING, ALIAS_JOINING };

typedef enum alias_side alias_classifier(const struct managed_server *managed, const void *context);

/* Compares the joining servers with the leaving ones that are live. The servers must last until it
 * is done, when progress is deferred. NULL when memory is short. */
struct alias_check *alias_check_start(struct server_table *table, alias_classifier *side_of,
                                      const void *context);

bool alias_check_is_done(const struct alias_check *check);

/* Once it is done: the leaving server that this one is the same as, or NULL. */
struct managed_server *alias_check_find(const struct alias_check *check,
                                        const struct managed_server *joining);

/* Frees *check, which may be NULL, and clears it. No call of its may be pending. */
void alias_check_destroy(struct alias_check **check);

#endif
