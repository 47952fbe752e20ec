#include "fleet/member.h"

#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/printable.h"
#include "protocol/item.h"

#define LATE_COMMIT_WITHIN (30 * SECOND) /* etcd gives up on a proposal after 7 s */

static struct member *member_of(struct session *session)
{
    return CONTAINER_OF(session, struct member, session);
}

static const struct pool_config *settings_of(const struct member *member)
{
    return member->keeper.terms.settings;
}

static struct server_table *table_of(const struct member *member)
{
    return member->keeper.adoption.rollout->table;
}

static bool has_joined(const struct member *member)
{
    return member->joined_lease != 0 && member->joined_lease == member->session.lease;
}

static const char *key_for(char key[MEMBER_KEY_SIZE], const char *prefix, uint64_t id)
{
    snprintf(key, MEMBER_KEY_SIZE, "%s%016" PRIx64, prefix, id);
    return key;
}

static void replace(json_t **field, json_t *value)
{
    json_decref(*field);
    *field = value;
}

static void renew_wish(struct member *member)
{
    struct attachment_keeper *keeper = &member->keeper;
    wish_renew(&member->wish, settings_of(member), member->dns, &keeper->adoption.record,
               keeper->routes->wish(keeper->routes));
}

/* Reporting */

static json_t *make_report(const struct member *member)
{
    const struct attachment_keeper *keeper = &member->keeper;
    const struct record *stored = &member->session.snapshot.record;
    bool is_in_force =
        attachment_holds_lease(keeper) && keeper->agreed.step == keeper->adoption.record.step;
    struct member_facts facts = {
        .name = member->name,
        .has_adopted = is_in_force,
        .step = is_in_force                           ? keeper->agreed.step
                : attachment_awaits_restoring(keeper) ? stored->step
                                                      : 0,
        .has_removed_loans = is_in_force && attachment_has_removed_loans(keeper),
        .is_suspended = keeper->terms.attachment == DETACHED_SERVING ||
                        attachment_must_make_up_for_writes(keeper),
        .wish = member->wish.topology,
        .is_wish_staged = config_is_staged(settings_of(member)),
    };
    return member_report_make(&facts, &keeper->adoption);
}

/* How long the fleet must wait once this member has gone. A process that has died sends nothing
 * more, but its placeholders must expire before any server that has one becomes a primary. */
static int64_t afterlife(const struct member *member)
{
    return member->session.store->is_local ? PLACEHOLDER_SECONDS * SECOND : member->session.ttl;
}

static void on_reported(struct session *session, enum store_status status)
{
    struct member *member = member_of(session);
    member->reported_at = session->loop->now;
    if (status == STORE_FAILED && !session->store->is_local)
        member->restates_until = session->loop->now + LATE_COMMIT_WITHIN;
    replace(&member->reported, status == STORE_OK ? json_incref(member->reporting) : NULL);
}

/* A report times out at a stalled node of etcd; a newer one goes through another; then the first
 * is applied after all. The leader would go by it until our next change. */
static bool may_have_been_overwritten(const struct member *member)
{
    int64_t now = member->session.loop->now;
    return now < member->restates_until && now - member->reported_at > member->session.ttl;
}

/* While a step is being adopted, the report of the last one still stands.
 *
 * etcd is restored from a backup that has our lease, but not our keys. Nothing fails, and no step
 * would wait for us. So they are written again after each interruption. */
static void report_if_changed(struct member *member)
{
    const struct attachment_keeper *keeper = &member->keeper;
    if (keeper->adoption.rollout->is_under_way &&
        keeper->agreed.step != keeper->adoption.record.step)
        return;
    replace(&member->reporting, make_report(member));
    unsigned interruptions = member->session.store->interruptions;
    if (!member->reporting ||
        (json_equal(member->reporting, member->reported) &&
         member->reported_after == interruptions && !may_have_been_overwritten(member)))
        return;
    char keys[2][MEMBER_KEY_SIZE];
    char wait[24];
    snprintf(wait, sizeof wait, "%" PRId64, afterlife(member));
    const struct store_write writes[] = {
        {key_for(keys[0], MEMBER_PREFIX, member->id), json_dumps(member->reporting, JSON_COMPACT),
         true},
        {key_for(keys[1], TRACE_PREFIX, member->id), wait, false},
    };
    bool is_restating = !member->reported || member->reported_after != interruptions;
    if (!writes[0].value)
        return;
    member->reported_after = interruptions;
    session_commit(&member->session, NULL, 0, writes,
                   is_restating && !member->session.store->is_local ? 2 : 1, on_reported);
    free((char *)writes[0].value);
}

