#include "resize/sweep.h"

#include "cluster/health.h"
#include "recovery/marker.h"
#include "route/unrecorded/move_lock.h"

#define OUTAGE_PATIENCE (10 * SECOND) /* for a server that is out, before going on without it */
#define DELAY_WORTH_TELLING (60 * SECOND)
#define RETRY_AFTER (200 * MILLISECOND)
#define LONGEST_BURST (100 * MILLISECOND)

enum { PASSES_MAX = 4 };

static struct router *router_of(const struct sweep *sweep)
{
    return sweep->batch.router;
}

static int64_t now_of(const struct sweep *sweep)
{
    return router_of(sweep)->service.loop->now;
}

static bool is_given_up(const struct sweep *sweep, const struct server *server)
{
    return server->out_since != 0 && now_of(sweep) - server->out_since > OUTAGE_PATIENCE;
}

/* Listing */

static bool is_marker(struct key key)
{
    return key.len == strlen(MARKER_KEY) && memcmp(key.bytes, MARKER_KEY, key.len) == 0;
}

static bool on_found(struct keydump *dump, struct key key)
{
    struct sweep *sweep = CONTAINER_OF(dump, struct sweep, dump);
    if (!dump_range_covers(sweep->range, key) || !item_key_is_usable(key.bytes, key.len) ||
        move_lock_is_named(key) || is_marker(key) ||
        !sweep->task->wants(router_of(sweep), key, sweep->server))
        return true;
    return dump_range_collect(&sweep->range, &sweep->batch.keys, key);
}

static enum sweep_outcome list_when_ready(struct sweep *sweep)
{
    int64_t delay = now_of(sweep) - sweep->listed_at;
    if (is_given_up(sweep, sweep->server))
        return SWEEP_UNREACHABLE;
    if (sweep->server->user == USER_OTHER_POOL && delay > (MARKER_TTL + 1) * SECOND)
        return SWEEP_SHARED;
    if (delay > DELAY_WORTH_TELLING && !sweep->has_told_delay)
        log_warn(
            "%s has yet to list its keys: its crawler is busy, or it has no connection to spare",
            sweep->server->label);
    sweep->has_told_delay |= delay > DELAY_WORTH_TELLING;
    if (server_is_live(sweep->server) && sweep->server->user == USER_THIS_POOL &&
        now_of(sweep) >= sweep->resume_at) {
        struct address address = health_address(sweep->server);
        keylist_clear(&sweep->batch.keys);
        keydump_start(&sweep->dump, router_of(sweep)->service.loop, &address,
                      &router_link(router_of(sweep), sweep->server)->access);
        sweep->stage = SWEEP_LISTING;
    }
    return SWEEP_GOING;
}

static void list_again(struct sweep *sweep, int64_t delay)
{
    sweep->stage = SWEEP_WAITING;
    sweep->resume_at = now_of(sweep) + delay;
}

/* Reconciling */

static void begin_reconciling(struct sweep *sweep)
{
    struct keylist *keys = &sweep->batch.keys;
    /* Two proxies that moved the same keys in the same order would keep undoing each other. */
    keylist_rotate(keys, rng_below(&router_of(sweep)->rng, (uint32_t)keys->count));
    sweep->found += keys->count;
    sweep->batch.failed = 0;
    sweep->allowed_at = now_of(sweep);
    sweep->passes++;
    sweep->stage = SWEEP_RECONCILING;
}

static enum sweep_outcome end_pass(struct sweep *sweep)
{
    sweep->listed_at = now_of(sweep);
    if (sweep->batch.failed > 0) {
        sweep->found -= sweep->batch.failed;
        list_again(sweep, RETRY_AFTER);
        return sweep->passes < PASSES_MAX ? SWEEP_GOING : SWEEP_INCOMPLETE;
    }
    if (!dump_range_advance(&sweep->range))
        return SWEEP_CLEAN;
    sweep->passes = 0;
    list_again(sweep, 0);
    return SWEEP_GOING;
}

