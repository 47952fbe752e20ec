#include "control/pool_manager.h"

#include <stdlib.h>

#include "cluster/hotkeys.h"
#include "listing/listing.h"
#include "route/flush.h"
#include "route/recorded/jobs.h"
#include "route/unrecorded/reconcile.h"

/* On the way out, for a server that is down and owes debts. */
#define LAST_CHANCE (2 * SECOND)
#define COUNT_EVERY (100 * MILLISECOND)

static struct loop *loop_of(const struct pool_manager *manager)
{
    return manager->table.context.loop;
}

static bool tick(struct ticker *ticker, int64_t elapsed)
{
    struct pool_manager *manager = CONTAINER_OF(ticker, struct pool_manager, ticker);
    bool is_busy = false;
    FOR_EACH_MANAGED (managed, &manager->table)
        if (managed->probe.link->is_open)
            is_busy |= link_tick(managed->probe.link, elapsed, manager->change.settings->timeout);
    return is_busy;
}

/* Closing */

static bool is_being_paid(const struct view *view, const struct server *server)
{
    return server->debts > 0 && server_is_live(server) &&
           (!view->agreement ||
            (view_server(view, server->slot) && view->agreement->attachment != DETACHED_MISSING &&
             view_agreed(view, server)->level != LEVEL_OUT));
}

static void warn_of_unfinished(const struct pool_manager *manager)
{
    FOR_EACH_MANAGED (managed, &manager->table)
        if (managed->is_published &&
            (managed->server->debts > 0 || managed->server->state & SERVER_OWES_FLUSH))
            log_warn("%s is left with unpaid debts: flush or restart it before it serves again",
                     managed->server->label);
    if (manager->handover.report.active)
        log_warn("pool %s: handover could not finish: the pool is closing",
                 manager->change.settings->name);
}

/* What is left once nothing is being paid gets a last chance. */
static bool is_paying(struct pool_manager *manager)
{
    bool is_any_left = manager->member && member_has_debts(manager->member);
    FOR_EACH_MANAGED (managed, &manager->table) {
        const struct server *server = managed->server;
        if (is_being_paid(manager->rollout.view, server))
            manager->paid_at = loop_of(manager)->now;
        is_any_left |=
            server->debts > 0 || (managed->is_published && server->state & SERVER_OWES_FLUSH);
    }
    return is_any_left && loop_of(manager)->now - manager->paid_at < LAST_CHANCE;
}

static void close_when_paid(struct pool_manager *manager)
{
    if (is_paying(manager))
        return;
    if (manager->member)
        member_stop(manager->member);
    else
        warn_of_unfinished(manager);
    sweep_cancel(&manager->handover.sweep);
    batch_cancel(&manager->repair.batch);
    manager->stage = MANAGER_CLOSING;
    rollout_retire(&manager->rollout);
}

static void close_in_stages(struct pool_manager *manager)
{
    if (manager->stage == MANAGER_SERVING) {
        manager->stage = MANAGER_DRAINING;
        rollout_drain(&manager->rollout);
    } else if (manager->stage == MANAGER_PAYING) {
        close_when_paid(manager);
    } else if (manager->rollout.is_drained && routes_close(&manager->routes)) {
        manager->stage = MANAGER_PAYING;
        manager->paid_at = loop_of(manager)->now;
        flush_if_due(rollout_own_router(&manager->rollout), INT64_MAX);
        rollout_retire(&manager->rollout);
    }
}

/* Serving */

static bool is_ending_handover(const struct pool_manager *manager)
{
    return manager->rollout.step == STEP_FORGET && manager->handover.report.active;
}

/* A round that a flush wants goes ahead of a change that is not yet announced. Else the change may
 * wait for a member's marker, which is not read until that member has had its round. */
static void take_next_step(struct pool_manager *manager)
{
    struct change *change = &manager->change;
    const struct pool_context *context = &manager->table.context;
    if (is_ending_handover(manager))
        handover_end(&manager->handover);
    if (!manager->is_close_wanted || change->stage != CHANGE_NONE)
        change_poll(change);
    if (change->stage < CHANGE_ANNOUNCING && context->round_wanted > context->rounds_begun)
        rollout_repeat(&manager->rollout);
    else if (change->stage != CHANGE_NONE)
        return;
    else if (manager->is_close_wanted)
        close_in_stages(manager);
    else if (handover_may_end(&manager->handover) && manager->rollout.step != STEP_FADE)
        rollout_fade(&manager->rollout);
    else if (handover_may_end(&manager->handover))
        rollout_forget(&manager->rollout);
}

static void poll_background_work(struct pool_manager *manager)
{
    int64_t now = loop_of(manager)->now;
    FOR_EACH_MANAGED (managed, &manager->table)
        if (managed->probe.link->is_open || managed->is_published)
            probe_poll(&managed->probe);
    if (!manager->is_close_wanted)
        survey_poll(&manager->survey, &manager->table);
    repair_poll(&manager->repair);
    routes_poll(&manager->routes);
    if (manager->member)
        member_poll(manager->member);
    else if (manager->change.stage == CHANGE_NONE && !is_ending_handover(manager))
        handover_poll(&manager->handover);
    if (manager->stage <= MANAGER_DRAINING)
        flush_if_due(rollout_own_router(&manager->rollout), now);
    if (now - manager->counted_at >= COUNT_EVERY) {
        manager->counted_at = now;
        hotkeys_update(manager->table.pool->hotkeys, now);
    }
}

