#include "route/recorded/walk.h"

struct search {
    struct plan *plan;
    enum duty duty; /* of the serving servers that it finds */
    struct server *found[COPIES_MAX];
    size_t count;
};

/* Two names may stand for one server. */
static bool has_found(const struct search *search, const struct server *server)
{
    for (size_t i = 0; i < search->count; i++)
        if (search->found[i] == server)
            return true;
    return false;
}

static struct participant *consider(struct search *search, struct server *server)
{
    struct participant *participant = plan_participant(search->plan, server);
    const struct agreed_server *agreed = agreed_of(search->plan, participant);
    search->plan->is_rerouted |= agreed->is_changing;
    if (agreed->level != LEVEL_SERVING) {
        participant->duty = agreed->level == LEVEL_OUT ? DUTY_SKIPPED : DUTY_FILLER;
    } else if (!has_found(search, server)) {
        search->found[search->count++] = server;
        if (participant->duty == DUTY_NONE)
            participant->duty = (uint8_t)search->duty;
    }
    return participant;
}

static void find_stand_ins(struct search *search, struct walker *walker, size_t wanted)
{
    for (struct server *server;
         search->count < wanted && (server = plan_walk_on(search->plan, walker));)
        consider(search, server);
}

/* Returns the routing's primary, or NULL. */
static struct server *follow_routing(struct plan *plan, const struct routing *routing,
                                     enum place place, enum duty duty)
{
    if (!routing->members)
        return NULL;
    struct search search = {.plan = plan, .duty = duty};
    struct walker walker = {.placement = routing->members};
    size_t homes = 0;
    for (struct server *server;
         walker.next < routing->members->copies && (server = plan_walk_on(plan, &walker));) {
        struct participant *home = consider(&search, server);
        homes += !participant_is(home, place);
        home->places |= (uint8_t)place;
    }
    if (place == PLACE_HOME)
        plan->homes = plan->count;
    if (routing->failover == FAILOVER_RING)
        find_stand_ins(&search, &walker, homes);
    else if (routing->failover == FAILOVER_SPARE && routing->spares)
        find_stand_ins(&search, &(struct walker){.placement = routing->spares}, homes);
    return search.count > 0 ? search.found[0] : NULL;
}

void walk_by_record(struct plan *plan)
{
    const struct agreement *agreement = plan->view->agreement;
    struct server *primary = follow_routing(plan, &agreement->current, PLACE_HOME, DUTY_TARGET);
    struct server *other = follow_routing(plan, &agreement->other, PLACE_FUTURE, DUTY_FILLER);
    plan->is_rerouted |= agreement->is_switching && primary != other;
    plan->first_target = primary ? plan_participant(plan, primary) : NULL;
    plan_add_marks(plan);
    FOR_EACH_PARTICIPANT (participant, plan) {
        /* Proxy A has begun to copy, and writes a future home. Proxy B has not, and then writes the
         * present home alone. Nothing would tell that A's copy is outdated. */
        plan->is_rerouted |= agreement->begins_copying && participant->duty == DUTY_FILLER;
        const struct agreed_server *agreed = agreed_of(plan, participant);
        bool is_out = agreed->level == LEVEL_OUT || server_is_down(participant->server);
        participant->reach = is_out ? REACH_FAILED : REACH_LIVE;
        participant->may_be_stale = agreed->has_strays && !participant_is(participant, PLACE_HOME);
    }
}
