/* Ask one server. If it misses, search the others that may hold the item, settle the key, and ask
 * again, so that the reply is always a server's own answer to the client's own command. */
#include "route/read.h"

#include "cluster/hotkeys.h"
#include "route/carry.h"
#include "route/claim.h"
#include "route/settle.h"
#include "route/visit.h"

static bool is_worth_asking(const struct stop *stop)
{
    return stop_is_usable(stop) && stop->content != CONTENT_ABSENT;
}

static bool is_spread(const struct errand *errand)
{
    return errand->plan->view->settings->spread_hot_keys &&
           hotkeys_is_hot(errand->router->pool->hotkeys, errand->ticket.hash);
}

static struct stop *choose_home(struct errand *errand)
{
    struct stop *homes[COPIES_MAX];
    struct stop *near = NULL;
    uint32_t count = 0;
    FOR_EACH_HOME (at, errand->plan) {
        if (!is_worth_asking(at))
            continue;
        homes[count++] = at;
        if (!near && at->server->is_near)
            near = at;
    }
    if (count <= 1 || errand->command.traits & TRAIT_PINNED)
        return count > 0 ? homes[0] : NULL;
    if (is_spread(errand))
        return homes[dice_roll(&errand->router->dice, count)];
    return near ? near : homes[0];
}

static struct stop *choose_stop(struct errand *errand)
{
    struct stop *home = choose_home(errand);
    if (home)
        return home;
    FOR_EACH_STOP (stop, errand->plan)
        if (is_worth_asking(stop) && (stop->mark == MARK_LOAN || stop->content == CONTENT_PRESENT))
            return stop;
    return NULL;
}

static bool lacks_item_at_home(struct plan *plan)
{
    FOR_EACH_HOME (home, plan)
        if (stop_is_usable(home) && home->content == CONTENT_ABSENT)
            return true;
    return false;
}

/* While others read the key too, it is settled after them, by an errand of its own. */
static void settle_if_lacking(struct errand *errand, errand_step *next)
{
    static struct upkeep unreported;
    struct router *router = errand->router;
    if (!lacks_item_at_home(errand->plan) || errand->ticket.is_exclusive) {
        next(errand);
    } else if (keylock_try_upgrade(router->pool->keylocks, &errand->ticket)) {
        settle_then(errand, next);
    } else {
        if (errand_may_go_unawaited(router))
            settle_key(router, errand->plan->key, &unreported);
        next(errand);
    }
}

/* After a hit */

static void refill_if_lacking(struct errand *errand)
{
    settle_if_lacking(errand, claim_release_and_end);
}

/* No read would ever miss on a second copy that has restarted empty, so hits look at it. */
static void check_other_copies(struct errand *errand)
{
    int64_t now = errand->router->service.loop->now;
    FOR_EACH_STOP (stop, errand->plan)
        if (stop->is_home && stop != errand->primary && stop->content == CONTENT_UNKNOWN &&
            stop_is_usable(stop) && now < stop->server->refill_until &&
            errand_may_go_unawaited(errand->router))
            visit_fetch(errand, stop);
    errand_then(errand, errand->visits > 0 ? refill_if_lacking : claim_release_and_end);
}

/* After a miss */

static void miss(struct errand *errand)
{
    errand_fail(errand, POOL_ERROR_UNAVAILABLE);
    claim_release_and_end(errand);
}

/* Another proxy may have moved the item home between our looks at the two places. */
static void look_at_home_again(struct errand *errand)
{
    struct plan *plan = errand->plan;
    if (plan->view->other_count == 0 || plan->count == plan->homes || !lacks_item_at_home(plan)) {
        miss(errand);
        return;
    }
    FOR_EACH_HOME (home, plan)
        home->content = CONTENT_UNKNOWN;
    read_begin(errand);
}

static void after_searching(struct errand *errand)
{
    if (errand->source)
        settle_if_lacking(errand, read_begin);
    else
        look_at_home_again(errand);
}

/* A stand-in that we have lent nothing may still hold another proxy's loan. */
static void search(struct errand *errand)
{
    struct stop *first = errand->plan->first_target;
    bool is_any = carry_search(errand, NULL);
    if (first && !stop_is_holder(first) && is_worth_asking(first)) {
        visit_fetch(errand, first);
        is_any = true;
    }
    errand->has_searched = true;
    errand_then(errand, is_any ? after_searching : miss);
}

static void after_asking(struct errand *errand)
{
    if (!errand->primary->is_live) {
        read_begin(errand);
    } else if (errand->reply.status != REPLY_MISSING) {
        errand_answer(errand);
        check_other_copies(errand);
    } else if (!errand->has_searched) {
        search(errand);
    } else if (errand->primary->is_home) {
        miss(errand);
    } else {
        look_at_home_again(errand);
    }
}

void read_begin(struct errand *errand)
{
    plan_choose_targets(errand->plan);
    struct stop *stop = choose_stop(errand);
    if (stop) {
        visit_run(errand, stop);
        errand_then(errand, after_asking);
    } else if (errand->has_searched) {
        miss(errand);
    } else {
        search(errand);
    }
}
