#include "fleet/attachment.h"

#include <stdlib.h>

#include "fleet/divergence.h"

/* A longer gap between two polls is a freeze, in which the store was not being tried. */
#define LONGEST_TURN (120 * MILLISECOND)

/* So that a proxy which is to go on serving does so without a pause. */
#define DETACH_AHEAD (100 * MILLISECOND)

static struct pool *pool_of(const struct attachment_keeper *keeper)
{
    return keeper->adoption.rollout->table->pool;
}

static bool is_round_under_way(const struct attachment_keeper *keeper)
{
    return keeper->adoption.rollout->is_under_way;
}

static bool publish(struct attachment_keeper *keeper, const struct record *record,
                    enum attachment how)
{
    char error[CONFIG_ERROR_SIZE] = "out of memory";
    keeper->terms.attachment = how;
    if ((keeper->routes && !keeper->routes->follow(keeper->routes, record)) ||
        !adopt(&keeper->adoption, record, &keeper->terms, error)) {
        log_error("pool %s: cannot adopt the record: %s", keeper->terms.settings->name, error);
        return false;
    }
    keeper->has_new_terms = false;
    return true;
}

/* Servers */

/* Once the record has a server out and to be emptied, the flush is sure to come after every write
 * that went past it. */
static void compare_servers(const struct attachment_keeper *keeper)
{
    const struct adoption *adoption = &keeper->adoption;
    for (size_t i = 0; i < adoption->record.count; i++) {
        const struct record_server *recorded = &adoption->record.servers[i];
        const struct probe *probe = &adoption->servers[i]->probe;
        struct server *server = adoption->servers[i]->server;
        uint64_t run = probe_run(probe);
        bool is_same_run =
            run == recorded->run || recorded->run == 0 || keeper->state == STATE_DETACHED;
        if (run != 0 && is_same_run && server->connections_lost_when_checked != probe->run_as_of)
            server->connections_lost_when_checked = probe->run_as_of;
        if (server->has_unlisted_debts && recorded->standing == STANDING_OUT &&
            recorded->needs_emptying && keeper->state == STATE_ATTACHED)
            server->has_unlisted_debts = false;
    }
}

static void review_loans_if_due(struct attachment_keeper *keeper)
{
    const struct record *record = &keeper->adoption.record;
    if (!record->is_complete || keeper->review_step == record->step)
        return;
    keeper->review_step = record->step;
    if (ledger_size(pool_of(keeper)->ledger) > 0)
        repair_review_loans(keeper->repair);
}

bool attachment_has_removed_loans(const struct attachment_keeper *keeper)
{
    const struct record *record = &keeper->adoption.record;
    bool is_any_returned = false;
    for (size_t i = 0; i < record->count; i++)
        is_any_returned |= record->servers[i].standing == STANDING_RETURNED;
    return !is_any_returned || ledger_size(pool_of(keeper)->ledger) == 0 ||
           (keeper->review_step == record->step && repair_has_reviewed(keeper->repair));
}

/* On its own */

static enum attachment way_to_detach(const struct attachment_keeper *keeper)
{
    return !keeper->session->store->is_local &&
                   keeper->terms.config->without_etcd == WITHOUT_ETCD_SERVE
               ? DETACHED_SERVING
               : DETACHED_MISSING;
}

static void go_on_alone(struct attachment_keeper *keeper, const struct record *record)
{
    if (publish(keeper, record, way_to_detach(keeper)))
        pool_of(keeper)->lease_ends_at =
            keeper->terms.attachment == DETACHED_SERVING ? INT64_MAX : 0;
}

static void detach(struct attachment_keeper *keeper, json_t *own)
{
    const struct record *known = &keeper->adoption.record;
    struct record record = {0};
    bool is_made =
        known->step > 0 || !own ? record_copy(&record, known) : record_first(&record, own);
    if (known->step == 0 && !keeper->assumed) {
        keeper->assumed = json_incref(own);
        keeper->assumed_at = clock_unix();
    }
    keeper->state = is_made ? STATE_DETACHED : keeper->state;
    if (is_made) {
        log_warn("pool %s: the record is out of reach: %s; %s", keeper->terms.settings->name,
                 keeper->session->problem,
                 way_to_detach(keeper) == DETACHED_SERVING
                     ? "serving on, with the guarantee against stale reads suspended"
                     : "reads miss and writes fail until it is back");
        keeper->has_new_terms = true;
        go_on_alone(keeper, &record);
    }
    record_clear(&record);
}

