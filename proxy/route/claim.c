/* A claim is a counter on the key's first live home. Each claimant adds its weight, and the sum
 * tells it who else is there. Its name, place and weights are shared with other releases, and must
 * not change. */
#include "route/claim.h"

#include "protocol/words.h"
#include "route/visit.h"

#define PREFIX "ringway:claim:"
#define WRITER UINT64_C(1)
#define MOVER (UINT64_C(1) << 32)

_Static_assert(sizeof PREFIX + DIGITS_MAX <= CLAIM_NAME_SIZE, "a claim's name must fit");

bool claim_is_named(struct key key)
{
    return key.len > strlen(PREFIX) && memcmp(key.bytes, PREFIX, strlen(PREFIX)) == 0;
}

/* Who needs one */

static bool is_changing_homes(struct plan *plan)
{
    FOR_EACH_STOP (stop, plan)
        if (!stop->is_home && (stop->is_former || stop->is_future))
            return plan->view->settings->resize == RESIZE_WARM;
    return false;
}

/* A refill only adds, so a write that leaves an item on every home is safe from it. */
bool claim_is_due(const struct errand *errand, enum claim_purpose purpose)
{
    if (errand->claim.purpose >= purpose)
        return false;
    return is_changing_homes(errand->plan) ||
           (errand->plan->homes > 1 &&
            (purpose == CLAIM_TO_MOVE || item_may_be_removed(&errand->command, time(NULL))));
}

/* Letting go */

static bool has_stake(const struct stop *stop)
{
    return stop->stake.weight > 0 && server_is_live(stop->server);
}

static void take_weights_off(struct errand *errand)
{
    FOR_EACH_STOP (stop, errand->plan) {
        if (has_stake(stop))
            visit_lighten_claim(errand, stop);
        stop->stake = (struct stake){0};
    }
    errand_then(errand, errand->claim.after_letting_go);
}

/* A claimant that was alone removes the counter, unless somebody has counted since. */
static void let_go_then(struct errand *errand, errand_step *next)
{
    errand->claim.after_letting_go = next;
    FOR_EACH_STOP (stop, errand->plan)
        if (has_stake(stop) && stop->stake.others == 0 && stop->stake.cas != 0)
            visit_remove_claim(errand, stop, stop->stake.cas);
    errand_then(errand, take_weights_off);
}

void claim_release_then(struct errand *errand, errand_step *next)
{
    if (errand->claim.purpose == CLAIM_NONE) {
        next(errand);
        return;
    }
    errand->claim.purpose = CLAIM_NONE;
    let_go_then(errand, next);
}

void claim_release_and_end(struct errand *errand)
{
    claim_release_then(errand, errand_end);
}

/* Taking */

static void ask(struct errand *errand);

static void go_on(struct errand *errand)
{
    FOR_EACH_STOP (stop, errand->plan)
        if (stop_is_holder(stop))
            stop->content = CONTENT_UNKNOWN;
    if (errand->source && stop_is_holder(errand->source))
        errand->source = NULL;
    errand->claim.next(errand);
}

static void ask_later(struct errand *errand)
{
    errand_begin_again(errand, ask);
}

static void yield(struct errand *errand)
{
    errand->is_contested = true;
    errand->claim.next(errand);
}

/* Whoever is in the way has died or lost its connection. Nobody else need wait for it. Our weight
 * goes with the counter, so we must ask again. Only once: a server may refuse to remove it. */
static void break_claim(struct errand *errand)
{
    if (errand->claim.has_broken) {
        go_on(errand);
        return;
    }
    errand->claim.has_broken = true;
    errand->claim.deadline = 0;
    FOR_EACH_STOP (stop, errand->plan)
        if (has_stake(stop) && stop->stake.others > 0)
            visit_remove_claim(errand, stop, 0);
    errand_then(errand, ask);
}

/* The wait begins with the first answer that holds us up, which may itself have been slow. */
static bool has_waited_enough(struct errand *errand)
{
    int64_t now = errand->router->service.loop->now;
    if (errand->claim.deadline == 0)
        errand->claim.deadline = now + errand->plan->view->settings->timeout;
    return now >= errand->claim.deadline;
}

static bool has_lost_host(const struct claim *claim)
{
    for (size_t i = 0; i < COUNT_OF(claim->hosts); i++)
        if (claim->hosts[i] && !claim->hosts[i]->is_live)
            return true;
    return false;
}

static void after_asking(struct errand *errand)
{
    /* Other proxies may have gone to the next home already, and any other answer is old by now. */
    if (has_lost_host(&errand->claim)) {
        ask(errand);
        return;
    }
    uint64_t others = 0;
    FOR_EACH_STOP (stop, errand->plan)
        if (stop->is_live && stop->stake.others > others)
            others = stop->stake.others;
    /* After a break, writers may take off weights that are no longer there. */
    bool has_met_mover = others > MOVER / 2;

    if (!has_met_mover && (others == 0 || errand->claim.purpose == CLAIM_TO_WRITE))
        go_on(errand);
    else if (!errand->claim.waits)
        let_go_then(errand, yield);
    else if (has_waited_enough(errand))
        break_claim(errand);
    else if (has_met_mover)
        let_go_then(errand, ask_later);
    else
        ask(errand); /* its weight stays, to keep new writers out until these have gone */
}

static struct stop *host_under(const struct placement *placement, struct plan *plan)
{
    struct server *homes[COPIES_MAX];
    size_t count = placement ? placement_homes(placement, plan->key, homes) : 0;
    for (size_t i = 0; i < count; i++) {
        struct stop *stop = plan_stop(plan, homes[i]);
        if (stop->is_live)
            return stop;
    }
    return NULL;
}

/* A proxy with a staged change may have one behind it and one ahead, and meets each at its home. */
static void ask(struct errand *errand)
{
    struct plan *plan = errand->plan;
    struct stop *host = host_under(plan->view->current, plan);
    struct stop *future_host = host_under(view_future(plan->view), plan);
    errand->claim.hosts[0] = host;
    errand->claim.hosts[1] = future_host;
    if (host)
        visit_weigh_claim(errand, host);
    if (future_host && future_host != host)
        visit_weigh_claim(errand, future_host);
    errand_then(errand, after_asking);
}

static void begin(struct errand *errand, enum claim_purpose purpose, bool waits, errand_step *next)
{
    struct claim *claim = &errand->claim;
    char *end = put_unsigned(put_word(claim->name, WORD(PREFIX)), errand->ticket.hash);
    claim->name_len = (uint8_t)(end - claim->name);
    claim->purpose = purpose;
    claim->weight = purpose == CLAIM_TO_MOVE ? MOVER : WRITER;
    claim->waits = waits;
    claim->has_broken = false;
    claim->deadline = 0;
    claim->next = next;
    ask(errand);
}

void claim_then(struct errand *errand, enum claim_purpose purpose, errand_step *next)
{
    begin(errand, purpose, true, next);
}

void claim_if_free_then(struct errand *errand, errand_step *next)
{
    begin(errand, CLAIM_TO_MOVE, false, next);
}
