/* A move lock is a counter on the key's first live home. Each holder adds its weight, and the sum
 * tells it who else is there. Its name, place and weights are shared with other releases, and must
 * not change. */
#include "route/unrecorded/move_lock.h"

#include "protocol/words.h"
#include "route/subrequest.h"

#define PREFIX "ringway:claim:"
#define WRITER UINT64_C(1)
#define MOVER (UINT64_C(1) << 32)

_Static_assert(sizeof PREFIX + DIGITS_MAX <= MOVE_LOCK_NAME_SIZE, "a move lock's name must fit");

bool move_lock_is_named(struct key key)
{
    return key.len > strlen(PREFIX) && memcmp(key.bytes, PREFIX, strlen(PREFIX)) == 0;
}

/* Who needs one */

static bool is_changing_homes(struct plan *plan)
{
    FOR_EACH_PARTICIPANT (participant, plan)
        if (!participant_is(participant, PLACE_HOME) &&
            (participant_is(participant, PLACE_FORMER) ||
             participant_is(participant, PLACE_FUTURE)))
            return plan->view->settings->resize == RESIZE_WARM;
    return false;
}

/* A refill only adds, so a write that leaves an item on every home is safe from it. */
bool move_lock_is_due(const struct key_op *op, enum move_lock_purpose purpose)
{
    if (op->move_lock.purpose >= purpose)
        return false;
    return is_changing_homes(op->plan) ||
           (op->plan->homes > 1 &&
            (purpose == MOVE_LOCK_TO_MOVE || item_may_be_removed(&op->command, clock_unix())));
}

/* Letting go */

static bool has_share(const struct participant *participant)
{
    return participant->share.weight > 0 && server_is_live(participant->server);
}

static void take_weights_off(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (has_share(participant))
            subrequest_lighten_move_lock(op, participant);
        participant->share = (struct share){0};
    }
    key_op_then(op, op->move_lock.after_letting_go);
}

/* A holder that was alone removes the counter, unless somebody has counted since. */
static void let_go_then(struct key_op *op, key_op_step *next)
{
    op->move_lock.after_letting_go = next;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (has_share(participant) && participant->share.others == 0 && participant->share.cas != 0)
            subrequest_remove_move_lock(op, participant, participant->share.cas);
    key_op_then(op, take_weights_off);
}

void move_lock_release_then(struct key_op *op, key_op_step *next)
{
    if (op->move_lock.purpose == MOVE_LOCK_NONE) {
        next(op);
        return;
    }
    op->move_lock.purpose = MOVE_LOCK_NONE;
    let_go_then(op, next);
}

void move_lock_release_and_end(struct key_op *op)
{
    move_lock_release_then(op, key_op_end);
}

/* Taking */

static void ask(struct key_op *op);

static void go_on(struct key_op *op)
{
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant_is_holder(participant))
            participant->content = CONTENT_UNKNOWN;
    if (op->source && participant_is_holder(op->source))
        op->source = NULL;
    op->move_lock.next(op);
}

static void ask_later(struct key_op *op)
{
    key_op_begin_again(op, ask);
}

static void yield(struct key_op *op)
{
    op->is_contested = true;
    op->move_lock.next(op);
}

/* Whoever is in the way has died or lost its connection. Nobody else need wait for it. Our weight
 * goes with the counter, so we must ask again. Only once: a server may refuse to remove it. */
static void break_move_lock(struct key_op *op)
{
    if (op->move_lock.has_broken) {
        go_on(op);
        return;
    }
    op->move_lock.has_broken = true;
    op->move_lock.deadline = 0;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (has_share(participant) && participant->share.others > 0)
            subrequest_remove_move_lock(op, participant, 0);
    key_op_then(op, ask);
}

/* The wait begins with the first answer that holds us up, which may itself have been slow. */
static bool has_waited_enough(struct key_op *op)
{
    int64_t now = op->router->service.loop->now;
    if (op->move_lock.deadline == 0)
        op->move_lock.deadline = now + op->plan->view->settings->timeout;
    return now >= op->move_lock.deadline;
}

static bool has_lost_host(const struct move_lock *move_lock)
{
    for (size_t i = 0; i < COUNT_OF(move_lock->hosts); i++)
        if (move_lock->hosts[i] && !participant_is_live(move_lock->hosts[i]))
            return true;
    return false;
}

static void after_asking(struct key_op *op)
{
    /* Other proxies may have gone to the next home already, and any other answer is old by now. */
    if (has_lost_host(&op->move_lock)) {
        ask(op);
        return;
    }
    uint64_t others = 0;
    FOR_EACH_PARTICIPANT (participant, op->plan)
        if (participant_is_live(participant) && participant->share.others > others)
            others = participant->share.others;
    /* After a break, writers may take off weights that are no longer there. */
    bool has_met_mover = others > MOVER / 2;

    if (!has_met_mover && (others == 0 || op->move_lock.purpose == MOVE_LOCK_TO_WRITE))
        go_on(op);
    else if (!op->move_lock.waits)
        let_go_then(op, yield);
    else if (has_waited_enough(op))
        break_move_lock(op);
    else if (has_met_mover)
        let_go_then(op, ask_later);
    else
        ask(op); /* its weight stays, to keep new writers out until these have gone */
}

static struct participant *host_under(const struct placement *placement, struct plan *plan)
{
    struct server *homes[COPIES_MAX];
    size_t count = placement ? placement_homes(placement, plan->key, homes) : 0;
    for (size_t i = 0; i < count; i++) {
        struct participant *participant = plan_participant(plan, homes[i]);
        if (participant_is_live(participant))
            return participant;
    }
    return NULL;
}

/* A proxy with a staged change may have one behind it and one ahead, and meets each at its home. */
static void ask(struct key_op *op)
{
    struct plan *plan = op->plan;
    struct participant *host = host_under(plan->view->current, plan);
    struct participant *future_host = host_under(view_future(plan->view), plan);
    op->move_lock.hosts[0] = host;
    op->move_lock.hosts[1] = future_host;
    if (host)
        subrequest_weigh_move_lock(op, host);
    if (future_host && future_host != host)
        subrequest_weigh_move_lock(op, future_host);
    key_op_then(op, after_asking);
}

static void begin(struct key_op *op, enum move_lock_purpose purpose, bool waits, key_op_step *next)
{
    struct move_lock *move_lock = &op->move_lock;
    char *end = put_unsigned(put_word(move_lock->name, WORD(PREFIX)), op->lock_request.hash);
    move_lock->name_len = (uint8_t)(end - move_lock->name);
    move_lock->purpose = purpose;
    move_lock->weight = purpose == MOVE_LOCK_TO_MOVE ? MOVER : WRITER;
    move_lock->waits = waits;
    move_lock->has_broken = false;
    move_lock->deadline = 0;
    move_lock->next = next;
    ask(op);
}

void move_lock_then(struct key_op *op, enum move_lock_purpose purpose, key_op_step *next)
{
    begin(op, purpose, true, next);
}

void move_lock_if_free_then(struct key_op *op, key_op_step *next)
{
    begin(op, MOVE_LOCK_TO_MOVE, false, next);
}
