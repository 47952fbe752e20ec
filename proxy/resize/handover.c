#include "resize/handover.h"

#include <inttypes.h>

#include "route/unrecorded/reconcile.h"

#define SWEEP_AGAIN_AFTER (30 * SECOND)

static bool is_out_of_place(const struct router *router, struct key key,
                            const struct server *server)
{
    return !view_is_in_place(router->view, key, server);
}

static bool may_be_lacking(const struct router *router, struct key key, const struct server *server)
{
    return refill_wants(router->view, key, server);
}

static const struct sweep_task reconcile_task = {is_out_of_place, reconcile_begin};
static const struct sweep_task refill_task = {may_be_lacking, reconcile_begin};

static const struct view *view_of(const struct handover *handover)
{
    return handover->sweep.batch.router->view;
}

static int64_t now_of(const struct handover *handover)
{
    return handover->table->context.loop->now;
}

void handover_init(struct handover *handover, struct server_table *table, struct repair *repair)
{
    *handover = (struct handover){.table = table, .repair = repair};
    sweep_init(&handover->sweep, repair->batch.router, table->context.progress);
}

/* Beginning */

static bool needs_sweep(const struct managed_server *managed, const struct view *view)
{
    for (size_t i = 0; i < view->other_count; i++)
        if (!view->others[i].is_future && placement_has(view->others[i].placement, managed->server))
            return true;
    return managed_server_role(managed, view) == ROLE_REMOVED;
}

void handover_begin(struct handover *handover, int64_t delay)
{
    const struct view *view = view_of(handover);
    uint64_t total = 0;
    FOR_EACH_MANAGED (managed, handover->table) {
        managed->handover =
            managed->is_published && needs_sweep(managed, view) ? SWEEP_DUE : SWEEP_NOT_NEEDED;
        total += managed->handover == SWEEP_DUE;
    }
    if (total == 0 && !handover->report.active)
        return;
    sweep_cancel(&handover->sweep);
    handover->swept = NULL;
    handover->report = (struct handover_report){
        .active = true, .servers_total = total, .completed = handover->report.completed};
    handover->found_before = handover->sweep.found;
    handover->reconciled_before = handover->sweep.batch.succeeded;
    handover->began_at = handover->end_at = now_of(handover);
    if (handover->sweep_at < now_of(handover) + delay)
        handover->sweep_at = now_of(handover) + delay;
    handover->has_asked_review = false;
    log_info("pool %s: handover started: %" PRIu64 " servers to sweep, in %" PRId64 " s",
             view->settings->name, total, (handover->sweep_at - now_of(handover)) / SECOND);
}

/* Sweeping */

/* untracked_stale sees to it that what is left there is never served. */
static void fail_sweep(struct handover *handover, struct managed_server *managed,
                       const char *problem)
{
    const struct pool_config *settings = view_of(handover)->settings;
    managed->handover = SWEEP_FAILED;
    managed->server->untracked_stale++;
    handover->report.servers_done++;
    if (server_is_live(managed->server) && settings->resize == RESIZE_WARM)
        handover->end_at = handover->began_at + settings->stage_grace;
    log_warn("pool %s: handover could not sweep server %s: %s; keys that are not read by its end "
             "will miss",
             settings->name, managed->name, problem);
}

/* A server's flags will not change, but another pool may leave it. */
static int64_t time_to_sweep_again(const struct handover *handover, enum sweep_outcome outcome)
{
    return outcome == SWEEP_REFUSED ? INT64_MAX : now_of(handover) + SWEEP_AGAIN_AFTER;
}

static void on_sweep_ended(struct handover *handover, enum sweep_outcome outcome)
{
    struct managed_server *managed = handover->swept;
    handover->swept = NULL;
    /* We list the keys; a worker makes an unlisted loan, which goes stale and is counted; we end.
     * Resetting that count too would have the loan trusted. */
    if (outcome == SWEEP_CLEAN)
        atomic_compare_exchange_strong(&managed->server->untracked_stale,
                                       &handover->untracked_stale, 0);
    if (managed->handover == SWEEP_DUE && outcome == SWEEP_CLEAN) {
        managed->handover = SWEEP_DONE;
        handover->report.servers_done++;
    } else if (managed->handover == SWEEP_DUE) {
        fail_sweep(handover, managed, sweep_problem(outcome));
    } else if (outcome == SWEEP_CLEAN) {
        log_info("%s was swept of other servers' keys", managed->server->label);
    } else {
        log_warn("%s cannot be swept of other servers' keys: %s", managed->server->label,
                 sweep_problem(outcome));
    }
    if (outcome != SWEEP_CLEAN && outcome != SWEEP_UNREACHABLE) {
        managed->unswept_stale = managed->server->untracked_stale;
        managed->sweep_again_at = time_to_sweep_again(handover, outcome);
    }
}

static void on_refill_ended(struct handover *handover, enum sweep_outcome outcome)
{
    if (outcome == SWEEP_UNREACHABLE || outcome == SWEEP_INCOMPLETE)
        refill_note_failure(&handover->refill);
    else if (outcome != SWEEP_CLEAN)
        log_warn("%s could not be swept: %s; its items are copied only as they are used",
                 handover->swept->server->label, sweep_problem(outcome));
    handover->swept = NULL;
}

