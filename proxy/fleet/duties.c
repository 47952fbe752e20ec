#include "fleet/duties.h"

#include <assert.h>
#include <stdlib.h>

#include "cluster/health.h"
#include "route/recorded/jobs.h"

#define SWEEP_AGAIN_AFTER (60 * SECOND)
#define REFILL_AGAIN_AFTER (10 * SECOND) /* time for a leader that is cut off to stand down */

/* A pass during which servers came or went may have missed keys, but a resize or a refill must end
 * some time. */
enum { PASSES_MAX = 3 };

/* What the latest fill got from a server. */
enum yield {
    YIELD_ALL,     /* it was swept, or was emptied itself and has nothing to give */
    YIELD_MISSED,  /* it was away, and may give them another time */
    YIELD_REFUSED, /* it cannot be swept */
};

struct server_duties {
    int64_t minority_since; /* or 0 */
    int64_t absent_since;   /* or 0 */
    uint64_t flushed_for;   /* the server's `since` when a flush was asked for */
    uint64_t swept_at;      /* the step at which its last clean sweep began */
    uint64_t copied_at;     /* the same, of a sweep that filled other servers from it */
    int64_t unsweepable_until;
    enum yield yield;
};

static const struct sweep_task fill_task = {job_wants_to_fill, job_fill};
static const struct sweep_task strays_task = {job_wants_to_remove, job_remove_stray};

static const struct record *record_of(const struct duties *duties)
{
    return &duties->adoption->record;
}

static struct server_table *table_of(const struct duties *duties)
{
    return duties->adoption->rollout->table;
}

static const struct pool_config *settings_of(const struct duties *duties)
{
    return duties->adoption->rollout->view->settings;
}

static int64_t now_of(const struct duties *duties)
{
    return table_of(duties)->context.loop->now;
}

static struct managed_server *managed_at(const struct duties *duties, size_t index)
{
    return duties->adoption->servers[index];
}

static bool make_room(struct duties *duties)
{
    size_t count = table_of(duties)->slot_count;
    if (count <= duties->slot_count)
        return true;
    struct server_duties *servers = realloc(duties->servers, count * sizeof *servers);
    if (!servers)
        return false;
    memset(servers + duties->slot_count, 0, (count - duties->slot_count) * sizeof *servers);
    duties->servers = servers;
    duties->slot_count = count;
    return true;
}

static struct server_duties *duties_for(const struct duties *duties, const struct server *server)
{
    assert(server->slot < duties->slot_count);
    return &duties->servers[server->slot];
}

static struct server_duties *duties_at(const struct duties *duties, size_t index)
{
    return duties_for(duties, managed_at(duties, index)->server);
}

static bool is_ours_alone(const struct duties *duties, const struct managed_server *managed)
{
    return settings_of(duties)->exclusive && !managed->is_shared;
}

static bool is_in(const struct routing *routing, const struct server *server)
{
    return placement_has(routing->members, server) || placement_has(routing->spares, server);
}

static bool is_serving(const struct duties *duties, const struct server *server)
{
    const struct view *view = duties->adoption->rollout->view;
    return view_server(view, server->slot) && view_agreed(view, server)->level == LEVEL_SERVING;
}

/* Aliases */

static enum alias_side side_of(const struct managed_server *managed, const void *context)
{
    const struct adoption *adoption = context;
    bool is_old = is_in(&adoption->current, managed->server);
    if (is_old == is_in(&adoption->other, managed->server))
        return ALIAS_NEITHER;
    return is_old ? ALIAS_LEAVING : ALIAS_JOINING;
}

static bool is_being_prepared(const struct duties *duties, size_t index)
{
    return record_of(duties)->phase == PHASE_PREPARING &&
           side_of(managed_at(duties, index), duties->adoption) == ALIAS_JOINING;
}

static bool are_aliases_known(const struct duties *duties)
{
    return duties->aliases_checked_for == record_of(duties)->phase_since && duties->alias_check &&
           alias_check_is_done(duties->alias_check);
}