static void poll(struct task *task)
{
    struct pool_manager *manager = CONTAINER_OF(task, struct pool_manager, poll);
    if (manager->stage < MANAGER_CLOSING && rollout_own_router(&manager->rollout)->view)
        poll_background_work(manager);
    if (!manager->rollout.is_under_way && manager->stage == MANAGER_CLOSING) {
        if (!manager->member || member_leave(manager->member))
            manager->stage = MANAGER_CLOSED;
    } else if (!manager->rollout.is_under_way && manager->stage < MANAGER_CLOSING) {
        if (!manager->member)
            take_next_step(manager);
        else if (manager->is_close_wanted)
            close_in_stages(manager);
    }
    bool is_current = pool_manager_is_current(manager);
    if (pool_manager_is_closed(manager) || is_current != manager->was_current)
        loop_defer(loop_of(manager), manager->progress);
    manager->was_current = is_current;
}

void pool_manager_poll(struct pool_manager *manager)
{
    loop_defer(loop_of(manager), &manager->poll);
}

void pool_manager_change(struct pool_manager *manager, struct config *config,
                         const struct pool_config *settings)
{
    struct change *change = &manager->change;
    struct config *old = change->config;
    change->config = config_hold(config);
    change->settings = settings;
    change->is_due = true;
    change->is_by_reload |= config != old;
    change->is_held = false;
    change->retry_at = 0;
    routes_change(&manager->routes, settings);
    if (manager->member)
        member_change(manager->member, config, settings);
    manager->was_current = false;
    config_release(&old);
    pool_manager_poll(manager);
}

bool pool_manager_is_current(const struct pool_manager *manager)
{
    if (manager->member)
        return member_is_current(manager->member);
    return routes_are_current(&manager->routes) &&
           (!manager->change.is_due || manager->change.is_held) &&
           manager->change.stage == CHANGE_NONE;
}

bool pool_manager_is_routed_to(const struct pool_manager *manager)
{
    return manager->routes.destination.holds > 0;
}

void pool_manager_close(struct pool_manager *manager)
{
    manager->table.pool->has_peers = true; /* a successor, which no marker may show yet */
    manager->routes.destination.is_closing = true;
    manager->is_close_wanted = true;
    pool_manager_poll(manager);
}

bool pool_manager_is_closed(const struct pool_manager *manager)
{
    return manager->stage == MANAGER_CLOSED;
}

/* Life cycle */

static bool set_up(struct pool_manager *manager, const struct control_context *context,
                   char error[CONFIG_ERROR_SIZE])
{
    struct server_table *table = &manager->table;
    struct change *change = &manager->change;
    struct loop *loops[THREADS_MAX + 1];
    size_t threads = 0;
    for (; threads < context->workers->count; threads++)
        loops[threads] = context->workers->all[threads].loop;
    loops[threads++] = context->loop;
    table->pool = pool_create(threads, change->settings->server_connections);
    bool is_recorded = member_is_called_for(change->config, change->settings);
    if (!table->pool || !rollout_init(&manager->rollout, table, loops, is_recorded))
        return false;
    for (size_t thread = 0; thread < threads; thread++)
        manager->rollout.routers[thread]->list_keys = listing_begin;
    repair_init(&manager->repair, rollout_own_router(&manager->rollout),
                is_recorded ? job_repair : reconcile_begin, &manager->poll);
    handover_init(&manager->handover, table, &manager->repair);
    if (!routes_init(&manager->routes, context->destinations, &manager->rollout, change->settings,
                     is_recorded))
        return false;
    if (!is_recorded)
        return change_first(change, error);
    manager->member = member_create(&manager->rollout, &manager->repair, context->dns,
                                    change->config, change->settings, error);
    if (!manager->member)
        return false;
    manager->member->keeper.routes = &manager->routes.follower;
    manager->routes.destination.lapse = &manager->member->keeper.lapse;
    return true;
}

struct pool_manager *pool_manager_create(const struct control_context *context,
                                         struct config *config, const struct pool_config *settings,
                                         char error[CONFIG_ERROR_SIZE])
{
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    struct pool_manager *manager = malloc(sizeof *manager);
    if (!manager)
        return NULL;
    *manager = (struct pool_manager){
        .table.context = {context->loop, &manager->poll, settings->probe_interval},
        .change = {&manager->rollout, &manager->handover, context->dns, config_hold(config),
                   settings},
        .poll.run = poll,
        .progress = context->progress,
        .ticker.tick = tick,
    };
    rng_init(&manager->table.context.rng);
    manager->table.context.id = 1 + rng_below(&manager->table.context.rng, UINT32_MAX);
    loop_add_ticker(context->loop, &manager->ticker);
    if (set_up(manager, context, error)) {
        routes_start(&manager->routes);
        return manager;
    }
    pool_manager_destroy(manager);
    return NULL;
}

void pool_manager_destroy(struct pool_manager *manager)
{
    if (manager->repair.batch.router) {
        sweep_cancel(&manager->handover.sweep);
        batch_cancel(&manager->repair.batch);
    }
    routes_deinit(&manager->routes);
    membership_clear(&manager->change.membership);
    config_release(&manager->change.config);
    FOR_EACH_MANAGED (managed, &manager->table)
        link_close(managed->probe.link);
    if (manager->member)
        member_destroy(manager->member);
    rollout_deinit(&manager->rollout);
    server_table_clear(&manager->table);
    pool_destroy(&manager->table.pool);
    loop_cancel(loop_of(manager), &manager->poll);
    loop_remove_ticker(&manager->ticker);
    free(manager);
}