/* Live servers go first: one that is out may be back by its turn. */
static struct managed_server *next_due(const struct handover *handover)
{
    struct managed_server *next = NULL;
    FOR_EACH_MANAGED (managed, handover->table)
        if (managed->handover == SWEEP_DUE && (!next || !server_is_live(next->server)))
            next = managed;
    return next;
}

static bool may_sweep(const struct handover *handover, const struct managed_server *managed)
{
    return view_of(handover)->settings->exclusive && !managed->is_shared;
}

bool handover_will_sweep(const struct handover *handover, const struct managed_server *managed)
{
    uint32_t untracked_stale = managed->server->untracked_stale;
    return untracked_stale != 0 && untracked_stale != managed->unswept_stale &&
           server_is_live(managed->server) && may_sweep(handover, managed);
}

static void start(struct handover *handover, struct managed_server *managed,
                  const struct sweep_task *task)
{
    handover->swept = managed;
    handover->untracked_stale = managed->server->untracked_stale;
    sweep_start(&handover->sweep, managed->server, task);
    loop_defer(handover->table->context.loop, handover->table->context.progress);
}

static void start_between_handovers(struct handover *handover)
{
    struct server_table *table = handover->table;
    if (!handover->refill.is_under_way) {
        handover->found_before = handover->sweep.found;
        handover->reconciled_before = handover->sweep.batch.succeeded;
    }
    for (struct server *source;
         (source = refill_next(&handover->refill, view_of(handover), table->context.emptyings,
                               now_of(handover)));) {
        if (may_sweep(handover, table->by_slot[source->slot])) {
            start(handover, table->by_slot[source->slot], &refill_task);
            return;
        }
    }
    FOR_EACH_MANAGED (managed, table) {
        if (managed->server->untracked_stale == 0 || now_of(handover) >= managed->sweep_again_at)
            managed->unswept_stale = 0;
        if (handover_will_sweep(handover, managed)) {
            start(handover, managed, &reconcile_task);
            return;
        }
    }
}

static void start_next_due(struct handover *handover)
{
    struct managed_server *managed;
    while ((managed = next_due(handover)) && !may_sweep(handover, managed))
        fail_sweep(handover, managed, sweep_problem(SWEEP_SHARED));
    if (managed) {
        start(handover, managed, &reconcile_task);
    } else if (!handover->has_asked_review) {
        handover->has_asked_review = true;
        repair_review_loans(handover->repair);
    }
}

void handover_poll(struct handover *handover)
{
    enum sweep_outcome outcome = handover->swept ? sweep_poll(&handover->sweep) : SWEEP_GOING;
    if (outcome != SWEEP_GOING && handover->sweep.task == &refill_task)
        on_refill_ended(handover, outcome);
    else if (outcome != SWEEP_GOING)
        on_sweep_ended(handover, outcome);
    if (!sweep_is_idle(&handover->sweep))
        return;
    if (!handover->report.active)
        start_between_handovers(handover);
    else if (now_of(handover) >= handover->sweep_at)
        start_next_due(handover);
}

/* Ending */

bool handover_may_end(const struct handover *handover)
{
    return handover->report.active && handover->has_asked_review &&
           repair_has_reviewed(handover->repair) && now_of(handover) >= handover->end_at;
}

void handover_end(struct handover *handover)
{
    const struct view *view = view_of(handover);
    size_t failures = 0;
    FOR_EACH_MANAGED (managed, handover->table) {
        failures += managed->handover == SWEEP_FAILED;
        if (!managed->is_published || view_server(view, managed->server->slot)) {
            managed->handover = SWEEP_NOT_NEEDED;
        } else {
            managed_server_tell_removal(managed);
            ledger_forget(handover->table->pool->ledger, managed->server);
            server_table_remove(handover->table, managed);
        }
    }
    handover->report = handover_report(handover);
    handover->report.active = false;
    handover->report.completed++;
    log_info("pool %s: handover finished: %" PRIu64 " keys swept in %.1f s, %zu servers not swept",
             view->settings->name, handover->report.keys_done,
             (double)(now_of(handover) - handover->began_at) / SECOND, failures);
}

struct handover_report handover_report(const struct handover *handover)
{
    struct handover_report report = handover->report;
    if (report.active) {
        report.keys_found = handover->sweep.found - handover->found_before;
        report.keys_done = handover->sweep.batch.succeeded - handover->reconciled_before;
    }
    return report;
}

struct refill_report handover_refill_report(const struct handover *handover)
{
    const struct placement *current = view_of(handover) ? view_of(handover)->current : NULL;
    if (!current || !handover->refill.is_under_way || handover->report.active)
        return (struct refill_report){0};
    return (struct refill_report){
        .active = true,
        .servers_total = current->count,
        .servers_done = handover->refill.next_member - (handover->refill.next_member > 0),
        .keys_found = handover->sweep.found - handover->found_before,
        .keys_done = handover->sweep.batch.succeeded - handover->reconciled_before,
    };
}
