#include "recovery/repair.h"

/* So that a debt which cannot be paid keeps no processor busy. */
#define REST (20 * MILLISECOND)

enum { KEYS_A_BATCH = 4096 };

/* A server that will be emptied is rid of its debts without a word to it. */
static bool is_payable(const struct view *view, const struct server *server)
{
    if (!server || server->debts == 0)
        return false;
    if (!view->agreement)
        return server_is_live(server);
    const struct agreed_server *agreed = view_agreed(view, server);
    return agreed->will_be_emptied || (agreed->level != LEVEL_OUT && server_is_live(server));
}

static void collect(void *context, struct key key, const struct mark *marks, size_t count)
{
    struct repair *repair = context;
    const struct view *view = repair->batch.router->view;
    for (const struct mark *mark = marks; mark < marks + count; mark++) {
        if (mark->kind == MARK_LOAN ? repair->is_reviewing
                                    : is_payable(view, view_server(view, mark->slot))) {
            repair->batch.failed += !keylist_add(&repair->batch.keys, key);
            return;
        }
    }
}

static bool has_payable_debts(const struct view *view)
{
    for (size_t slot = 0; slot < view->slot_count; slot++)
        if (is_payable(view, view->servers[slot]))
            return true;
    return false;
}

static void begin_pass_if_due(struct repair *repair)
{
    const struct router *router = repair->batch.router;
    repair->wants_review |= repair->is_reviewing && repair->batch.failed > 0;
    repair->is_reviewing = false;
    if (router->service.loop->now < repair->rest_until ||
        !(repair->wants_review || has_payable_debts(router->view)))
        return;
    repair->is_reviewing = repair->wants_review;
    repair->wants_review = false;
    repair->batch.failed = 0;
    repair->page = 0;
}

void repair_poll(struct repair *repair)
{
    struct batch *batch = &repair->batch;
    struct loop *loop = batch->router->service.loop;
    if (!batch_is_idle(batch))
        return;
    if (repair->page == LEDGER_PAGES)
        begin_pass_if_due(repair);
    if (repair->page == LEDGER_PAGES)
        return;
    keylist_clear(&batch->keys);
    while (repair->page < LEDGER_PAGES && batch->keys.count < KEYS_A_BATCH)
        ledger_read_page(batch->router->pool->ledger, repair->page++, collect, repair);
    repair->rest_until = loop->now + REST;
    batch_allow(batch, INT64_MAX);
}

void repair_init(struct repair *repair, struct router *router, key_op_step *job,
                 struct task *progress)
{
    *repair = (struct repair){.page = LEDGER_PAGES};
    batch_init(&repair->batch, router, job, progress);
}

void repair_review_loans(struct repair *repair)
{
    repair->wants_review = true;
}