/* A proxy on its own fails over and repairs as a fleet of one, but it never resizes, sweeps or
 * flushes. A server that it would have to flush stays out. */
static enum decision decide_alone(const struct attachment_keeper *keeper, struct record *next)
{
    const struct record *record = &keeper->adoption.record;
    struct member_facts facts = {"", true,
                                 .has_removed_loans = attachment_has_removed_loans(keeper)};
    json_t *report = member_report_make(&facts, &keeper->adoption);
    struct tally tally = {.have_removed_loans = true,
                          .settings = keeper->terms.settings,
                          .servers = calloc(record->count + 1, sizeof *tally.servers)};
    enum decision decision = DECIDED_NO_MEMORY;
    if (report && tally.servers) {
        member_report_count(&tally, report, record);
        for (size_t i = 0; i < record->count; i++) {
            tally.servers[i].refilling = REFILLING_DONE;
            tally.servers[i].run = 0;
        }
        decision = decide(next, record, &tally);
    }
    json_decref(report);
    free(tally.servers);
    return decision;
}

static void step_alone(struct attachment_keeper *keeper)
{
    struct record record = keeper->adoption.record;
    struct record next = {0};
    if (way_to_detach(keeper) == DETACHED_SERVING && record.step > 0 &&
        decide_alone(keeper, &next) == DECIDED_STEP) {
        keeper->has_rerouted_alone |= next.routed_at == next.step;
        go_on_alone(keeper, &next);
    } else if (!record.is_complete || keeper->has_new_terms) {
        record.is_complete = true;
        go_on_alone(keeper, &record);
    }
    record_clear(&next);
}

/* With the fleet */

/* A record that was written back from memory may be older than the one that others still go by. So
 * a proxy that misses for want of a lease goes on missing until they have all had time to
 * say so. */
bool attachment_awaits_restoring(const struct attachment_keeper *keeper)
{
    return keeper->session->snapshot.record.is_restored &&
           way_to_detach(keeper) == DETACHED_MISSING &&
           keeper->session->loop->now >= pool_of(keeper)->lease_ends_at;
}

static bool may_attach(const struct attachment_keeper *keeper)
{
    const struct snapshot *snapshot = &keeper->session->snapshot;
    return snapshot->stored == STORED_RECORD && snapshot->record.step >= keeper->agreed.step &&
           !attachment_awaits_restoring(keeper);
}

static bool has_skipped_resize(const struct attachment_keeper *keeper)
{
    return divergence_skipped_resize(&keeper->agreed, &keeper->adoption.record);
}

static void follow_store(struct attachment_keeper *keeper)
{
    const struct record *stored = &keeper->session->snapshot.record;
    bool is_new_lease = keeper->state == STATE_DETACHED || keeper->lease != keeper->session->lease;
    if ((!is_new_lease && !keeper->has_new_terms &&
         record_equal(stored, &keeper->adoption.record)) ||
        !publish(keeper, stored, ATTACHED))
        return;
    if (keeper->state == STATE_DETACHED)
        log_info("pool %s: the record is within reach again", keeper->terms.settings->name);
    keeper->was_misled |= divergence_went_unnoticed(&keeper->agreed, stored,
                                                    keeper->restored_step == keeper->agreed.step);
    if (stored->is_restored)
        keeper->restored_step = stored->step;
    if (is_new_lease || keeper->was_misled || has_skipped_resize(keeper)) {
        keeper->state = STATE_ATTACHING;
        keeper->lease = keeper->session->lease;
        keeper->review_step = 0;
    }
}

static void remember(struct attachment_keeper *keeper)
{
    const struct record *record = &keeper->adoption.record;
    struct record copy = {0};
    if (record_equal(&keeper->agreed, record))
        return;
    bool is_copied = record_copy(&copy, record);
    record_clear(is_copied ? &keeper->agreed : &copy);
    if (is_copied)
        keeper->agreed = copy;
}

static bool may_have_diverged(const struct attachment_keeper *keeper)
{
    const struct record *record = &keeper->adoption.record;
    return keeper->agreed.step > 0
               ? divergence_is_possible(&keeper->agreed, record)
               : divergence_from_file_is_possible(keeper->assumed, keeper->assumed_at, record);
}

/* A proxy that was misled took itself for attached, and so listed none of its writes. But one that
 * starts while etcd is being replaced has mostly written nothing by the time that the others write
 * the record back, and must not cost them their cache. */
