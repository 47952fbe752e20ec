/* A claim is a counter on one of the key's servers. Each claimant adds its weight, and the sum
 * tells it who else is there. The counter expires, so a proxy that dies holds nobody up for long.
 * Its name, place and weights are shared with other releases, and must not change. */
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

/* Proxies on either side of a change agree on its last placement. */
static struct stop *choose_host(struct plan *plan)
{
    const struct placement *last = plan->view->current;
    for (size_t i = 0; i < plan->view->other_count; i++)
        if (plan->view->others[i].is_future)
            last = plan->view->others[i].placement;
    struct server *homes[COPIES_MAX];
    size_t count = last ? placement_homes(last, plan->key, homes) : 0;
    for (size_t i = 0; i < count; i++) {
        struct stop *stop = plan_stop(plan, homes[i]);
        if (stop->is_live)
            return stop;
    }
    return NULL;
}

/* Releasing */

/* A claimant that was alone removes the counter, unless somebody has counted since. */
static void let_go_then(struct errand *errand, errand_step *next)
{
    struct claim *claim = &errand->claim;
    if (claim->weight > 0 && claim->host->is_live) {
        if (claim->sum == claim->weight && claim->cas != 0)
            visit_remove_claim(errand);
        else
            visit_lighten_claim(errand);
    } else {
        claim->weight = 0;
    }
    errand_then(errand, next);
}

static void release(struct errand *errand)
{
    if (errand->claim.weight > 0) {
        let_go_then(errand, release);
        return;
    }
    errand->claim.purpose = CLAIM_NONE;
    errand->claim.next(errand);
}

void claim_release_then(struct errand *errand, errand_step *next)
{
    errand->claim.next = next;
    release(errand);
}

void claim_release_and_end(struct errand *errand)
{
    claim_release_then(errand, errand_end);
}

/* Taking */

static void ask(struct errand *errand);

static uint64_t weight_for(enum claim_purpose purpose)
{
    return purpose == CLAIM_TO_MOVE ? MOVER : WRITER;
}

static void go_on(struct errand *errand)
{
    FOR_EACH_STOP (stop, errand->plan)
        if (stop_is_holder(stop))
            stop->content = CONTENT_UNKNOWN;
    if (errand->source && stop_is_holder(errand->source))
        errand->source = NULL;
    errand->claim.next(errand);
}

static void stand_back(struct errand *errand)
{
    if (errand->claim.weight > 0) {
        let_go_then(errand, stand_back);
    } else if (errand->claim.waits) {
        errand_begin_again(errand, ask);
    } else {
        errand->is_contested = true;
        errand->claim.next(errand);
    }
}

static void after_asking(struct errand *errand)
{
    const struct claim *claim = &errand->claim;
    uint64_t others = claim->sum > claim->weight ? claim->sum - claim->weight : 0;
    bool is_in_the_way = claim->purpose == CLAIM_TO_MOVE ? others > 0 : others >= MOVER;
    bool is_late = errand->router->service.loop->now >= claim->deadline;
    if (!claim->host->is_live || !is_in_the_way || (claim->waits && is_late))
        go_on(errand);
    else if (claim->waits && others < MOVER)
        ask(errand); /* its weight stays, to keep new writers out until these have gone */
    else
        stand_back(errand);
}

static void ask(struct errand *errand)
{
    struct claim *claim = &errand->claim;
    if (claim->weight == 0)
        claim->host = choose_host(errand->plan);
    if (!claim->host || !claim->host->is_live) {
        go_on(errand);
        return;
    }
    visit_weigh_claim(errand, weight_for(claim->purpose));
    errand_then(errand, after_asking);
}

static void begin(struct errand *errand, enum claim_purpose purpose, bool waits, errand_step *next)
{
    struct claim *claim = &errand->claim;
    char *end = put_unsigned(put_word(claim->name, WORD(PREFIX)), errand->ticket.hash);
    claim->name_len = (uint8_t)(end - claim->name);
    claim->purpose = purpose;
    claim->waits = waits;
    claim->deadline = errand->router->service.loop->now + errand->plan->view->settings->timeout;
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
