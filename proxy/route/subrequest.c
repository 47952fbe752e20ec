#include "route/subrequest.h"

#include <assert.h>

#include "protocol/legacy.h"
#include "route/unrecorded/expiry.h"

typedef void reply_handler(struct key_op *op, struct participant *participant,
                           const struct reply *reply);

struct subrequest {
    struct call call;
    struct key_op *op;
    struct participant *participant;
    reply_handler *handle;
    struct draft draft;
};

static int32_t ttl_of(int64_t duration)
{
    enum { LONGEST = 30 * 24 * 60 * 60 };
    int64_t seconds = (duration + SECOND - 1) / SECOND;
    return seconds < 1 ? 1 : (int32_t)(seconds < LONGEST ? seconds : LONGEST);
}

/* Without a record debts die with the process, so a stand-in's copy must die by itself. */
static bool caps_loans(const struct key_op *op)
{
    return !op->plan->view->agreement;
}

static int32_t loan_ttl(const struct key_op *op)
{
    return ttl_of(op->plan->view->settings->failover_ttl);
}

/* A TTL of over 30 days is given as a Unix time, which the server reads by its own clock. */
static time_t time_at(const struct participant *participant)
{
    return clock_unix() + participant->server->clock_offset;
}

static bool writes_the_item(const struct subrequest *subrequest)
{
    const struct command *command = &subrequest->draft.command;
    return command->traits & TRAIT_WRITES && command->key != subrequest->op->move_lock.name;
}

/* Sending */

static void on_reply(struct call *call, const struct reply *reply)
{
    struct subrequest *subrequest = CONTAINER_OF(call, struct subrequest, call);
    struct key_op *op = subrequest->op;
    struct participant *participant = subrequest->participant;
    if (UNLIKELY(op->trace))
        trace_subrequest(op->trace, op->plan, participant, call->command, reply);
    if (reply) {
        subrequest->handle(op, participant, reply);
    } else {
        participant_fail(participant);
        op->is_overdue |= call->fate == FATE_OVERDUE;
        if (call->fate == FATE_UNKNOWN && writes_the_item(subrequest)) {
            participant->reach = REACH_IN_DOUBT;
            participant->mark = MARK_DEBT;
        }
    }
    block_release(CONTAINER_OF(subrequest, struct block, data));
    key_op_end_subrequest(op);
}

/* Ten clients write one key whose server is backed up. If each in turn took the lock and waited out
 * that queue, the last would be answered after ten deadlines, and so would a read behind it. */
static bool refuse_as_overdue(struct key_op *op, const struct participant *participant)
{
    struct link *link = router_link(op->router, participant->server);
    bool is_refused = backend_refuses_late_call(link_backend(link, op->lane));
    op->is_overdue |= is_refused;
    return is_refused;
}

/* Returns the draft to fill in and post. Without time or memory for one, the participant has
 * failed. */
static struct draft *prepare(struct key_op *op, struct participant *participant,
                             reply_handler *handle)
{
    bool is_refused = UNLIKELY(op->is_late) && refuse_as_overdue(op, participant);
    struct block *block = is_refused ? NULL : block_new(sizeof(struct subrequest));
    if (!block) {
        participant_fail(participant);
        return NULL;
    }
    struct subrequest *subrequest = (struct subrequest *)(void *)block->data;
    subrequest->call = (struct call){.command = &subrequest->draft.command, .done = on_reply};
    subrequest->op = op;
    subrequest->participant = participant;
    subrequest->handle = handle;
    return &subrequest->draft;
}

static void post(struct draft *draft)
{
    struct subrequest *subrequest = CONTAINER_OF(draft, struct subrequest, draft);
    struct key_op *op = subrequest->op;
    if (caps_loans(op) && !participant_is(subrequest->participant, PLACE_HOME) &&
        writes_the_item(subrequest))
        item_cap_ttl(draft, loan_ttl(op), time_at(subrequest->participant));
    op->subrequests++;
    link_send(router_link(op->router, subrequest->participant->server), op->lane,
              &subrequest->call);
}

/* Outcomes */

static void note_current(struct participant *participant)
{
    participant->mark = participant_is(participant, PLACE_HOME) ? MARK_NONE : MARK_LOAN;
    participant->may_be_stale = false;
}

