#include "fleet/lapse.h"

#include "route/recorded/jobs.h"

void lapse_init(struct lapse *lapse, struct server_table *table, struct router *router)
{
    *lapse = (struct lapse){.table = table};
    batch_init(&lapse->batch, router, job_purge, table->context.progress);
}

void lapse_deinit(struct lapse *lapse)
{
    if (lapse->table)
        batch_cancel(&lapse->batch);
    keylist_clear(&lapse->waiting);
}

void lapse_add_key(struct lapse *lapse, struct key key)
{
    lapse->is_purging = lapse->has_debts = true;
    lapse->batch.failed += !keylist_add(&lapse->waiting, key);
}

void lapse_add_unlisted(struct lapse *lapse)
{
    lapse->is_purging = lapse->has_debts = true;
    lapse->batch.failed++;
}

static void collect(void *context, struct key key, const struct mark *marks, size_t count)
{
    (void)marks, (void)count;
    lapse_add_key(context, key);
}

bool lapse_has_writes(const struct lapse *lapse)
{
    const struct pool *pool = lapse->table->pool;
    return ledger_size(pool->lapsed_writes) > 0 || pool->has_unlisted_lapsed_writes;
}

void lapse_purge(struct lapse *lapse, const char *pool_name)
{
    struct pool *pool = lapse->table->pool;
    if (!lapse_has_writes(lapse))
        return;
    log_warn("pool %s: the fleet may have used other servers while this proxy was on its own; %s",
             pool_name,
             pool->has_unlisted_lapsed_writes
                 ? "it has no list of all that it wrote or flushed, so all are emptied"
                 : "deleting the keys that it wrote meanwhile");
    if (pool->has_unlisted_lapsed_writes)
        lapse_add_unlisted(lapse);
    for (size_t page = 0; page < LEDGER_PAGES && lapse->batch.failed == 0; page++)
        ledger_read_page(pool->lapsed_writes, page, collect, lapse);
}

static void take_waiting_keys(struct lapse *lapse)
{
    batch_cancel(&lapse->batch);
    lapse->batch.keys = lapse->waiting;
    lapse->waiting = (struct keylist){0};
    batch_allow(&lapse->batch, INT64_MAX);
}

static bool has_debts_at_serving_servers(const struct lapse *lapse)
{
    const struct view *view = lapse->batch.router->view;
    for (size_t slot = 0; slot < view->slot_count; slot++) {
        const struct server *server = view->servers[slot];
        if (server && view_agreed(view, server)->level == LEVEL_SERVING &&
            (server->debts > 0 || server->has_unlisted_debts))
            return true;
    }
    return false;
}

/* The leader takes a server out to empty it; we adopt that step, and show the guarantee in force;
 * another proxy has yet to adopt it, and reads an old value there. So the step must be complete. */
void lapse_poll(struct lapse *lapse, bool is_step_complete)
{
    struct pool *pool = lapse->table->pool;
    if (batch_is_idle(&lapse->batch) && lapse->waiting.count > 0)
        take_waiting_keys(lapse);
    if (!batch_is_idle(&lapse->batch))
        return;
    FOR_EACH_MANAGED (managed, lapse->table) {
        if (lapse->batch.failed > 0)
            managed->server->has_unlisted_debts = true;
        ledger_forget(pool->lapsed_writes, managed->server);
    }
    if (pool->has_unlisted_lapsed_writes)
        pool->has_unlisted_lapsed_writes = false;
    lapse->batch.failed = 0;
    lapse->is_purging = false;
    if (lapse->has_debts && is_step_complete)
        lapse->has_debts = has_debts_at_serving_servers(lapse);
}
