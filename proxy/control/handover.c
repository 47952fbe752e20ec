#include "control/handover.h"

#include <inttypes.h>

static const struct view *view_of(const struct handover *handover)
{
    return handover->sweep.batch.router->view;
}

static int64_t now_of(const struct handover *handover)
{
    return handover->wards->watch.loop->now;
}

void handover_init(struct handover *handover, struct wards *wards, struct repair *repair)
{
    *handover = (struct handover){.wards = wards, .repair = repair};
    sweep_init(&handover->sweep, repair->batch.router, wards->watch.progress);
}

/* Beginning */

static bool needs_sweep(const struct ward *ward, const struct view *view)
{
    for (size_t i = 0; i < view->other_count; i++)
        if (!view->others[i].is_future && placement_has(view->others[i].placement, ward->server))
            return true;
    return ward_role(ward, view) == ROLE_REMOVED;
}

void handover_begin(struct handover *handover, int64_t delay)
{
    const struct view *view = view_of(handover);
    uint64_t total = 0;
    FOR_EACH_WARD (ward, handover->wards) {
        ward->handover = needs_sweep(ward, view) ? CHORE_DUE : CHORE_NONE;
        total += ward->handover == CHORE_DUE;
    }
    if (total == 0 && !handover->report.active)
        return;
    sweep_cancel(&handover->sweep);
    handover->swept = NULL;
    handover->report = (struct handover_report){
        .active = true, .servers_total = total, .completed = handover->report.completed};
    handover->found_before = handover->sweep.found;
    handover->settled_before = handover->sweep.batch.settled;
    handover->began_at = handover->end_at = now_of(handover);
    if (handover->sweep_at < now_of(handover) + delay)
        handover->sweep_at = now_of(handover) + delay;
    handover->has_asked_review = false;
    log_info("pool %s: handover started: %" PRIu64 " servers to sweep, in %" PRId64 " s",
             view->settings->name, total, (handover->sweep_at - now_of(handover)) / SECOND);
}

/* Sweeping */

static const char *const problems[] = {
    [SWEEP_REFUSED] = "it refuses to list its keys",
    [SWEEP_UNREACHABLE] = "it does not answer",
    [SWEEP_INCOMPLETE] = "it keeps keys that it was told to delete",
};

/* The taint sees to it that what is left there is never served. */
static void fail_chore(struct handover *handover, struct ward *ward, const char *problem)
{
    const struct pool_config *settings = view_of(handover)->settings;
    ward->handover = CHORE_FAILED;
    ward->server->taints++;
    handover->report.servers_done++;
    if (server_is_live(ward->server) && settings->resize == RESIZE_WARM)
        handover->end_at = handover->began_at + settings->stage_grace;
    log_warn("pool %s: handover could not sweep server %s: %s; keys that are not read by its end "
             "will miss",
             settings->name, ward->name, problem);
}

static void hear_outcome(struct handover *handover, enum sweep_outcome outcome)
{
    struct ward *ward = handover->swept;
    handover->swept = NULL;
    if (ward->handover == CHORE_DUE && outcome == SWEEP_CLEAN) {
        ward->handover = CHORE_DONE;
        handover->report.servers_done++;
    } else if (ward->handover == CHORE_DUE) {
        fail_chore(handover, ward, problems[outcome]);
    } else if (outcome == SWEEP_CLEAN) {
        log_info("%s was swept of other servers' keys", ward->server->label);
    } else {
        log_warn("%s cannot be swept of other servers' keys: %s", ward->server->label,
                 problems[outcome]);
    }
    if (outcome == SWEEP_REFUSED || outcome == SWEEP_INCOMPLETE)
        ward->unswept_taints = ward->server->taints;
}

/* Live servers go first: one that is out may be back by its turn. */
static struct ward *next_due(const struct handover *handover)
{
    struct ward *next = NULL;
    FOR_EACH_WARD (ward, handover->wards)
        if (ward->handover == CHORE_DUE && (!next || !server_is_live(next->server)))
            next = ward;
    return next;
}

static bool may_sweep(const struct handover *handover, const struct ward *ward)
{
    return view_of(handover)->settings->exclusive && !ward->is_shared;
}

static struct ward *next_tainted(const struct handover *handover)
{
    FOR_EACH_WARD (ward, handover->wards) {
        uint32_t taints = ward->server->taints;
        if (taints == 0)
            ward->unswept_taints = 0;
        else if (taints != ward->unswept_taints && server_is_live(ward->server) &&
                 may_sweep(handover, ward))
            return ward;
    }
    return NULL;
}

static void start_next(struct handover *handover)
{
    struct ward *ward;
    if (!handover->report.active) {
        ward = next_tainted(handover);
    } else if (now_of(handover) < handover->sweep_at) {
        return;
    } else {
        while ((ward = next_due(handover)) && !may_sweep(handover, ward))
            fail_chore(handover, ward, "the pool does not have it to itself");
    }
    handover->swept = ward;
    if (ward) {
        sweep_start(&handover->sweep, ward->server);
        loop_defer(handover->wards->watch.loop, handover->wards->watch.progress);
    } else if (handover->report.active && !handover->has_asked_review) {
        handover->has_asked_review = true;
        repair_review_loans(handover->repair);
    }
}

void handover_beat(struct handover *handover)
{
    enum sweep_outcome outcome = handover->swept ? sweep_beat(&handover->sweep) : SWEEP_GOING;
    if (outcome != SWEEP_GOING)
        hear_outcome(handover, outcome);
    if (sweep_is_idle(&handover->sweep))
        start_next(handover);
}

/* Ending */

bool handover_is_ripe(const struct handover *handover)
{
    return handover->report.active && handover->has_asked_review &&
           repair_has_reviewed(handover->repair) && now_of(handover) >= handover->end_at;
}

void handover_end(struct handover *handover)
{
    const struct view *view = view_of(handover);
    size_t failures = 0;
    FOR_EACH_WARD (ward, handover->wards) {
        failures += ward->handover == CHORE_FAILED;
        ward->handover = CHORE_NONE;
        if (!view_server(view, ward->server->slot)) {
            log_info("%s is %s", ward->server->label,
                     ward->is_shared ? "left to its other pool" : "safe to switch off");
            ledger_forget(handover->wards->pool->ledger, ward->server);
            wards_remove(handover->wards, ward);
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
        report.keys_done = handover->sweep.batch.settled - handover->settled_before;
    }
    return report;
}