static void check_aliases_if_due(struct duties *duties)
{
    const struct record *record = record_of(duties);
    if (record->phase != PHASE_PREPARING || duties->alias_check)
        return;
    for (size_t i = 0; i < record->count; i++)
        if (is_being_prepared(duties, i) && record->servers[i].standing == STANDING_OUT)
            return;
    duties->aliases_checked_for = record->phase_since;
    duties->alias_check = alias_check_start(table_of(duties), side_of, duties->adoption);
}

static json_t *alias_of(const struct duties *duties, size_t index)
{
    const struct managed_server *old =
        is_being_prepared(duties, index) && are_aliases_known(duties)
            ? alias_check_find(duties->alias_check, managed_at(duties, index))
            : NULL;
    for (size_t i = 0; old && i < record_of(duties)->count; i++)
        if (managed_at(duties, i) == old)
            return record_of(duties)->servers[i].address;
    return NULL;
}

/* Emptying */

static void empty_if_due(struct duties *duties, size_t index)
{
    const struct record_server *recorded = &record_of(duties)->servers[index];
    struct managed_server *managed = managed_at(duties, index);
    if (recorded->standing != STANDING_FILLING || !recorded->needs_emptying ||
        duties_at(duties, index)->flushed_for == recorded->since ||
        (is_being_prepared(duties, index) && !are_aliases_known(duties)))
        return;
    duties_at(duties, index)->flushed_for = recorded->since;
    if (is_ours_alone(duties, managed))
        probe_flush(&managed->probe);
    else if (!is_being_prepared(duties, index))
        log_error(
            "%s has missed writes that no ledger lists, and is shared, so is not flushed: it may "
            "serve old values",
            managed->server->label);
    loop_defer(table_of(duties)->context.loop, table_of(duties)->context.progress);
}

static void withdraw_flushes(struct duties *duties)
{
    const struct record *record = record_of(duties);
    for (size_t i = 0; i < record->count; i++) {
        struct server *server = managed_at(duties, i)->server;
        if (server->state & SERVER_OWES_FLUSH &&
            (server->slot >= duties->slot_count ||
             duties_at(duties, i)->flushed_for != record->servers[i].since))
            health_want_flush(server, false);
    }
}

/* Filling */

/* SHORT if a source that was missed is still out, and UNDER_WAY, for another pass, if it is back.
 * One that serves and fails pass after pass counts as one that cannot be swept. Reads then have
 * their time, which is of use only while all the others serve. */
static enum refilling judge_sources(const struct duties *duties,
                                    const struct record_server *filling)
{
    const struct record *record = record_of(duties);
    bool has_missed = false;
    bool was_refused = false;
    bool do_all_serve = true;
    for (size_t i = 0; i < record->count; i++) {
        const struct record_server *source = &record->servers[i];
        if (source == filling || !topology_has(record->topology, source->address))
            continue;
        enum yield yield = duties_at(duties, i)->yield;
        if (yield == YIELD_MISSED && !standing_serves(source->standing))
            return REFILLING_SHORT;
        has_missed |= yield == YIELD_MISSED;
        was_refused |= yield == YIELD_REFUSED;
        do_all_serve &= standing_serves(source->standing);
    }
    if (has_missed && duties->fills_in_step < PASSES_MAX)
        return REFILLING_UNDER_WAY;
    bool has_time = now_of(duties) - duties->fill_ended_at < settings_of(duties)->stage_grace;
    return (was_refused || has_missed) && do_all_serve && has_time ? REFILLING_ON_READ
                                                                   : REFILLING_DONE;
}

/* With one copy a refill only brings loans home, so no copy stays missing. */
static enum refilling refilling_of(const struct duties *duties, const struct record_server *server)
{
    const struct record *record = record_of(duties);
    if (server->standing != STANDING_FILLING || duties->filled_at < server->since)
        return REFILLING_UNDER_WAY;
    if (topology_copies(record->topology) == 1 || !topology_has(record->topology, server->address))
        return REFILLING_DONE;
    return judge_sources(duties, server);
}

