#include "route/visit.h"

typedef void hearing(struct errand *errand, struct stop *stop, const struct reply *reply);

struct visit {
    struct call call;
    struct errand *errand;
    struct stop *stop;
    hearing *hear;
    struct draft draft;
};

static int32_t ttl_of(int64_t duration)
{
    enum { LONGEST = 30 * 24 * 60 * 60 };
    int64_t seconds = (duration + SECOND - 1) / SECOND;
    return seconds < 1 ? 1 : (int32_t)(seconds < LONGEST ? seconds : LONGEST);
}

/* Debts die with the process, so a stand-in's copy must die by itself. */
static int32_t loan_ttl(const struct errand *errand)
{
    return ttl_of(errand->plan->view->settings->failover_ttl);
}

static bool writes_the_item(const struct visit *visit)
{
    const struct command *command = &visit->draft.command;
    return command->traits & TRAIT_WRITES && command->key != visit->errand->claim.name;
}

/* Sending */

static void on_reply(struct call *call, const struct reply *reply)
{
    struct visit *visit = CONTAINER_OF(call, struct visit, call);
    struct errand *errand = visit->errand;
    struct stop *stop = visit->stop;
    if (reply) {
        visit->hear(errand, stop, reply);
    } else {
        stop->is_live = false;
        stop->may_have_applied = call->fate == FATE_UNKNOWN && writes_the_item(visit);
        if (stop->may_have_applied)
            stop->mark = MARK_DEBT;
    }
    block_release(CONTAINER_OF(visit, struct block, data));
    errand_end_visit(errand);
}

/* Returns the draft to fill in and post. Without memory for one, the stop has failed. */
static struct draft *prepare(struct errand *errand, struct stop *stop, hearing *hear)
{
    struct block *block = block_new(sizeof(struct visit));
    if (!block) {
        stop->is_live = false;
        return NULL;
    }
    struct visit *visit = (struct visit *)(void *)block->data;
    visit->call = (struct call){.command = &visit->draft.command, .done = on_reply};
    visit->errand = errand;
    visit->stop = stop;
    visit->hear = hear;
    return &visit->draft;
}

static void post(struct draft *draft)
{
    struct visit *visit = CONTAINER_OF(draft, struct visit, draft);
    struct errand *errand = visit->errand;
    if (!visit->stop->is_home && writes_the_item(visit))
        item_cap_ttl(draft, loan_ttl(errand), time(NULL));
    errand->visits++;
    link_send(router_link(errand->router, visit->stop->server), errand->lane, &visit->call);
}

/* Outcomes */

static void note_current(struct stop *stop)
{
    stop->mark = stop->is_home ? MARK_NONE : MARK_LOAN;
    stop->is_doubtful = false;
}

static void note_absent(struct stop *stop)
{
    stop->content = CONTENT_ABSENT;
    stop->mark = MARK_NONE;
    stop->is_doubtful = false;
}

/* A server that refuses to be brought in step keeps what it had. */
static void note_refusal(struct stop *stop)
{
    stop->mark = MARK_DEBT;
    stop->is_live = false;
}

/* The client's command */

/* A CAS value from any other server than the key's owner is shown as its twin, so that a `cas`
 * which straddles a failover or a return fails. */
static bool twins_cas(const struct errand *errand, const struct stop *stop)
{
    return stop != errand->plan->stops;
}

static void hear_run(struct errand *errand, struct stop *stop, const struct reply *reply)
{
    block_release(errand->reply.text.block);
    errand->reply = *reply;
    errand->has_lost_reply = reply->text.len > 0 && !slice_keep(&errand->reply.text);
    if (reply->text.len == 0 || errand->has_lost_reply)
        errand->reply.text = (struct slice){.bytes = ""};
    else if (twins_cas(errand, stop))
        errand->has_lost_reply = !item_twin_reply_cas(&errand->reply, &errand->command);
    if (reply->status == REPLY_MISSING)
        stop->content = CONTENT_ABSENT;
    else if (reply->status == REPLY_OK && errand->command.traits & TRAIT_WRITES)
        note_current(stop);
}

void visit_run(struct errand *errand, struct stop *stop)
{
    errand->primary = stop;
    struct draft *draft = prepare(errand, stop, hear_run);
    if (!draft)
        return;
    draft->command = errand->command;
    /* The client's CAS value is from another server, and could match here only by chance. */
    if (stop->was_given_copy && draft->command.traits & TRAIT_COMPARES_CAS)
        item_spoil_cas(draft);
    else if (twins_cas(errand, stop) && draft->command.traits & TRAIT_COMPARES_CAS)
        item_twin_cas(draft);
    post(draft);
}

static void hear_copied(struct errand *errand, struct stop *stop, const struct reply *reply)
{
    (void)errand;
    if (reply->status != REPLY_OK && reply->status != REPLY_MISSING) {
        note_refusal(stop);
        return;
    }
    note_current(stop);
    stop->is_in_step = stop->was_given_copy = true;
}

void visit_mirror(struct errand *errand, struct stop *stop)
{
    struct draft *draft = prepare(errand, stop, hear_copied);
    if (draft) {
        draft->command = errand->command;
        post(draft);
    }
}

/* Items */

static bool keep_item(struct errand *errand, struct stop *stop, struct item item)
{
    if (errand->source && errand->source < stop)
        return true;
    if (!slice_keep(&item.value))
        return false;
    block_release(errand->item.value.block);
    errand->item = item;
    errand->source = stop;
    return true;
}

