#include "route/unrecorded/targets.h"

/* A skipped stand-in may hold another proxy's loan, so it gets a debt. But in a large pool that is
 * mostly down, no key should cost a debt on every server. */
enum { SKIPPED_MAX = 4 };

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

void list_holders(struct plan *plan)
{
    const struct view *view = plan->view;
    if (view->current)
        add_homes(plan);
    for (size_t i = 0; i < view->other_count; i++)
        add_other_homes(plan, &view->others[i]);
    plan_add_marks(plan);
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

static void consider_walk(struct plan *plan, struct walker walker, struct search *search)
{
    for (struct server *server; search->wanted > 0 && (server = plan_walk_on(plan, &walker));)
        if (search->skipped < plan->homes + SKIPPED_MAX || server_is_live(server))
            consider(plan, plan_participant(plan, server), search);
}

void choose_targets(struct plan *plan)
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
        consider_walk(plan, (struct walker){view->current, view->current->copies, 0}, &search);
    else if (view->settings->failover == FAILOVER_SPARE && view->spares)
        consider_walk(plan, (struct walker){view->spares, 0, 0}, &search);
}