static bool needs_refill(const struct duties *duties, const struct record_server *server)
{
    bool has_just_tried = duties->filled_at == record_of(duties)->step &&
                          now_of(duties) - duties->fill_ended_at < REFILL_AGAIN_AFTER;
    return server->standing == STANDING_FILLING && server->needs_refill &&
           !server->needs_emptying && !has_just_tried &&
           refilling_of(duties, server) == REFILLING_UNDER_WAY;
}

static enum copying copying_of(const struct duties *duties)
{
    const struct record *record = record_of(duties);
    if (record->phase != PHASE_COPYING || settings_of(duties)->resize == RESIZE_COLD)
        return COPYING_DONE;
    if (duties->copy_phase != record->phase_since)
        return COPYING_UNDER_WAY;
    if (duties->has_copy_failed)
        return duties->copy_passes < PASSES_MAX ? COPYING_UNDER_WAY : COPYING_IMPOSSIBLE;
    return duties->filled_at >= record->routed_at || duties->copy_passes >= PASSES_MAX
               ? COPYING_DONE
               : COPYING_UNDER_WAY;
}

static bool is_fill_due(const struct duties *duties)
{
    const struct record *record = record_of(duties);
    bool may_copy =
        copying_of(duties) == COPYING_UNDER_WAY && !record->is_unswept && !record->is_held;
    for (size_t i = 0; i < record->count; i++) {
        if (needs_refill(duties, &record->servers[i]))
            return true;
        may_copy &= standing_serves(record->servers[i].standing) ||
                    is_in(&duties->adoption->current, managed_at(duties, i)->server);
    }
    return may_copy;
}

static void end_fill(struct duties *duties)
{
    const struct record *record = record_of(duties);
    duties->pass = PASS_NONE;
    duties->fills_in_step = duties->filled_at == duties->pass_step ? duties->fills_in_step + 1 : 1;
    duties->filled_at = duties->pass_step;
    duties->fill_ended_at = now_of(duties);
    if (record->phase != PHASE_COPYING || duties->pass_step < record->phase_since)
        return;
    duties->copy_passes = duties->copy_phase == record->phase_since ? duties->copy_passes + 1 : 1;
    duties->copy_phase = record->phase_since;
    duties->has_copy_failed = duties->has_pass_failed;
}

static void fail_sweep(struct duties *duties, const struct server *server,
                       enum sweep_outcome outcome)
{
    bool is_refusal = outcome == SWEEP_REFUSED || outcome == SWEEP_SHARED;
    if (duties->pass == PASS_FILL)
        duties_for(duties, server)->yield = is_refusal ? YIELD_REFUSED : YIELD_MISSED;
    duties->has_pass_failed = true;
    log_warn("%s could not be swept: %s; %s", server->label, sweep_problem(outcome),
             duties->pass != PASS_FILL ? "it serves only the keys whose home it is"
             : is_refusal              ? "its items are copied only as they are used"
                                       : "it is tried again, up to three times in all");
}

static void pass_by(struct duties *duties, const struct server *server)
{
    const struct record *record = record_of(duties);
    for (size_t i = 0; i < record->count; i++) {
        bool has_lost_items = record->servers[i].needs_refill && !record->servers[i].is_underfilled;
        if (managed_at(duties, i)->server == server)
            duties_at(duties, i)->yield = has_lost_items ? YIELD_ALL : YIELD_MISSED;
    }
}

static void fill_from_next(struct duties *duties)
{
    for (struct managed_server *managed;
         (managed = server_table_next(table_of(duties), &duties->next_slot));) {
        if (!is_in(&duties->adoption->current, managed->server))
            continue;
        if (!is_serving(duties, managed->server)) {
            pass_by(duties, managed->server);
        } else if (!is_ours_alone(duties, managed)) {
            fail_sweep(duties, managed->server, SWEEP_SHARED);
        } else {
            sweep_start(&duties->sweep, managed->server, &fill_task);
            return;
        }
    }
    end_fill(duties);
}

