/* The first live server of the walk decides, having been brought the current item if the command
 * depends on it. The other targets follow its result, every other holder loses its copy, and any
 * that cannot be reached gets a debt. */
#include "route/write.h"

#include "route/carry.h"
#include "route/claim.h"
#include "route/visit.h"

static bool has_trait(const struct errand *errand, enum trait trait)
{
    return errand->command.traits & trait;
}

/* Concluding */

static bool may_hold_old_item(const struct stop *stop)
{
    return (stop_is_holder(stop) || stop->is_skipped) && !stop->is_in_step;
}

static uint32_t acks_needed(const struct errand *errand)
{
    const struct plan *plan = errand->plan;
    enum write_acks acks = plan->view->settings->write_acks;
    if (errand->reply.status != REPLY_OK || acks == ACKS_ONE)
        return 1;
    return acks == ACKS_ALL ? plan->homes : plan->homes / 2 + 1;
}

static bool has_enough_acks(const struct errand *errand)
{
    uint32_t acks = 0;
    FOR_EACH_STOP (stop, errand->plan)
        acks += stop->is_in_step && (stop->is_target || stop == errand->primary);
    return acks >= acks_needed(errand);
}

/* Even a failed write leaves debts: the client knows the old value to be wrong. They are recorded
 * before the answer, because a read of a server without debts takes no lock. */
static void record_debts(struct errand *errand)
{
    FOR_EACH_STOP (stop, errand->plan)
        if (!stop->is_live && may_hold_old_item(stop))
            stop->mark = MARK_DEBT;
    plan_commit(errand->plan);
}

static void give_up(struct errand *errand, enum pool_error error)
{
    record_debts(errand);
    errand_fail(errand, error);
    claim_release_and_end(errand);
}

static void conclude(struct errand *errand)
{
    record_debts(errand);
    if (has_enough_acks(errand))
        errand_answer(errand);
    else
        errand_fail(errand, POOL_ERROR_UNAVAILABLE);
    claim_release_and_end(errand);
}

/* With copies every read takes the lock, so none can see the ones that lag. Other holders must be
 * gone first all the same: other proxies read those. */
static void answer_early_if_safe(struct errand *errand)
{
    if (!errand->request || errand->plan->homes == 1 || !errand_may_go_unawaited(errand->router))
        return;
    FOR_EACH_STOP (stop, errand->plan)
        if (stop->is_live && !stop->is_target && may_hold_old_item(stop) &&
            stop->content != CONTENT_ABSENT)
            return;
    if (has_enough_acks(errand))
        errand_answer(errand);
}

/* Following */

enum following { FOLLOW_NOTHING, FOLLOW_BY_MIRROR, FOLLOW_BY_COPY, FOLLOW_BY_REMOVAL };

static enum following way_to_follow(const struct errand *errand)
{
    enum reply_status status = errand->reply.status;
    /* A store that fails for its size may have deleted the old value. */
    if (status == REPLY_MISSING || (status == REPLY_ERROR && verb_has_value(errand->command.verb)))
        return FOLLOW_BY_REMOVAL;
    if (status != REPLY_OK)
        return FOLLOW_NOTHING;
    if (has_trait(errand, TRAIT_INVALIDATES))
        return FOLLOW_BY_REMOVAL;
    if (has_trait(errand, TRAIT_MIRRORS) && !has_trait(errand, TRAIT_CREATES))
        return FOLLOW_BY_MIRROR;
    return FOLLOW_BY_COPY;
}

static void clear(struct errand *errand, struct stop *stop)
{
    if (stop->content != CONTENT_ABSENT || stop->mark != MARK_NONE)
        visit_remove(errand, stop);
}

static void bring_in_step(struct errand *errand, struct stop *stop, enum following way)
{
    bool holds_current = stop_is_holder(stop) && !stop_is_outdated(stop);
    if (way == FOLLOW_NOTHING) {
        stop->is_in_step = true;
    } else if (way == FOLLOW_BY_MIRROR && (holds_current || has_trait(errand, TRAIT_BLIND))) {
        stop->content = CONTENT_UNKNOWN;
        visit_mirror(errand, stop);
    } else if (way == FOLLOW_BY_COPY && errand->source) {
        stop->content = CONTENT_UNKNOWN;
        visit_overwrite(errand, stop);
    } else {
        clear(errand, stop);
    }
}

static bool has_lagging_target(const struct errand *errand)
{
    FOR_EACH_STOP (stop, errand->plan)
        if (stop->is_target && !stop->is_in_step)
            return true;
    return false;
}

static void follow(struct errand *errand);

/* A copy that has failed is made up for further along the walk. */
static void after_following(struct errand *errand)
{
    FOR_EACH_STOP (stop, errand->plan)
        stop->is_in_step |= stop->is_live && stop->content == CONTENT_ABSENT;
    if (has_lagging_target(errand))
        plan_choose_targets(errand->plan);
    if (has_lagging_target(errand))
        follow(errand);
    else
        conclude(errand);
}

