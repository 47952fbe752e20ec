/* Makes up for the writes of a proxy whose lease had lapsed. If the fleet went on without it, those
 * keys may now have an outdated copy anywhere, so they are deleted. Control thread only. */
#ifndef FLEET_LAPSE_H
#define FLEET_LAPSE_H

#include "recovery/batch.h"
#include "resize/server_table.h"

struct lapse {
    struct server_table *table;
    struct batch batch;
    bool is_purging;
    bool has_debts; /* from that, which repair has yet to pay */
};

void lapse_init(struct lapse *lapse, struct server_table *table, struct router *router);

/* Once the record is in force again, and nothing that began before is under way. */
void lapse_purge(struct lapse *lapse, const char *pool_name);

/* To be called often while the lease holds. Forgets the writes that need no purge, or have had it.
 */
void lapse_poll(struct lapse *lapse);

/* Whether some server may still serve a value that such a write replaced. */
static inline bool lapse_is_outstanding(const struct lapse *lapse)
{
    return lapse->is_purging || lapse->has_debts;
}

#endif
