#include "fleet/leader.h"

#include <stdlib.h>

#include "fleet/member_report.h"
#include "protocol/item.h"

#define SUMMARY_EVERY SECOND
#define LAG_WORTH_TELLING SECOND
#define ELECTION_SPREAD (200 * MILLISECOND)
#define CUT_OFF_DELAY (2 * SECOND)

enum { NAMES_MAX = 64 };

static int64_t now_of(const struct leader *leader)
{
    return leader->session->loop->now;
}

static struct snapshot *snapshot_of(const struct leader *leader)
{
    return &leader->session->snapshot;
}

static const struct pool_config *settings_of(const struct leader *leader)
{
    return leader->adoption->rollout->view->settings;
}

/* Who is awaited */

static int64_t awaited_for(const struct leader *leader, const char *key)
{
    const json_t *since = json_object_get(leader->awaited, key);
    return since ? now_of(leader) - json_integer_value(since) : 0;
}

static bool lags(const struct leader *leader, const json_t *report)
{
    return member_report_step(report) != snapshot_of(leader)->record.step;
}

static void await(json_t *awaited, const struct leader *leader, const char *key)
{
    json_object_set_new_nocheck(awaited, key,
                                json_integer(now_of(leader) - awaited_for(leader, key)));
}

static void list_awaited(struct leader *leader)
{
    const char *key;
    const json_t *value;
    json_t *awaited = json_object();
    json_object_foreach (snapshot_of(leader)->members, key, value)
        if (lags(leader, value))
            await(awaited, leader, key);
    json_object_foreach (snapshot_of(leader)->orphans, key, value)
        await(awaited, leader, key);
    json_decref(leader->awaited);
    leader->awaited = awaited;
}

/* A member's key goes when the store ends its lease, which a new leader of etcd may do early. The
 * member counts its lease itself and would serve until then, so an orphan is given that
 * long again. */
static bool is_anybody_awaited(const struct leader *leader)
{
    const char *key;
    const json_t *value;
    json_object_foreach (snapshot_of(leader)->members, key, value)
        if (lags(leader, value))
            return true;
    json_object_foreach (snapshot_of(leader)->orphans, key, value)
        if (awaited_for(leader, key) < json_integer_value(value))
            return true;
    return false;
}

/* A member can renew its lease and yet never report, if a worker hangs or its watch has died. */
static bool put_out_laggard(struct leader *leader)
{
    const char *key;
    const json_t *report;
    int64_t patience = 2 * leader->session->ttl + 4 * settings_of(leader)->timeout;
    json_object_foreach (snapshot_of(leader)->members, key, report) {
        if (awaited_for(leader, key) <= patience || leader->session->store->is_local)
            continue;
        log_warn("pool %s: ending the lease of %s, which lags behind the fleet",
                 settings_of(leader)->name, member_report_name(report));
        json_object_del(leader->awaited, key);
        session_revoke(leader->session, json_integer_value(json_object_get(report, "lease")), NULL);
        return true;
    }
    return false;
}

/* Steps */

static bool count(struct leader *leader, struct tally *tally)
{
    const struct snapshot *snapshot = snapshot_of(leader);
    const struct record *record = &snapshot->record;
    if (leader->phase_since != record->phase_since || !leader->phase_began_at)
        leader->phase_began_at = now_of(leader);
    leader->phase_since = record->phase_since;
    if (leader->adopted_step != record->step)
        leader->adopted_at = now_of(leader);
    leader->adopted_step = record->step;
    *tally = (struct tally){
        .has_lost_member = json_object_size(snapshot->orphans) > 0,
        .have_removed_loans = true,
        .phase_for = now_of(leader) - leader->phase_began_at,
        .is_step_fresh = now_of(leader) - leader->adopted_at < PLACEHOLDER_SECONDS * SECOND,
        .may_sweep = true,
        .shares_servers = leader->session->store->is_local,
        .settings = settings_of(leader),
        .servers = calloc(record->count + 1, sizeof *tally->servers),
    };
    if (!tally->servers)
        return false;
    const char *key;
    const json_t *report;
    json_object_foreach (snapshot->members, key, report)
        member_report_count(tally, report, record);
    leader->dissenters = member_report_vote(tally, snapshot->members, record);
    leader->is_divided = !tally->wish && leader->dissenters > 0;
    return duties_count(&leader->duties, tally);
}

/* The orphans go in the same commit as the step that makes up for them. */
static void write_record(struct leader *leader, const struct record *record, bool removes_orphans)
{
    struct store_write writes[STORE_WRITES_MAX] = {{RECORD_KEY, record_encode(record), false}};
    size_t count = 1;
    const char *key;
    const json_t *wait;
    json_object_foreach (snapshot_of(leader)->orphans, key, wait)
        if (removes_orphans && count < STORE_WRITES_MAX)
            writes[count++] = (struct store_write){.key = key};
    if (writes[0].value)
        session_commit(leader->session, RECORD_KEY, snapshot_of(leader)->revision, writes, count,
                       NULL);
    free((char *)writes[0].value);
}

static void complete_step(struct leader *leader, bool removes_orphans)
{
    struct record completed = snapshot_of(leader)->record;
    completed.is_complete = true;
    completed.is_restored = completed.was_complete = false;
    write_record(leader, &completed, removes_orphans);
}

/* A new step says by itself that the last is complete. */
static void take_step(struct leader *leader)
{
    const struct record *record = &snapshot_of(leader)->record;
    struct tally tally;
    struct record next = {0};
    enum decision decision =
        count(leader, &tally) ? decide(&next, record, &tally) : DECIDED_NO_MEMORY;
    if (decision == DECIDED_STEP && next.routed_at == next.step)
        next.routed_time = (uint64_t)clock_unix();
    if (decision == DECIDED_STEP)
        write_record(leader, &next, true);
    else if (decision == DECIDED_NOTHING && (!record->is_complete || tally.has_lost_member))
        complete_step(leader, true);
    else if (decision == DECIDED_NOTHING)
        duties_begin(&leader->duties);
    record_clear(&next);
    free(tally.servers);
}