static void note_absent(struct participant *participant)
{
    participant->content = CONTENT_ABSENT;
    participant->mark = MARK_NONE;
    participant->may_be_stale = false;
}

/* A server that refuses to be brought in step keeps what it had. */
static void note_refusal(struct participant *participant)
{
    participant->mark = MARK_DEBT;
    participant_fail(participant);
}

/* The client's command */

/* A CAS value from any other server than the key's owner is shown as its twin, so that a `cas`
 * which straddles a failover or a return fails. */
static bool twins_cas(const struct key_op *op, const struct participant *participant)
{
    return participant != op->plan->participants;
}

static void on_run(struct key_op *op, struct participant *participant, const struct reply *reply)
{
    block_release(op->reply.text.block);
    op->reply = *reply;
    op->has_lost_reply = reply->text.len > 0 && !slice_keep(&op->reply.text);
    if (reply->text.len == 0 || op->has_lost_reply)
        op->reply.text = (struct slice){.bytes = ""};
    else if (twins_cas(op, participant))
        op->has_lost_reply = !item_twin_reply_cas(&op->reply, &op->command);
    if (reply->status == REPLY_MISSING)
        participant->content = CONTENT_ABSENT;
    else if (reply->status == REPLY_OK && op->command.traits & TRAIT_WRITES)
        note_current(participant);
}

void subrequest_run(struct key_op *op, struct participant *participant)
{
    assert(op->request && participant_is_live(participant));
    op->primary = participant;
    struct draft *draft = prepare(op, participant, on_run);
    if (!draft)
        return;
    draft->command = op->command;
    /* The client's CAS value is from another server, and could match here only by chance. */
    if (participant->was_given_copy && draft->command.traits & TRAIT_COMPARES_CAS)
        item_spoil_cas(draft);
    else if (twins_cas(op, participant))
        item_twin_cas(draft);
    post(draft);
}

static void on_copied(struct key_op *op, struct participant *participant, const struct reply *reply)
{
    /* An append has found no item, or none with room. A debt could cost a sound server a flush. */
    if (reply->status == REPLY_NOT_STORED) {
        subrequest_remove(op, participant);
        return;
    }
    if (reply->status != REPLY_OK && reply->status != REPLY_MISSING) {
        if (reply->status == REPLY_ERROR)
            key_op_count_drop(op, legacy_is_refusal(reply) ? DROP_TOO_OLD : DROP_REFUSED);
        note_refusal(participant);
        return;
    }
    note_current(participant);
    participant->is_in_step = participant->was_given_copy = true;
}

void subrequest_mirror(struct key_op *op, struct participant *participant)
{
    struct draft *draft = prepare(op, participant, on_copied);
    if (draft) {
        draft->command = op->command;
        if (!(draft->command.traits & TRAIT_MIRRORS))
            item_drop_conditions(draft);
        post(draft);
    }
}

/* Items */

static bool keep_item(struct key_op *op, struct participant *participant, struct item item)
{
    if (op->source && op->source < participant)
        return true;
    if (!slice_keep(&item.value))
        return false;
    block_release(op->item.value.block);
    op->item = item;
    op->source = participant;
    return true;
}

static void on_fetched(struct key_op *op, struct participant *participant,
                       const struct reply *reply)
{
    struct item item;
    if (reply->status == REPLY_MISSING) {
        participant->content = CONTENT_ABSENT;
    } else if (legacy_is_refusal(reply)) {
        op->met_old_server = true;
        participant->content = CONTENT_LEASED;
        participant->may_be_stale |= caps_loans(op) && !participant_is_holder(participant);
    } else if (reply->status != REPLY_OK || !item_parse(&item, reply)) {
        participant_fail(participant);
    } else if (caps_loans(op) && !participant_is_holder(participant) &&
               (item.ttl < 0 || item.ttl > loan_ttl(op))) {
        participant->may_be_stale = true; /* no loan lasts that long, so it is a leftover */
    } else {
        participant->content = item.leased ? CONTENT_LEASED : CONTENT_PRESENT;
        participant->cas = item.cas;
        expiry_restore(op, participant, &item);
        if (!item.leased && !keep_item(op, participant, item))
            participant_fail(participant);
    }
}

