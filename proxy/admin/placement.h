/* Where a pool's keys are, as the documents that /ring and /locate serve. The caller owns each
 * result, which is NULL when memory is short. Control thread only. */
#ifndef ADMIN_PLACEMENT_H
#define ADMIN_PLACEMENT_H

#include <jansson.h>

#include "admin/report.h"

/* Who owns each stretch of the circle, to the precision of a drawing. There are no arcs unless
 * the distribution is a ring. */
json_t *placement_ring(const struct pool_report *pool);

/* The start of the key's walk. It is empty if keys have no place. */
json_t *placement_walk(const struct pool_report *pool, const char *key, size_t key_len);

#endif