/* Items cannot go to a home that is out. They wait for a while, and then are dropped. */
static bool awaits_a_home(struct sweep *sweep)
{
    const struct view *view = router_of(sweep)->view;
    bool is_awaited = false;
    bool gives_up = sweep->passes >= PASSES_MAX - 1;
    for (size_t i = 0; view->other_count > 0 && view->current && i < view->current->count; i++) {
        const struct server *home = view->current->members[i].server;
        gives_up |= is_given_up(sweep, home);
        is_awaited |= !server_is_live(home) && !is_given_up(sweep, home);
    }
    sweep->batch.job.gives_up = gives_up && !is_awaited;
    return is_awaited;
}

static void allow_by_rate(struct sweep *sweep)
{
    int64_t rate = router_of(sweep)->view->settings->sweep_rate;
    int64_t earned = (now_of(sweep) - sweep->allowed_at) * rate / SECOND;
    int64_t most = 1 + rate * LONGEST_BURST / SECOND;
    int64_t allowance = sweep->batch.allowance + earned;
    sweep->allowed_at =
        allowance < most ? sweep->allowed_at + earned * SECOND / rate : now_of(sweep);
    batch_allow(&sweep->batch, allowance < most ? allowance : most);
}

static enum sweep_outcome keep_reconciling(struct sweep *sweep)
{
    if (batch_is_idle(&sweep->batch))
        return end_pass(sweep);
    if (is_given_up(sweep, sweep->server))
        return SWEEP_UNREACHABLE;
    if ((!router_of(sweep)->view->agreement && awaits_a_home(sweep)) ||
        !server_is_live(sweep->server))
        batch_allow(&sweep->batch, 0);
    else
        allow_by_rate(sweep);
    return SWEEP_GOING;
}

static enum sweep_outcome keep_listing(struct sweep *sweep)
{
    switch (keydump_poll(&sweep->dump, server_is_live(sweep->server))) {
    case KEYDUMP_RUNNING:
        break;
    case KEYDUMP_WHOLE:
        begin_reconciling(sweep);
        return keep_reconciling(sweep);
    case KEYDUMP_BROKEN:
        list_again(sweep, RETRY_AFTER);
        break;
    case KEYDUMP_REFUSED:
        return SWEEP_REFUSED;
    }
    return SWEEP_GOING;
}

enum sweep_outcome sweep_poll(struct sweep *sweep)
{
    enum sweep_outcome outcome = sweep->stage == SWEEP_WAITING   ? list_when_ready(sweep)
                                 : sweep->stage == SWEEP_LISTING ? keep_listing(sweep)
                                                                 : keep_reconciling(sweep);
    if (outcome != SWEEP_GOING)
        sweep_cancel(sweep);
    return outcome;
}

const char *sweep_problem(enum sweep_outcome outcome)
{
    static const char *const problems[] = {
        [SWEEP_REFUSED] = "it refuses to list its keys",
        [SWEEP_UNREACHABLE] = "it does not answer",
        [SWEEP_INCOMPLETE] = "some of its keys could not be copied or deleted",
        [SWEEP_SHARED] = "the pool does not have it to itself",
    };
    return problems[outcome];
}

void sweep_init(struct sweep *sweep, struct router *router, struct task *progress)
{
    *sweep = (struct sweep){
        .dump = {.found = on_found, .finished = progress, .state = KEYDUMP_WHOLE},
    };
    batch_init(&sweep->batch, router, NULL, progress);
}

void sweep_start(struct sweep *sweep, struct server *server, const struct sweep_task *task)
{
    sweep->task = task;
    sweep->batch.job.begin = task->job;
    sweep->server = sweep->batch.job.swept = server;
    sweep->has_told_delay = false;
    sweep->range = DUMP_RANGE_ALL;
    sweep->passes = 0;
    sweep->listed_at = now_of(sweep);
    list_again(sweep, 0);
}

void sweep_cancel(struct sweep *sweep)
{
    keydump_stop(&sweep->dump);
    batch_cancel(&sweep->batch);
    sweep->batch.allowance = 0;
    sweep->server = NULL;
}