void subrequest_fetch(struct key_op *op, struct participant *participant)
{
    struct draft *draft = prepare(op, participant, on_fetched);
    if (draft) {
        if (!op->source)
            op->item_asked_at = op->router->service.loop->now;
        item_draft_fetch(draft, op->command.key, op->command.key_len);
        post(draft);
    }
}

/* Our copy is on its way; another connection to its server times out; the copy is stored. If that
 * counted, the source would be removed, and the item be left only where nobody reads. */
static void on_added(struct key_op *op, struct participant *participant, const struct reply *reply)
{
    if (server_is_down(participant->server)) {
        note_refusal(participant);
        return;
    }
    op->was_refused |= reply->status == REPLY_ERROR;
    op->met_old_server |= legacy_is_refusal(reply);
    if (reply->status == REPLY_ERROR)
        return;
    participant->content = CONTENT_PRESENT;
    if (reply->status == REPLY_OK) {
        note_current(participant);
        participant->cas = item_stored_cas(reply);
        participant->was_given_copy = true;
        counter_add(&op->router->service.traffic->moved, 1);
    }
}

static void store(struct key_op *op, struct participant *participant, reply_handler *handle,
                  bool only_if_absent, uint64_t cas)
{
    assert(op->source && op->lock_request.is_exclusive);
    struct draft *draft = prepare(op, participant, handle);
    if (draft) {
        struct item copy = op->item;
        item_age(&copy, (op->router->service.loop->now - op->item_asked_at) / SECOND);
        item_draft_store(draft, op->command.key, op->command.key_len, &copy, only_if_absent,
                         time_at(participant));
        if (cas != 0)
            item_require_cas(draft, cas);
        post(draft);
    }
}

void subrequest_add(struct key_op *op, struct participant *participant)
{
    store(op, participant, on_added, true, 0);
}

void subrequest_overwrite(struct key_op *op, struct participant *participant)
{
    store(op, participant, on_copied, false, 0);
}

/* Removing */

static bool is_left_by_cold_resize(const struct key_op *op, const struct participant *participant)
{
    const struct view *view = op->plan->view;
    return view->settings->resize == RESIZE_COLD &&
           (view->agreement ? view->agreement->is_cleaning
                            : participant_is(participant, PLACE_FORMER));
}

static void on_removed(struct key_op *op, struct participant *participant,
                       const struct reply *reply)
{
    if (reply->status == REPLY_OK && participant->is_dropped)
        key_op_count_drop(op, is_left_by_cold_resize(op, participant) ? DROP_COLD : DROP_OUTDATED);
    if (reply->status == REPLY_OK || reply->status == REPLY_MISSING)
        note_absent(participant);
    else
        note_refusal(participant);
}

static void on_removed_known(struct key_op *op, struct participant *participant,
                             const struct reply *reply)
{
    op->is_contested |= reply->status != REPLY_OK;
    if (reply->status != REPLY_EXISTS)
        on_removed(op, participant, reply);
}

static void remove_if(struct key_op *op, struct participant *participant, reply_handler *handle,
                      uint64_t cas)
{
    struct draft *draft = prepare(op, participant, handle);
    if (draft) {
        item_draft_remove(draft, op->command.key, op->command.key_len, cas);
        post(draft);
    }
}

void subrequest_remove(struct key_op *op, struct participant *participant)
{
    remove_if(op, participant, on_removed, 0);
}

void subrequest_remove_known(struct key_op *op, struct participant *participant)
{
    remove_if(op, participant, on_removed_known, participant->cas);
}

/* Tokens */

static void on_token(struct key_op *op, struct participant *participant, const struct reply *reply)
{
    if (legacy_is_refusal(reply))
        op->met_old_server = true;
    else if (reply->status != REPLY_OK && op->job)
        key_op_count_drop(op, DROP_REFUSED);
    struct token token = reply->status == REPLY_OK ? item_parse_token(reply) : (struct token){0};
    participant->cas = token.cas;
    if (reply->status != REPLY_OK)
        participant->content = CONTENT_ABSENT;
    else
        participant->content = token.is_placeholder ? CONTENT_LEASED : CONTENT_PRESENT;
}

