/* Whether the fleet may have sent writes to other servers than a proxy did while it went by
 * something else than the fleet's record. `agreed` is the last record that the proxy was attached
 * to, and `stored` the one that the store has now. Control thread only. */
#ifndef FLEET_DIVERGENCE_H
#define FLEET_DIVERGENCE_H

#include <time.h>

#include "fleet/record.h"

/* For a proxy that has been on its own. */
bool divergence_is_possible(const struct record *agreed, const struct record *stored);

/* For one that had seen no record, and has gone by its file's topology since that Unix time. The
 * topology may be NULL. */
bool divergence_from_file_is_possible(const json_t *assumed, time_t assumed_at,
                                      const struct record *stored);

/* Whether keys may also have been led to other pools. */
bool divergence_may_involve_routes(const struct record *agreed, const struct record *stored);

/* Whether `agreed` was already out of date while the proxy was attached to it. A record loses its
 * mark as restored when its step is complete, so the caller says whether `agreed` ever had one. */
bool divergence_went_unnoticed(const struct record *agreed, const struct record *stored,
                               bool was_agreed_restored);

/* Whether `stored` has come by other servers without a resize from those of `agreed`. */
bool divergence_skipped_resize(const struct record *agreed, const struct record *stored);

#endif