/* Joining */

static bool must_write_record(const struct member *member)
{
    const struct snapshot *snapshot = &member->session.snapshot;
    return snapshot->stored != STORED_RECORD || snapshot->record.step < member->keeper.agreed.step;
}

/* etcd may have been wiped under proxies that still go by the record which it had. Where that must
 * cause no stale read, the first record counts as restored, so they have time to write theirs. */
static bool may_have_been_wiped(const struct member *member)
{
    return member->keeper.agreed.step > 0 ||
           (!member->session.store->is_local &&
            member->keeper.terms.config->without_etcd == WITHOUT_ETCD_MISS);
}

static char *first_record(const struct member *member, bool empties)
{
    struct record record = {0};
    bool is_made = member->wish.own && record_first(&record, member->wish.own);
    record.is_restored = may_have_been_wiped(member);
    record.is_complete &= !record.is_restored;
    for (size_t i = 0; is_made && empties && i < record.count; i++) {
        record.servers[i].standing = STANDING_OUT;
        record.servers[i].needs_emptying = true;
    }
    char *text = is_made ? record_encode(&record) : NULL;
    record_clear(&record);
    return text;
}

static char *record_to_write(struct member *member)
{
    const char *pool_name = settings_of(member)->name;
    struct record remembered = member->keeper.agreed;
    bool is_damaged = member->session.snapshot.stored >= STORED_DAMAGED;
    bool is_news = !member->has_told_loss;
    member->has_told_loss = true;
    if (remembered.step > 0) {
        if (is_news)
            log_warn("pool %s: the store has lost the record; writing it back from memory",
                     pool_name);
        remembered.was_complete |= remembered.is_complete;
        remembered.is_complete = false;
        remembered.is_restored = true;
        return record_encode(&remembered);
    }
    if (is_damaged && is_news)
        log_error("pool %s: the record cannot be used: %s; %s", pool_name, member->session.problem,
                  settings_of(member)->exclusive
                      ? "starting with empty servers"
                      : "the servers are shared, and may hold old values");
    return first_record(member, is_damaged);
}

static char *first_report(const struct member *member)
{
    json_t *report = member_report_make(&(struct member_facts){.name = member->name}, NULL);
    char *text = report ? json_dumps(report, JSON_COMPACT) : NULL;
    json_decref(report);
    return text;
}

static void on_joined(struct session *session, enum store_status status)
{
    struct member *member = member_of(session);
    session->is_outdated = true;
    if (status != STORE_OK)
        return;
    member->id = member->joining_id;
    member->joined_lease = member->joining_lease;
    member->joining_id = 0;
    member->has_told_loss = false;
    replace(&member->reported, NULL);
}

/* The id is new, or a leader that was about to remove our old trace as an orphan would remove the
 * new one. The members that a lost record had are unknown, so one orphan stands for them all.
 * The leader may list the members before our first report, so the key has our name from
 * the start. */
static void join(struct member *member)
{
    char keys[4][MEMBER_KEY_SIZE];
    char wait[24];
    snprintf(wait, sizeof wait, "%" PRId64, afterlife(member));
    member->joining_id = member->joining_id ? member->joining_id : rng_seed() | 1;
    member->joining_lease = member->session.lease;
    char *report = first_report(member);
    struct store_write writes[6] = {
        {key_for(keys[0], MEMBER_PREFIX, member->joining_id), report, true},
        {key_for(keys[1], TRACE_PREFIX, member->joining_id), wait, false},
        {.key = key_for(keys[2], MEMBER_PREFIX, member->id)},
        {.key = key_for(keys[3], TRACE_PREFIX, member->id)},
    };
    size_t count = 4;
    char *record = must_write_record(member) ? record_to_write(member) : NULL;
    if (record)
        writes[count++] = (struct store_write){RECORD_KEY, record, false};
    if (record && may_have_been_wiped(member))
        writes[count++] = (struct store_write){TRACE_PREFIX "forgotten", wait, false};
    if (report && (record || !must_write_record(member)))
        session_commit(&member->session, RECORD_KEY, member->session.snapshot.revision, writes,
                       count, on_joined);
    free(record);
    free(report);
}

/* A newer release's record in etcd is a running fleet's, and is left alone. In a file it is what a
 * downgrade has left behind. */
static bool may_join(struct member *member)
{
    struct session *session = &member->session;
    if (session->snapshot.stored == STORED_NEWER)
        snprintf(session->problem, sizeof session->problem,
                 "a newer release of ringway has written it");
    else if (session->snapshot.stored == STORED_DAMAGED && session->snapshot.revision != 0)
        snprintf(session->problem, sizeof session->problem, "it is damaged");
    return session->lease != 0 && !member->keeper.adoption.rollout->is_under_way &&
           (session->snapshot.stored != STORED_NEWER || session->store->is_local);
}

