#include "route/choice.h"

#include "cluster/hotkeys.h"

static bool is_spread(const struct key_op *op)
{
    return op->plan->view->settings->spread_hot_keys &&
           hotkeys_is_hot(op->router->pool->hotkeys, op->lock_request.hash);
}

static bool has_prompt_copy(struct plan *plan,
                            bool (*is_copy)(const struct participant *participant))
{
    FOR_EACH_PARTICIPANT (participant, plan)
        if (is_copy(participant) && participant_is_worth_asking(participant) &&
            !participant->server->is_slow)
            return true;
    return false;
}

struct participant *choose_among_copies(struct key_op *op,
                                        bool (*is_copy)(const struct participant *participant))
{
    struct participant *copies[COPIES_MAX];
    struct participant *near = NULL;
    uint32_t count = 0;
    FOR_EACH_PARTICIPANT (participant, op->plan) {
        if (!is_copy(participant) || !participant_is_worth_asking(participant))
            continue;
        if (op->command.traits & TRAIT_PINNED)
            return participant;
        if (UNLIKELY(participant->server->is_slow) && has_prompt_copy(op->plan, is_copy))
            continue;
        copies[count++] = participant;
        if (!near && participant->server->is_near)
            near = participant;
    }
    if (count <= 1)
        return count > 0 ? copies[0] : NULL;
    if (is_spread(op))
        return copies[rng_below(&op->router->rng, count)];
    return near ? near : copies[0];
}