/* The summary, from which the other members learn what only the leader reads */

static void add_name(json_t *summary, const char *list, const char *name)
{
    if (json_array_size(json_object_get(summary, list)) < NAMES_MAX)
        json_array_append_new(json_object_get(summary, list), json_string(name));
}

static json_t *sum_up(const struct leader *leader, const char *own_name)
{
    const struct snapshot *snapshot = snapshot_of(leader);
    json_t *summary = json_pack("{s:s, s:I, s:I, s:b, s:[], s:[], s:[]}", "leader", own_name,
                                "count", (json_int_t)json_object_size(snapshot->members),
                                "dissenters", (json_int_t)leader->dissenters, "divided",
                                leader->is_divided, "members", "lagging", "suspended");
    const char *key;
    const json_t *value;
    json_object_foreach (snapshot->members, key, value) {
        add_name(summary, "members", member_report_name(value));
        if (awaited_for(leader, key) > LAG_WORTH_TELLING)
            add_name(summary, "lagging", member_report_name(value));
        if (member_report_is_suspended(value))
            add_name(summary, "suspended", member_report_name(value));
    }
    json_object_foreach (snapshot->orphans, key, value)
        add_name(summary, "lagging", "a member that has gone");
    return summary;
}

static void write_summary(struct leader *leader, const json_t *summary)
{
    struct store_write write = {LEADER_KEY, summary ? json_dumps(summary, JSON_COMPACT) : NULL,
                                true};
    leader->summed_up_at = now_of(leader);
    if (write.value)
        session_commit(leader->session, LEADER_KEY, snapshot_of(leader)->leader_revision, &write, 1,
                       NULL);
    free((char *)write.value);
}

static void sum_up_if_due(struct leader *leader, const char *own_name)
{
    bool is_first = json_integer_value(json_object_get(snapshot_of(leader)->summary, "count")) == 0;
    if (!is_first && now_of(leader) - leader->summed_up_at < SUMMARY_EVERY)
        return;
    json_t *summary = sum_up(leader, own_name);
    if (!json_equal(summary, snapshot_of(leader)->summary))
        write_summary(leader, summary);
    json_decref(summary);
}

/* Election */

/* A member that cannot reach a server which the fleet keeps could not empty or sweep it. */
static bool is_cut_off(const struct leader *leader)
{
    const struct adoption *adoption = leader->adoption;
    for (size_t i = 0; i < adoption->record.count; i++)
        if (adoption->record.servers[i].is_kept && server_is_down(adoption->servers[i]->server))
            return true;
    return false;
}

/* Members stand at different moments, so that the store is not asked by all of them at once. */
static void stand_for_election(struct leader *leader, const char *own_name)
{
    struct pool_context *context = &leader->adoption->rollout->table->context;
    if (leader->stand_at == 0 && !leader->session->store->is_local)
        leader->stand_at = now_of(leader) + rng_below(&context->rng, ELECTION_SPREAD) +
                           (is_cut_off(leader) ? CUT_OFF_DELAY : 0);
    if (now_of(leader) < leader->stand_at)
        return;
    json_t *summary = json_pack("{s:s}", "leader", own_name);
    write_summary(leader, summary);
    json_decref(summary);
    leader->elected_at = now_of(leader);
}

static void lead(struct leader *leader, const char *own_name, bool has_adopted)
{
    list_awaited(leader);
    if (put_out_laggard(leader))
        return;
    if (snapshot_of(leader)->record.is_restored && !is_anybody_awaited(leader))
        complete_step(leader, false); /* the leader too may be waiting for that, to adopt it */
    else if (has_adopted && !is_anybody_awaited(leader))
        take_step(leader);
    if (leader->session->is_busy)
        return;
    if (is_cut_off(leader) && now_of(leader) - leader->elected_at > 5 * CUT_OFF_DELAY)
        session_commit(leader->session, LEADER_KEY, snapshot_of(leader)->leader_revision,
                       &(struct store_write){.key = LEADER_KEY}, 1, NULL);
    else
        sum_up_if_due(leader, own_name);
}

void leader_act(struct leader *leader, const char *own_name, bool has_adopted)
{
    const struct snapshot *snapshot = snapshot_of(leader);
    if (snapshot->leader_lease != 0)
        leader->stand_at = 0;
    if (snapshot->leader_lease != leader->session->lease) {
        leader_stand_down(leader);
        if (snapshot->leader_lease == 0)
            stand_for_election(leader, own_name);
    } else if (!leader->is_leading) {
        leader->is_leading = true;
        session_follow(leader->session, true);
        loop_defer(leader->session->loop, leader->session->progress);
    } else if (snapshot->members) {
        lead(leader, own_name, has_adopted);
    }
}

void leader_stand_down(struct leader *leader)
{
    if (!leader->is_leading)
        return;
    leader->is_leading = false;
    leader->phase_began_at = 0;
    json_object_clear(leader->awaited);
    duties_cancel(&leader->duties);
    session_follow(leader->session, false);
}

void leader_init(struct leader *leader, struct session *session, struct adoption *adoption)
{
    *leader = (struct leader){.session = session, .adoption = adoption};
    duties_init(&leader->duties, adoption);
}

void leader_deinit(struct leader *leader)
{
    duties_deinit(&leader->duties);
    json_decref(leader->awaited);
}