void subrequest_take_token(struct key_op *op, struct participant *participant)
{
    struct draft *draft = prepare(op, participant, on_token);
    if (draft) {
        item_draft_token(draft, op->command.key, op->command.key_len);
        draft->command.traits = TRAIT_WRITES;
        post(draft);
    }
}

/* A server that is too old for a look was never given a placeholder either. */
static void on_looked(struct key_op *op, struct participant *participant, const struct reply *reply)
{
    if (legacy_is_refusal(reply))
        return;
    if (reply->status != REPLY_OK || !item_look_confirms(reply, &op->command))
        participant->content = CONTENT_ABSENT;
}

void subrequest_check_hit(struct key_op *op, struct participant *participant)
{
    struct draft *draft = prepare(op, participant, on_looked);
    if (draft) {
        item_draft_look(draft, op->command.key, op->command.key_len);
        post(draft);
    }
}

static void on_stored_by_token(struct key_op *op, struct participant *participant,
                               const struct reply *reply)
{
    if (reply->status == REPLY_ERROR) {
        key_op_count_drop(op, DROP_REFUSED);
        subrequest_remove(op, participant);
    } else if (reply->status == REPLY_OK) {
        if (op->job)
            counter_add(&op->router->service.traffic->moved, 1);
        participant->content = CONTENT_PRESENT;
        participant->is_in_step = true;
    } else {
        participant->content = CONTENT_UNKNOWN;
    }
}

void subrequest_store_by_token(struct key_op *op, struct participant *participant)
{
    pool_note_write(op->router->pool);
    store(op, participant, on_stored_by_token, false, participant->cas);
}

static void on_removed_by_token(struct key_op *op, struct participant *participant,
                                const struct reply *reply)
{
    if (reply->status == REPLY_EXISTS)
        participant->content = CONTENT_UNKNOWN;
    else
        on_removed(op, participant, reply);
}

void subrequest_remove_by_token(struct key_op *op, struct participant *participant)
{
    remove_if(op, participant, on_removed_by_token, participant->cas);
}

/* The move lock */

/* A server that will not count, being full perhaps, stands in nobody's way. A sum that lacks our
 * weight is another counter's, made since ours was broken or evicted, and so somebody else's. */
static void on_weighed(struct key_op *op, struct participant *participant,
                       const struct reply *reply)
{
    uint64_t weight = op->move_lock.weight;
    uint64_t sum;
    if (!item_parse_sum(&sum, reply))
        participant->share = (struct share){.weight = participant->share.weight};
    else if (sum <= weight / 2)
        participant->share = (struct share){.others = 1};
    else
        participant->share =
            (struct share){weight, sum > weight ? sum - weight : 0, item_stored_cas(reply)};
}

/* A server's clock moves in whole seconds, which can take one off a TTL. */
void subrequest_weigh_move_lock(struct key_op *op, struct participant *participant)
{
    const struct move_lock *move_lock = &op->move_lock;
    struct draft *draft = prepare(op, participant, on_weighed);
    if (draft) {
        item_draft_increase(draft, move_lock->name, move_lock->name_len,
                            move_lock->weight - participant->share.weight, move_lock->weight,
                            ttl_of(op->plan->view->settings->timeout + SECOND));
        post(draft);
    }
}

static void on_let_go(struct key_op *op, struct participant *participant, const struct reply *reply)
{
    (void)op;
    if (reply->status != REPLY_EXISTS)
        participant->share = (struct share){0};
}

void subrequest_lighten_move_lock(struct key_op *op, struct participant *participant)
{
    struct draft *draft = prepare(op, participant, on_let_go);
    if (draft) {
        item_draft_decrease(draft, op->move_lock.name, op->move_lock.name_len,
                            participant->share.weight);
        post(draft);
    }
}

void subrequest_remove_move_lock(struct key_op *op, struct participant *participant, uint64_t cas)
{
    struct draft *draft = prepare(op, participant, on_let_go);
    if (draft) {
        item_draft_remove(draft, op->move_lock.name, op->move_lock.name_len, cas);
        post(draft);
    }
}
