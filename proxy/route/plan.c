#include "route/plan.h"

#include <assert.h>

#include "base/block.h"
#include "base/log.h"
#include "cluster/health.h"

/* A skipped stand-in may hold another proxy's loan, so it gets a debt. But in a large pool that is
 * mostly down, no key should cost a debt on every server. */
enum { SKIPPED_MAX = 4 };

/* Behind the participants is room for a walk, or later for the amendments. */
static void *scratch_of(struct plan *plan)
{
    return plan->participants + plan->view->slot_count;
}

static size_t size_for(const struct view *view)
{
    size_t members = view->current ? view->current->count : 0;
    size_t walk = (members + (view->spares ? view->spares->count : 0)) * sizeof(uint32_t);
    size_t amendments = view->slot_count * sizeof(struct amendment);
    return sizeof(struct plan) + view->slot_count * sizeof(struct participant) +
           (walk > amendments ? walk : amendments);
}

static struct participant *find_participant(struct plan *plan, const struct server *server)
{
    FOR_EACH_PARTICIPANT (participant, plan)
        if (participant->server == server)
            return participant;
    return NULL;
}

struct participant *plan_participant(struct plan *plan, struct server *server)
{
    struct participant *participant = find_participant(plan, server);
    if (participant)
        return participant;
    assert(view_server(plan->view, server->slot) == server && plan->count < plan->view->slot_count);
    participant = &plan->participants[plan->count++];
    *participant = (struct participant){.server = server, .state = server->state};
    participant->reach = state_is_live(participant->state) ? REACH_LIVE : REACH_FAILED;
    participant->may_be_stale = server->untracked_stale > 0;
    return participant;
}

/* Making */

static void add_homes(struct plan *plan)
{
    struct server *homes[COPIES_MAX];
    size_t count = placement_homes(plan->view->current, plan->key, homes);
    for (size_t i = 0; i < count; i++) {
        struct participant *participant = plan_participant(plan, homes[i]);
        participant->places |= PLACE_HOME;
        participant->may_be_stale = false;
    }
    plan->homes = plan->count;
}

/* Under `resize = cold` other homes are never read, only kept from going stale. */
static void add_other_homes(struct plan *plan, const struct other *other)
{
    bool is_cold = plan->view->settings->resize == RESIZE_COLD ||
                   (plan->view->phase == VIEW_FADING && !other->is_future);
    struct server *homes[COPIES_MAX];
    size_t count = placement_homes(other->placement, plan->key, homes);
    for (size_t i = 0; i < count; i++) {
        struct participant *participant = plan_participant(plan, homes[i]);
        participant->places |= other->is_future ? PLACE_FUTURE : PLACE_FORMER;
        if (!participant_is(participant, PLACE_HOME))
            participant->may_be_stale = is_cold || (participant->may_be_stale &&
                                                    !participant_is(participant, PLACE_FORMER));
    }
}

/* A server that this view lacks is either new, and no source yet, or gone for good. */
static void add_marks(void *context, struct key key, const struct mark *marks, size_t count)
{
    (void)key;
    struct plan *plan = context;
    for (const struct mark *mark = marks; mark < marks + count; mark++) {
        struct server *server = view_server(plan->view, mark->slot);
        if (!server)
            continue;
        struct participant *participant = plan_participant(plan, server);
        participant->listed = participant->mark = mark->kind;
        participant->may_be_stale = false;
    }
}

struct plan *plan_create(struct pool *pool, const struct view *view, struct key key)
{
    struct block *block = block_new(size_for(view));
    if (!block)
        return NULL;
    struct plan *plan = (struct plan *)(void *)block->data;
    *plan = (struct plan){
        .view = view,
        .pool = pool,
        .key = key,
        .epoch = pool->epoch,
        .flushes_ended = pool->flushes_ended,
    };
    if (view->current)
        add_homes(plan);
    for (size_t i = 0; i < view->other_count; i++)
        add_other_homes(plan, &view->others[i]);
    ledger_read(pool->ledger, key, add_marks, plan);
    return plan;
}

void plan_destroy(struct plan *plan)
{
    block_release(CONTAINER_OF(plan, struct block, data));
}

/* Targets */