/* Running */

static void talk_to_store(struct member *member)
{
    struct session *session = &member->session;
    if (!has_joined(member) || must_write_record(member)) {
        if (may_join(member))
            join(member);
        return;
    }
    report_if_changed(member);
    if (!session->is_busy && session->loop->now < session->valid_until)
        leader_act(&member->leader, member->name, attachment_is_current(&member->keeper));
}

/* Whether a change of the record is to be expected, which a watch that has died would not
 * tell of. */
static bool is_waiting_for_store(const struct member *member)
{
    const struct session *session = &member->session;
    return !attachment_holds_lease(&member->keeper) || !session->snapshot.record.is_complete ||
           session->loop->now - member->reported_at < session->ttl;
}

/* A leader whose watch has died would hear no member's report, and nobody deposes a leader. */
static int64_t longest_without_reading(const struct member *member)
{
    const struct session *session = &member->session;
    if (is_waiting_for_store(member))
        return session->ttl / 3;
    return member->leader.is_leading && !session->store->is_local ? session->ttl : INT64_MAX;
}

/* A full disk, or an etcd that is over its quota, lets no lease lapse. So nothing else tells. */
static void tell_failure_to_write(struct member *member)
{
    const struct session *session = &member->session;
    if (session_cannot_write(session) && !member->has_told_failure)
        log_error("pool %s: cannot write the record: %s; until it can, no server is failed over "
                  "or resized",
                  settings_of(member)->name, session->problem);
    member->has_told_failure = session_cannot_write(session);
}

/* The marker of a proxy that has just stopped is seen once, and is forgotten within its TTL. */
bool member_has_strangers(const struct member *member)
{
    return member->peers_since != 0 &&
           table_of(member)->context.peer_seen_at - member->peers_since > 2 * SECOND;
}

static void notice_strangers(struct member *member)
{
    const struct session *session = &member->session;
    bool is_alone = session->store->is_local && json_object_size(session->snapshot.members) == 1;
    if (!is_alone || !table_of(member)->pool->has_peers || !settings_of(member)->exclusive)
        member->peers_since = 0;
    else if (member->peers_since == 0)
        member->peers_since = session->loop->now;
    if (member_has_strangers(member) && !member->has_told_strangers)
        log_warn("pool %s: another proxy uses these servers, and does not share this state_dir: "
                 "give them all etcd, or state_dir = none",
                 settings_of(member)->name);
    member->has_told_strangers = member_has_strangers(member);
}

void member_poll(struct member *member)
{
    struct session *session = &member->session;
    struct attachment_keeper *keeper = &member->keeper;
    bool may_send = session_poll(session);
    tell_failure_to_write(member);
    notice_strangers(member);
    renew_wish(member);
    attachment_poll(keeper, has_joined(member), member->wish.own);
    renew_wish(member); /* a wish for the routes that the record has just left must not be sent */
    if (!has_joined(member) || session->loop->now >= session->valid_until)
        leader_stand_down(&member->leader);
    duties_poll(&member->leader.duties);
    if (keeper->state == STATE_ATTACHED && keeper->agreed.is_complete &&
        !keeper->adoption.rollout->is_under_way &&
        !duties_hold_dropped_servers(&member->leader.duties))
        adoption_remove_dropped(&keeper->adoption);
    if (may_send && !session->is_outdated)
        talk_to_store(member);
    session_refresh(session, longest_without_reading(member));
}

void member_change(struct member *member, struct config *config, const struct pool_config *settings)
{
    struct view_terms *terms = &member->keeper.terms;
    member->keeper.has_new_terms |= config != terms->config;
    member->wish.is_due = true;
    if (member->session.store->reload)
        member->session.store->reload(member->session.store, config);
    terms->config = config;
    terms->settings = settings;
    terms->dns = member->dns;
    terms->longest_wait = 3 * member->session.ttl + 4 * settings->timeout;
}

bool member_is_current(const struct member *member)
{
    const struct attachment_keeper *keeper = &member->keeper;
    return (keeper->state == STATE_ATTACHED || keeper->state == STATE_DETACHED) &&
           !keeper->has_new_terms && !member->wish.is_due &&
           !keeper->adoption.rollout->is_under_way;
}

/* Leaving */