/* Strays */

static bool is_unsweepable(const struct duties *duties, size_t index)
{
    return !is_ours_alone(duties, managed_at(duties, index)) ||
           now_of(duties) < duties_at(duties, index)->unsweepable_until;
}

static bool is_swept(const struct duties *duties, size_t index)
{
    return duties_at(duties, index)->swept_at >= record_of(duties)->strays_at;
}

static void sweep_strays_if_due(struct duties *duties)
{
    const struct record *record = record_of(duties);
    for (size_t i = 0; i < record->count; i++) {
        struct server *server = managed_at(duties, i)->server;
        if (record->servers[i].has_strays && is_serving(duties, server) && !is_swept(duties, i) &&
            !is_unsweepable(duties, i)) {
            duties->pass = PASS_STRAYS;
            sweep_start(&duties->sweep, server, &strays_task);
            return;
        }
    }
}

/* Passes */

static void on_sweep_ended(struct duties *duties, struct server *server, enum sweep_outcome outcome)
{
    struct server_duties *own = duties_for(duties, server);
    duties->progress.servers_done++;
    if (outcome != SWEEP_CLEAN)
        fail_sweep(duties, server, outcome);
    if (duties->pass == PASS_FILL && outcome == SWEEP_CLEAN) {
        own->copied_at = duties->pass_step;
        own->yield = YIELD_ALL;
    } else if (duties->pass == PASS_STRAYS && outcome == SWEEP_CLEAN) {
        own->swept_at = duties->pass_step;
    } else if (duties->pass == PASS_STRAYS) {
        own->unsweepable_until = now_of(duties) + SWEEP_AGAIN_AFTER;
    }
}

void duties_poll(struct duties *duties)
{
    /* A pass may reach servers that the record has gained since they were last counted. */
    if (duties->pass != PASS_NONE && !make_room(duties))
        duties_cancel(duties);
    struct server *swept = duties->sweep.server;
    withdraw_flushes(duties);
    if (duties->alias_check && alias_check_is_done(duties->alias_check) &&
        duties->aliases_checked_for != record_of(duties)->phase_since)
        alias_check_destroy(&duties->alias_check);
    if (swept && !is_serving(duties, swept)) {
        sweep_cancel(&duties->sweep);
        if (duties->pass == PASS_FILL)
            pass_by(duties, swept);
    }
    enum sweep_outcome outcome =
        swept && duties->sweep.server ? sweep_poll(&duties->sweep) : SWEEP_GOING;
    if (outcome != SWEEP_GOING)
        on_sweep_ended(duties, swept, outcome);
    if (duties->pass == PASS_NONE || !sweep_is_idle(&duties->sweep))
        return;
    if (duties->pass == PASS_FILL)
        fill_from_next(duties);
    else
        duties->pass = PASS_NONE;
    loop_defer(table_of(duties)->context.loop, table_of(duties)->context.progress);
}

void duties_begin(struct duties *duties)
{
    check_aliases_if_due(duties);
    for (size_t i = 0; i < record_of(duties)->count; i++)
        empty_if_due(duties, i);
    if (duties->pass != PASS_NONE || !sweep_is_idle(&duties->sweep))
        return;
    duties->pass_step = record_of(duties)->step;
    duties->has_pass_failed = false;
    duties->next_slot = 0;
    duties->pass_start = (struct refill_report){.servers_done = duties->progress.servers_done,
                                                .keys_found = duties->sweep.found,
                                                .keys_done = duties->sweep.batch.succeeded};
    if (is_fill_due(duties))
        duties->pass = PASS_FILL;
    else
        sweep_strays_if_due(duties);
    if (duties->pass != PASS_NONE)
        loop_defer(table_of(duties)->context.loop, table_of(duties)->context.progress);
}

/* Counting */

static int64_t time_for_which(bool holds, int64_t *since, int64_t now)
{
    *since = !holds ? 0 : *since ? *since : now;
    return holds ? now - *since : 0;
}