static void hear_fetched(struct errand *errand, struct stop *stop, const struct reply *reply)
{
    struct item item;
    if (reply->status == REPLY_MISSING) {
        stop->content = CONTENT_ABSENT;
    } else if (reply->status != REPLY_OK || !item_parse(&item, reply)) {
        stop->is_live = false;
    } else if (!stop_is_holder(stop) && (item.ttl < 0 || item.ttl > loan_ttl(errand))) {
        stop->is_doubtful = true; /* no loan lasts that long, so it is a leftover */
    } else {
        stop->content = item.leased ? CONTENT_LEASED : CONTENT_PRESENT;
        stop->cas = item.cas;
        stop->is_live = item.leased || keep_item(errand, stop, item);
    }
}

void visit_fetch(struct errand *errand, struct stop *stop)
{
    struct draft *draft = prepare(errand, stop, hear_fetched);
    if (draft) {
        if (!errand->source)
            errand->item_asked_at = errand->router->service.loop->now;
        item_draft_fetch(draft, errand->command.key, errand->command.key_len);
        post(draft);
    }
}

static void hear_added(struct errand *errand, struct stop *stop, const struct reply *reply)
{
    if (reply->status == REPLY_ERROR)
        return;
    stop->content = CONTENT_PRESENT;
    if (reply->status == REPLY_OK) {
        note_current(stop);
        stop->cas = item_stored_cas(reply);
        stop->was_given_copy = true;
        counter_add(&errand->router->service.traffic->moved, 1);
    }
}

static void store(struct errand *errand, struct stop *stop, hearing *hear, bool only_if_absent)
{
    struct draft *draft = prepare(errand, stop, hear);
    if (draft) {
        struct item copy = errand->item;
        item_age(&copy, (errand->router->service.loop->now - errand->item_asked_at) / SECOND);
        item_draft_store(draft, errand->command.key, errand->command.key_len, &copy, only_if_absent,
                         time(NULL));
        post(draft);
    }
}

void visit_add(struct errand *errand, struct stop *stop)
{
    store(errand, stop, hear_added, true);
}

void visit_overwrite(struct errand *errand, struct stop *stop)
{
    store(errand, stop, hear_copied, false);
}

/* Removing */

static void hear_removed(struct errand *errand, struct stop *stop, const struct reply *reply)
{
    (void)errand;
    if (reply->status == REPLY_OK || reply->status == REPLY_MISSING)
        note_absent(stop);
    else
        note_refusal(stop);
}

static void hear_removed_known(struct errand *errand, struct stop *stop, const struct reply *reply)
{
    errand->is_contested |= reply->status != REPLY_OK;
    if (reply->status != REPLY_EXISTS)
        hear_removed(errand, stop, reply);
}

static void remove_if(struct errand *errand, struct stop *stop, hearing *hear, uint64_t cas)
{
    struct draft *draft = prepare(errand, stop, hear);
    if (draft) {
        item_draft_remove(draft, errand->command.key, errand->command.key_len, cas);
        post(draft);
    }
}

void visit_remove(struct errand *errand, struct stop *stop)
{
    remove_if(errand, stop, hear_removed, 0);
}

void visit_remove_known(struct errand *errand, struct stop *stop)
{
    remove_if(errand, stop, hear_removed_known, stop->cas);
}

/* The claim */

/* A server that will not count, being full perhaps, stands in nobody's way. A sum that lacks our
 * weight is another counter's, made since ours was broken or evicted, and so somebody else's. */
static void hear_weighed(struct errand *errand, struct stop *stop, const struct reply *reply)
{
    uint64_t weight = errand->claim.weight;
    uint64_t sum;
    if (!item_parse_sum(&sum, reply))
        stop->stake = (struct stake){.weight = stop->stake.weight};
    else if (sum <= weight / 2)
        stop->stake = (struct stake){.others = 1};
    else
        stop->stake =
            (struct stake){weight, sum > weight ? sum - weight : 0, item_stored_cas(reply)};
}

/* A server's clock moves in whole seconds, which can take one off a TTL. */
void visit_weigh_claim(struct errand *errand, struct stop *stop)
{
    const struct claim *claim = &errand->claim;
    struct draft *draft = prepare(errand, stop, hear_weighed);
    if (draft) {
        item_draft_increase(draft, claim->name, claim->name_len, claim->weight - stop->stake.weight,
                            claim->weight, ttl_of(errand->plan->view->settings->timeout + SECOND));
        post(draft);
    }
}

static void hear_let_go(struct errand *errand, struct stop *stop, const struct reply *reply)
{
    (void)errand;
    if (reply->status != REPLY_EXISTS)
        stop->stake = (struct stake){0};
}

void visit_lighten_claim(struct errand *errand, struct stop *stop)
{
    struct draft *draft = prepare(errand, stop, hear_let_go);
    if (draft) {
        item_draft_decrease(draft, errand->claim.name, errand->claim.name_len, stop->stake.weight);
        post(draft);
    }
}

void visit_remove_claim(struct errand *errand, struct stop *stop, uint64_t cas)
{
    struct draft *draft = prepare(errand, stop, hear_let_go);
    if (draft) {
        item_draft_remove(draft, errand->claim.name, errand->claim.name_len, cas);
        post(draft);
    }
}