bool member_has_debts(const struct member *member)
{
    const struct pool *pool = table_of(member)->pool;
    FOR_EACH_MANAGED (managed, table_of(member))
        if (managed->server->has_unlisted_debts)
            return true;
    return ledger_size(pool->ledger) > 0 || member->keeper.lapse.is_purging;
}

void member_stop(struct member *member)
{
    leader_stand_down(&member->leader);
    batch_cancel(&member->keeper.lapse.batch);
}

static void on_leaving(struct session *session, enum store_status status)
{
    struct member *member = member_of(session);
    member->stage =
        member->stage == MEMBER_SIGNING_OFF && status == STORE_OK ? MEMBER_REVOKING : MEMBER_GONE;
}

static bool owes_a_serving_server(const struct adoption *adoption)
{
    for (size_t i = 0; i < adoption->record.count; i++)
        if (standing_serves(adoption->record.servers[i].standing) &&
            adoption->servers[i]->server->debts > 0)
            return true;
    return false;
}

/* A member that has debts leaves its trace. Nobody need wait for its lease, but a debt may stand
 * for a placeholder, on a server that the next step makes a primary. */
static void sign_off(struct member *member)
{
    char keys[2][MEMBER_KEY_SIZE];
    char wait[24];
    snprintf(wait, sizeof wait, "%" PRId64,
             owes_a_serving_server(&member->keeper.adoption) ? PLACEHOLDER_SECONDS * SECOND : 0);
    const struct store_write writes[] = {
        {.key = key_for(keys[0], MEMBER_PREFIX, member->id)},
        {key_for(keys[1], TRACE_PREFIX, member->id), member_has_debts(member) ? wait : NULL, false},
    };
    session_commit(&member->session, NULL, 0, writes, COUNT_OF(writes), on_leaving);
}

/* A join that is on its way would leave a trace behind. */
bool member_leave(struct member *member)
{
    if (member->stage == MEMBER_ACTIVE && member->session.is_busy && member->joining_id != 0)
        return false;
    if (member->stage == MEMBER_ACTIVE)
        member->stage = member->id != 0 && member->keeper.state != STATE_DETACHED
                            ? MEMBER_SIGNING_OFF
                            : MEMBER_GONE;
    if (member->stage == MEMBER_REVOKING && member->session.lease == 0)
        member->stage = MEMBER_GONE;
    if (member->stage == MEMBER_SIGNING_OFF && !member->session.is_busy)
        sign_off(member);
    else if (member->stage == MEMBER_REVOKING && !member->session.is_busy)
        session_revoke(&member->session, member->session.lease, on_leaving);
    return member->stage == MEMBER_GONE;
}

/* Life cycle */

bool member_is_called_for(const struct config *config, const struct pool_config *settings)
{
    return (config->etcd_count > 0 || config_state_dir(config)) &&
           settings->placement.distribution != DISTRIBUTION_RANDOM;
}

static struct store *open_store(struct loop *loop, const struct config *config,
                                const char *pool_name, char error[CONFIG_ERROR_SIZE])
{
    if (config->etcd_count > 0)
        return etcd_store_open(loop, config, pool_name, config->lease / 4, error);
    return file_store_open(loop, config_state_dir(config), pool_name, error);
}

static void choose_name(char name[MEMBER_NAME_SIZE])
{
    char host[256] = "";
    char printable[MEMBER_NAME_SIZE - 16];
    gethostname(host, sizeof host - 1);
    printable_encode(printable, sizeof printable, host, strlen(host));
    snprintf(name, MEMBER_NAME_SIZE, "%s/%d", printable, (int)getpid());
}

struct member *member_create(struct rollout *rollout, struct repair *repair,
                             const struct dns_cache *dns, struct config *config,
                             const struct pool_config *settings, char error[CONFIG_ERROR_SIZE])
{
    struct pool_context *context = &rollout->table->context;
    struct member *member = calloc(1, sizeof *member);
    struct store *store = member ? open_store(context->loop, config, settings->name, error) : NULL;
    if (!store) {
        free(member);
        return NULL;
    }
    member->dns = dns;
    choose_name(member->name);
    session_init(&member->session, store, context->loop, context->progress, config->lease);
    member_change(member, config, settings);
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    if (!attachment_init(&member->keeper, &member->session, rollout, repair,
                         member->keeper.terms)) {
        member_destroy(member);
        return NULL;
    }
    leader_init(&member->leader, &member->session, &member->keeper.adoption);
    return member;
}

void member_destroy(struct member *member)
{
    leader_deinit(&member->leader);
    attachment_deinit(&member->keeper);
    session_deinit(&member->session);
    wish_clear(&member->wish);
    json_decref(member->reported);
    json_decref(member->reporting);
    free(member);
}
