#include "route/plan.h"

#include <assert.h>

#include "base/block.h"
#include "base/log.h"
#include "cluster/health.h"

/* Behind the participants is room for a walk, or later for the amendments. */
static void *scratch_of(struct plan *plan)
{
    return plan->participants + plan->view->slot_count;
}

static size_t size_for(const struct view *view)
{
    size_t walk = view->longest_walk * sizeof(uint32_t);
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
    return plan;
}

void plan_destroy(struct plan *plan)
{
    block_release(CONTAINER_OF(plan, struct block, data));
}

void plan_add_marks(struct plan *plan)
{
    plan->expiry = plan->listed_expiry =
        ledger_read(plan->pool->ledger, plan->key, add_marks, plan);
}

struct server *plan_walk_on(struct plan *plan, struct walker *walker)
{
    const struct placement *placement = walker->placement;
    uint32_t *walk = scratch_of(plan);
    size_t wanted = 2 * walker->next + 1;
    if (walker->next >= walker->known && walker->next < placement->count)
        walker->known = layout_walk(placement->layout, plan->key.bytes, plan->key.len, walk,
                                    wanted < placement->count ? wanted : placement->count);
    return walker->next < walker->known ? placement->members[walk[walker->next++]].server : NULL;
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

/* The fleet will empty those servers, and sweep up what stood in for them. */
static void blame_absent_servers(const struct plan *plan, const struct participant *unlisted)
{
    if (unlisted->mark == MARK_DEBT)
        unlisted->server->has_unlisted_debts = true;
    for (size_t i = 0; i < plan->count && unlisted->mark == MARK_LOAN; i++) {
        struct server *server = plan->participants[i].server;
        if (view_agreed(plan->view, server)->level != LEVEL_SERVING)
            server->has_unlisted_debts = true;
    }
}

RARE static void commit_unlisted(const struct plan *plan, const struct participant *participant)
{
    if (plan->view->agreement)
        blame_absent_servers(plan, participant);
    else if (participant->mark == MARK_LOAN)
        health_lend_unlisted(participant->server, epoch_of_loans(plan));
    else if (participant->mark == MARK_DEBT && plan->view->settings->exclusive)
        health_owe_unlisted(participant->server, participant->state);
    else if (participant->mark == MARK_DEBT)
        log_error("pool %s: max_debts is reached and its servers are shared, so none is flushed: "
                  "one may serve an old value",
                  plan->view->settings->name);
}

/* With a record, a follower that failed after it had been given a placeholder (sync.h). */
static bool keeps_placeholder(const struct plan *plan, const struct participant *participant)
{
    return participant->content == CONTENT_LEASED && !participant_is_live(participant) &&
           participant != plan->first_target && plan->view->agreement;
}

void plan_commit(struct plan *plan)
{
    /* We fetch an item; a client's flush_all empties every server; our copy arrives, and has
     * revived the item. So a copy made while any flush_all was under way becomes a debt. */
    bool may_revive = plan->pool->flushes_begun != plan->flushes_ended;
    struct amendment *amendments = scratch_of(plan);
    size_t count = 0;
    FOR_EACH_PARTICIPANT (participant, plan) {
        if ((participant->was_given_copy && may_revive) || keeps_placeholder(plan, participant))
            participant->mark = MARK_DEBT;
        if (participant->mark != participant->listed)
            amendments[count++] = (struct amendment){participant->server, participant->mark};
    }
    size_t max_keys = plan->view->settings->max_debts;
    bool is_listed =
        count == 0 || ledger_amend(plan->pool->ledger, plan->key, amendments, count, max_keys);
    bool has_marks = false;
    FOR_EACH_PARTICIPANT (participant, plan) {
        has_marks |= participant->mark != MARK_NONE;
        if (!is_listed && participant->mark != participant->listed)
            commit_unlisted(plan, participant);
        participant->listed = participant->mark;
        participant->was_given_copy = false;
    }
    if (has_marks && plan->expiry != plan->listed_expiry)
        ledger_set_expiry(plan->pool->ledger, plan->key, plan->expiry);
    plan->listed_expiry = has_marks ? plan->expiry : EXPIRY_UNKNOWN;
}