static void follow(struct errand *errand)
{
    enum following way = way_to_follow(errand);
    FOR_EACH_STOP (stop, errand->plan) {
        if (stop->is_in_step || !stop->is_live)
            continue;
        if (stop->is_target)
            bring_in_step(errand, stop, way);
        else if (stop_is_holder(stop))
            clear(errand, stop);
    }
    errand->after_each_visit = answer_early_if_safe;
    if (errand->visits > 0)
        answer_early_if_safe(errand);
    errand_then(errand, after_following);
}

static void after_deciding(struct errand *errand)
{
    errand->primary->is_in_step = true;
    errand->source = NULL;
    /* Another proxy may have moved the old item there since we looked. */
    FOR_EACH_STOP (stop, errand->plan)
        if (!stop->is_target && errand->reply.status == REPLY_OK)
            stop->content = CONTENT_UNKNOWN;
    if (way_to_follow(errand) == FOLLOW_BY_COPY && has_lagging_target(errand)) {
        visit_fetch(errand, errand->primary);
        answer_early_if_safe(errand);
    }
    errand_then(errand, follow);
}

/* Deciding */

/* Looks first, or every `add` that finds its lock taken would keep other proxies' writers out. */
static void claim_if_primary_lacks(struct errand *errand)
{
    if (errand->primary->is_live && errand->primary->content == CONTENT_ABSENT) {
        errand->has_searched = false;
        claim_then(errand, CLAIM_TO_MOVE, write_begin);
    } else {
        write_begin(errand);
    }
}

static void carry_to_primary(struct errand *errand)
{
    struct stop *primary = errand->primary;
    FOR_EACH_STOP (stop, errand->plan)
        stop->stays = stop->is_home || stop->is_target;
    if (errand->source == primary) {
        write_begin(errand);
    } else if (claim_is_due(errand, CLAIM_TO_MOVE)) {
        if (primary->content != CONTENT_ABSENT)
            visit_fetch(errand, primary);
        errand_then(errand, claim_if_primary_lacks);
    } else {
        visit_add(errand, primary);
        carry_then(errand, write_begin);
    }
}

static void after_searching_first(struct errand *errand)
{
    if (errand->source)
        carry_to_primary(errand);
    else
        write_begin(errand);
}

static void after_searching_last(struct errand *errand)
{
    if (errand->source)
        carry_to_primary(errand);
    else
        after_deciding(errand);
}

static void search(struct errand *errand, errand_step *next)
{
    errand->has_searched = true;
    carry_search(errand, errand->primary);
    errand_then(errand, next);
}

static bool found_no_item(const struct errand *errand)
{
    return errand->reply.status == REPLY_MISSING ||
           (errand->reply.status == REPLY_NOT_STORED && !has_trait(errand, TRAIT_CREATES));
}

static void after_running(struct errand *errand)
{
    const struct stop *primary = errand->primary;
    if (primary->may_have_applied && has_trait(errand, TRAIT_ONCE))
        give_up(errand, POOL_ERROR_UNKNOWN_FATE);
    else if (!primary->is_live)
        write_begin(errand);
    else if (found_no_item(errand) && !errand->has_searched)
        search(errand, after_searching_last);
    else
        after_deciding(errand);
}

/* Returns whether the primary must be seen to before it can judge a command. */
static bool vet_primary(struct errand *errand)
{
    struct stop *primary = errand->primary;
    if (stop_is_outdated(primary))
        visit_remove(errand, primary);
    else if (!stop_is_holder(primary) && primary->content == CONTENT_UNKNOWN)
        visit_fetch(errand, primary);
    else
        return false;
    return true;
}

static void begin_again(struct errand *errand)
{
    errand_begin_again(errand, write_begin);
}

/* A server that only owes a flush answers, and will be back as soon as what is under way has
 * ended. That is worth the wait, which must not itself count as under way. */
static void wait_or_give_up(struct errand *errand)
{
    int64_t waited = errand->router->service.loop->now - errand->request->received_at;
    bool is_worth_it = false;
    FOR_EACH_STOP (stop, errand->plan) {
        uint32_t state = stop->server->state;
        is_worth_it |= stop->is_skipped && !(state & SERVER_DOWN) &&
                       (!state_is_live(state) || !state_is_live(stop->state));
    }
    if (is_worth_it && waited < 4 * errand->plan->view->settings->timeout) {
        record_debts(errand);
        claim_release_then(errand, begin_again);
    } else {
        give_up(errand, POOL_ERROR_UNAVAILABLE);
    }
}

void write_begin(struct errand *errand)
{
    plan_choose_targets(errand->plan);
    struct stop *primary = errand->plan->first_target;
    errand->has_searched &= primary == errand->primary;
    errand->primary = primary;
    if (!primary) {
        wait_or_give_up(errand);
    } else if (claim_is_due(errand, CLAIM_TO_WRITE)) {
        claim_then(errand, CLAIM_TO_WRITE, write_begin);
    } else if (!has_trait(errand, TRAIT_BLIND) && vet_primary(errand)) {
        errand_then(errand, write_begin);
    } else if (has_trait(errand, TRAIT_CREATES) && !errand->has_searched) {
        search(errand, after_searching_first);
    } else {
        visit_run(errand, primary);
        errand_then(errand, after_running);
    }
}