struct search {
    size_t wanted;
    size_t skipped;
};

static void consider(struct plan *plan, struct participant *participant, struct search *search)
{
    if (!server_is_live(participant->server))
        participant_fail(participant);
    if (!participant_is_live(participant)) {
        participant->duty = DUTY_SKIPPED;
        search->skipped++;
    } else if (participant->duty != DUTY_TARGET) {
        participant->duty = DUTY_TARGET;
        search->wanted--;
        if (!plan->first_target)
            plan->first_target = participant;
    }
}

/* Asks for the walk in growing lengths, since the next server is nearly always the one. */
static void consider_walk(struct plan *plan, const struct placement *placement, size_t first,
                          struct search *search)
{
    uint32_t *walk = scratch_of(plan);
    size_t known = 0;
    for (size_t i = first; i < placement->count && search->wanted > 0; i++) {
        if (i >= known)
            known = layout_walk(placement->layout, plan->key.bytes, plan->key.len, walk,
                                2 * i + 1 < placement->count ? 2 * i + 1 : placement->count);
        if (i >= known)
            return;
        struct server *server = placement->members[walk[i]].server;
        if (search->skipped < plan->homes + SKIPPED_MAX || server_is_live(server))
            consider(plan, plan_participant(plan, server), search);
    }
}

void plan_choose_targets(struct plan *plan)
{
    const struct view *view = plan->view;
    struct search search = {.wanted = plan->homes};
    plan->first_target = NULL;
    FOR_EACH_PARTICIPANT (participant, plan)
        if (participant->duty == DUTY_TARGET)
            participant->duty = DUTY_NONE;
    FOR_EACH_HOME (home, plan)
        consider(plan, home, &search);
    if (search.wanted == 0)
        return;
    if (view->settings->failover == FAILOVER_RING)
        consider_walk(plan, view->current, view->current->copies, &search);
    else if (view->settings->failover == FAILOVER_SPARE && view->spares)
        consider_walk(plan, view->spares, 0, &search);
}

/* Committing */

/* An unlisted loan stays current for as long as its key keeps the same stand-in, which is to say
 * until the epoch ends. A plan under an announcing view can see an epoch that is too new:
 *
 *     control: begins an epoch, and publishes the view that switches placement
 *     worker:  has not adopted it yet, plans by the old placement, and lends to the old stand-in
 *
 * That loan would count as current though later writes go elsewhere. So it counts as one of the
 * epoch before. */
static uint32_t epoch_of_loans(const struct plan *plan)
{
    return plan->view->phase == VIEW_ANNOUNCING ? plan->epoch - 1 : plan->epoch;
}

RARE static void commit_unlisted(const struct plan *plan, const struct participant *participant)
{
    if (participant->mark == MARK_LOAN)
        health_lend_unlisted(participant->server, epoch_of_loans(plan));
    else if (participant->mark == MARK_DEBT && plan->view->settings->exclusive)
        health_owe_unlisted(participant->server, participant->state);
    else if (participant->mark == MARK_DEBT)
        log_error("pool %s: max_debts is reached and its servers are shared, so none is flushed: "
                  "one may serve an old value",
                  plan->view->settings->name);
}

void plan_commit(struct plan *plan)
{
    /* We fetch an item; a client's flush_all empties every server; our copy arrives, and has
     * revived the item. So a copy made while any flush_all was under way becomes a debt. */
    bool may_revive = plan->pool->flushes_begun != plan->flushes_ended;
    struct amendment *amendments = scratch_of(plan);
    size_t count = 0;
    FOR_EACH_PARTICIPANT (participant, plan) {
        if (participant->was_given_copy && may_revive)
            participant->mark = MARK_DEBT;
        if (participant->mark != participant->listed)
            amendments[count++] = (struct amendment){participant->server, participant->mark};
    }
    size_t max_keys = plan->view->settings->max_debts;
    bool is_listed =
        count == 0 || ledger_amend(plan->pool->ledger, plan->key, amendments, count, max_keys);
    FOR_EACH_PARTICIPANT (participant, plan) {
        if (!is_listed && participant->mark != participant->listed)
            commit_unlisted(plan, participant);
        participant->listed = participant->mark;
        participant->was_given_copy = false;
    }
}
