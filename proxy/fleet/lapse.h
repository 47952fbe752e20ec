/* Makes up for the writes of a proxy whose lease had lapsed. If the fleet went on without it, those
 * keys may now have an outdated copy anywhere, so they are deleted. Control thread only. */
#ifndef FLEET_LAPSE_H
#define FLEET_LAPSE_H

#include "recovery/batch.h"
#include "resize/server_table.h"

struct lapse {
    struct server_table *table;
    struct keylist waiting; /* for the batch, which takes no keys while it runs */
    struct batch batch;
    bool is_purging;
    bool has_debts; /* from that, which repair has yet to pay */
};

void lapse_init(struct lapse *lapse, struct server_table *table, struct router *router);

/* Also takes a zeroed one. */
void lapse_deinit(struct lapse *lapse);

/* Once the record is in force again, and nothing that began before is under way. */
void lapse_purge(struct lapse *lapse, const char *pool_name);

/* At any time, for writes that outdated routes sent to another pool than this: one key, or keys
 * that no list has, for which the pool is emptied. */
void lapse_add_key(struct lapse *lapse, struct key key);
void lapse_add_unlisted(struct lapse *lapse);

/* To be called often while the lease holds. Forgets the writes that need no purge, or have
 * had it. */
void lapse_poll(struct lapse *lapse, bool is_step_complete);

/* Whether some server may still serve a value that such a write replaced. */
static inline bool lapse_is_outstanding(const struct lapse *lapse)
{
    return lapse->is_purging || lapse->has_debts;
}

/* Whether a purge would have anything to delete. */
bool lapse_has_writes(const struct lapse *lapse);

#endif