static void count_server(struct duties *duties, struct tally *tally, size_t index)
{
    const struct adoption *adoption = duties->adoption;
    const struct record_server *recorded = &adoption->record.servers[index];
    const struct server *server = managed_at(duties, index)->server;
    struct server_duties *own = duties_at(duties, index);
    struct server_tally *count = &tally->servers[index];
    count->minority_for = time_for_which(is_minority(count->unreachable, tally->members),
                                         &own->minority_since, now_of(duties));
    count->absent_for =
        time_for_which(!standing_serves(recorded->standing), &own->absent_since, now_of(duties));
    count->is_emptied = own->flushed_for == recorded->since && !(server->state & SERVER_OWES_FLUSH);
    count->refilling = refilling_of(duties, recorded);
    count->is_copied = own->copied_at >= adoption->record.phase_since;
    count->is_swept = is_swept(duties, index);
    count->is_unsweepable = is_unsweepable(duties, index);
    count->gains_keys =
        recorded->has_strays && adoption->record.phase == PHASE_PREPARING &&
        placement_may_give(adoption->current.members, adoption->other.members, server);
    count->alias_of = alias_of(duties, index);
}

/* Each old server is swept twice: to copy its items, and to remove them. */
static void start_progress_anew(struct duties *duties)
{
    duties->progress =
        (struct handover_report){.servers_total = 2 * topology_size(record_of(duties)->topology)};
    duties->found_before = duties->sweep.found;
    duties->done_before = duties->sweep.batch.succeeded;
}

bool duties_count(struct duties *duties, struct tally *tally)
{
    if (!make_room(duties))
        return false;
    for (size_t i = 0; i < record_of(duties)->count; i++)
        count_server(duties, tally, i);
    tally->copying = copying_of(duties);
    if (record_of(duties)->phase == PHASE_PREPARING)
        start_progress_anew(duties);
    return true;
}

struct handover_report duties_progress(const struct duties *duties)
{
    struct handover_report progress = duties->progress;
    if (progress.servers_done > progress.servers_total || record_of(duties)->phase == PHASE_STEADY)
        progress.servers_done = progress.servers_total;
    progress.keys_found = duties->sweep.found - duties->found_before;
    progress.keys_done = duties->sweep.batch.succeeded - duties->done_before;
    return progress;
}

struct refill_report duties_refill_progress(const struct duties *duties)
{
    const struct record *record = record_of(duties);
    struct refill_report report = {0};
    for (size_t i = 0; i < record->count; i++) {
        report.active |=
            record->servers[i].needs_refill && record->servers[i].standing == STANDING_FILLING;
        report.servers_total += standing_serves(record->servers[i].standing);
    }
    if (!report.active || duties->pass != PASS_FILL)
        return (struct refill_report){.active = report.active};
    report.servers_done = duties->progress.servers_done - duties->pass_start.servers_done;
    report.keys_found = duties->sweep.found - duties->pass_start.keys_found;
    report.keys_done = duties->sweep.batch.succeeded - duties->pass_start.keys_done;
    return report;
}

/* Life cycle */

void duties_init(struct duties *duties, const struct adoption *adoption)
{
    *duties = (struct duties){.adoption = adoption};
    sweep_init(&duties->sweep, rollout_own_router(adoption->rollout),
               table_of(duties)->context.progress);
}

void duties_cancel(struct duties *duties)
{
    sweep_cancel(&duties->sweep);
    duties->pass = PASS_NONE;
    duties->filled_at = duties->copy_phase = duties->aliases_checked_for = 0;
    duties->slot_count = 0;
    withdraw_flushes(duties);
}

bool duties_hold_dropped_servers(const struct duties *duties)
{
    return duties->alias_check || (!duties->sweep.server && !sweep_is_idle(&duties->sweep)) ||
           (duties->sweep.server && !is_serving(duties, duties->sweep.server));
}

void duties_deinit(struct duties *duties)
{
    alias_check_destroy(&duties->alias_check);
    free(duties->servers);
}
