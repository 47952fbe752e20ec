#include "route/settle.h"

#include "route/carry.h"
#include "route/claim.h"
#include "route/visit.h"

static bool has_owing_home(struct plan *plan, bool is_live)
{
    FOR_EACH_HOME (home, plan)
        if (home->mark == MARK_DEBT && home->is_live == is_live)
            return true;
    return false;
}

static bool is_safe_at_home(const struct errand *errand)
{
    struct plan *plan = errand->plan;
    FOR_EACH_HOME (home, plan) {
        /* An add that found the key taken met another proxy's move, which needs its source. */
        bool was_there = !errand->has_carried || home == errand->source;
        if (home->content == CONTENT_PRESENT && (was_there || home->was_given_copy))
            return !errand->is_contested;
    }
    return false;
}

static void release_strays(struct errand *errand)
{
    bool may_drop = !errand->source || errand->source->stays || is_safe_at_home(errand) ||
                    (errand->upkeep && errand->upkeep->gives_up);
    FOR_EACH_STOP (stop, errand->plan) {
        if (stop->stays || (stop->content == CONTENT_ABSENT && stop->mark == MARK_NONE))
            continue;
        if (stop->mark == MARK_LOAN)
            stop->mark = MARK_DEBT;
        if (stop->is_live && (stop->mark == MARK_DEBT || (stop->is_former && may_drop)))
            visit_remove(errand, stop);
    }
    errand_then(errand, errand->after_settling);
}

/* An item on a future home was put there by whoever is ahead of us, and is left to them. */
static bool is_to_be_filled(const struct errand *errand, const struct stop *home)
{
    const struct stop *source = errand->source;
    return source && (source->is_home || !source->is_future) && !errand->is_contested &&
           stop_is_usable(home) && home->content == CONTENT_ABSENT;
}

static void search(struct errand *errand);

static void fill_homes(struct errand *errand)
{
    bool is_any = false;
    FOR_EACH_HOME (home, errand->plan)
        is_any |= is_to_be_filled(errand, home);
    if (!is_any) {
        release_strays(errand);
    } else if (claim_is_due(errand, CLAIM_TO_MOVE)) {
        claim_if_free_then(errand, search);
    } else {
        FOR_EACH_HOME (home, errand->plan)
            if (is_to_be_filled(errand, home))
                visit_add(errand, home);
        carry_then(errand, release_strays);
    }
}

static void search(struct errand *errand)
{
    if (errand->source && !stop_is_usable(errand->source))
        errand->source = NULL;
    carry_search(errand, NULL);
    errand_then(errand, fill_homes);
}

/* A returning home is not given its stand-in's copy: another proxy, which had it back sooner, may
 * have written past that copy without knowing of it. */
void settle_then(struct errand *errand, errand_step *next)
{
    struct plan *plan = errand->plan;
    bool keeps_loans = has_owing_home(plan, false);
    bool drops_loans = !keeps_loans && has_owing_home(plan, true);
    errand->after_settling = next;
    FOR_EACH_STOP (stop, plan) {
        if (stop->mark == MARK_LOAN && (stop->is_home || drops_loans))
            stop->mark = stop->is_home ? MARK_NONE : MARK_DEBT;
        stop->stays = stop->is_home || stop->is_future || (stop->mark == MARK_LOAN && keeps_loans);
        if (stop->is_live && stop_is_outdated(stop))
            visit_remove(errand, stop);
    }
    errand_then(errand, search);
}

static void end_upkeep(struct errand *errand)
{
    struct server *swept = errand->upkeep->swept;
    const struct stop *stop = swept ? plan_stop(errand->plan, swept) : NULL;
    errand->is_settled = !stop || stop->stays || stop->content == CONTENT_ABSENT;
    claim_release_and_end(errand);
}

/* Repair and the sweep have no later chance, so they wait for their claim. */
static void begin_upkeep(struct errand *errand)
{
    struct server *swept = errand->upkeep->swept;
    if (errand->upkeep->done && claim_is_due(errand, CLAIM_TO_MOVE)) {
        claim_then(errand, CLAIM_TO_MOVE, begin_upkeep);
        return;
    }
    if (swept) {
        struct stop *stop = plan_stop(errand->plan, swept);
        stop->is_doubtful |= !stop_is_holder(stop);
    }
    settle_then(errand, end_upkeep);
}

void settle_key(struct router *router, struct key key, struct upkeep *upkeep)
{
    struct errand *errand = errand_for_upkeep(router, key, upkeep);
    if (errand)
        errand_begin(errand, true, begin_upkeep);
    else if (upkeep->done)
        upkeep->done(upkeep, false);
}