static void make_up_for_writes(struct attachment_keeper *keeper)
{
    const char *pool_name = keeper->terms.settings->name;
    bool has_misplaced_writes = keeper->was_misled && pool_of(keeper)->has_written;
    if (has_misplaced_writes) {
        log_warn("pool %s: the store had lost the record, and this proxy went by an older one",
                 pool_name);
        pool_of(keeper)->has_unlisted_lapsed_writes = true;
    }
    if (has_skipped_resize(keeper)) {
        log_warn("pool %s: the store had lost the record, and has a new one with other servers",
                 pool_name);
        pool_of(keeper)->has_unlisted_lapsed_writes = true;
    }
    bool is_in_doubt = may_have_diverged(keeper);
    if (has_misplaced_writes || keeper->has_rerouted_alone || is_in_doubt)
        lapse_purge(&keeper->lapse, pool_name);
    if (is_in_doubt && divergence_may_involve_routes(&keeper->agreed, &keeper->adoption.record))
        keeper->routes->purge_lapsed(keeper->routes);
    keeper->was_misled = keeper->has_rerouted_alone = false;
}

static void end_round(struct attachment_keeper *keeper)
{
    if (keeper->state == STATE_ATTACHING) {
        make_up_for_writes(keeper);
        keeper->state = STATE_ATTACHED;
    }
    if (keeper->state == STATE_ATTACHED)
        remember(keeper);
    review_loans_if_due(keeper);
}

static void extend_lease(struct attachment_keeper *keeper)
{
    if (pool_of(keeper)->lease_ends_at != keeper->session->valid_until) {
        pool_of(keeper)->lease_ends_at = keeper->session->valid_until;
        keeper->trying_for = 0;
    }
}

static bool is_time_to_detach(struct attachment_keeper *keeper)
{
    int64_t now = keeper->session->loop->now;
    keeper->trying_for +=
        now - keeper->polled_at < LONGEST_TURN ? now - keeper->polled_at : LONGEST_TURN;
    keeper->polled_at = now;
    return keeper->state != STATE_DETACHED &&
           now >= pool_of(keeper)->lease_ends_at - DETACH_AHEAD &&
           keeper->trying_for > keeper->session->ttl - keeper->session->ttl / 8;
}

void attachment_poll(struct attachment_keeper *keeper, bool is_member, json_t *own)
{
    if (!is_round_under_way(keeper))
        end_round(keeper);
    if (is_member && attachment_holds_lease(keeper)) {
        extend_lease(keeper);
        lapse_poll(&keeper->lapse, keeper->adoption.record.is_complete);
    }
    compare_servers(keeper);
    bool must_detach = is_time_to_detach(keeper);
    if (is_round_under_way(keeper))
        return;
    if (is_member && keeper->session->loop->now < keeper->session->valid_until - DETACH_AHEAD &&
        may_attach(keeper))
        follow_store(keeper);
    else if (must_detach)
        detach(keeper, own);
    else if (keeper->state == STATE_DETACHED)
        step_alone(keeper);
}

/* We publish the fleet's record; a monitor sees the guarantee in force, and lets clients read; only
 * when all threads have the record do we find that our own writes must be made up for. */
bool attachment_must_make_up_for_writes(const struct attachment_keeper *keeper)
{
    return lapse_is_outstanding(&keeper->lapse) ||
           (keeper->state == STATE_ATTACHING &&
            (keeper->was_misled || has_skipped_resize(keeper) || lapse_has_writes(&keeper->lapse)));
}

bool attachment_is_current(const struct attachment_keeper *keeper)
{
    return attachment_holds_lease(keeper) && !is_round_under_way(keeper) &&
           record_equal(&keeper->session->snapshot.record, &keeper->adoption.record);
}

bool attachment_init(struct attachment_keeper *keeper, struct session *session,
                     struct rollout *rollout, struct repair *repair, struct view_terms terms)
{
    *keeper = (struct attachment_keeper){.adoption.rollout = rollout,
                                         .session = session,
                                         .repair = repair,
                                         .terms = terms,
                                         .polled_at = session->loop->now};
    lapse_init(&keeper->lapse, rollout->table, rollout_own_router(rollout));
    return publish(keeper, &(struct record){0}, ATTACHED);
}

void attachment_deinit(struct attachment_keeper *keeper)
{
    lapse_deinit(&keeper->lapse);
    adoption_clear(&keeper->adoption);
    record_clear(&keeper->agreed);
    json_decref(keeper->assumed);
}
