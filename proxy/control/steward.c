#include "control/steward.h"

#include <stdlib.h>

#include "cluster/hotkeys.h"
#include "route/broadcast.h"

/* On the way out, for a server that is down and owes debts. */
#define LAST_CHANCE (2 * SECOND)
#define COUNT_EVERY (100 * MILLISECOND)

static struct loop *loop_of(const struct steward *steward)
{
    return steward->wards.watch.loop;
}

static bool tick(struct ticker *ticker, int64_t elapsed)
{
    struct steward *steward = CONTAINER_OF(ticker, struct steward, ticker);
    bool is_busy = false;
    FOR_EACH_WARD (ward, &steward->wards)
        if (ward->probe.link->is_open)
            is_busy |= link_tick(ward->probe.link, elapsed, steward->change.settings->timeout);
    return is_busy;
}

/* Winding up */

static bool is_worth_waiting_for(const struct steward *steward, const struct server *server)
{
    if (!server_is_live(server))
        return (server->debts > 0 || server->state & SERVER_OWES_FLUSH) &&
               loop_of(steward)->now - steward->paying_since < LAST_CHANCE;
    return server->debts > 0;
}

static void warn_of_unfinished(const struct steward *steward)
{
    FOR_EACH_WARD (ward, &steward->wards)
        if (ward->server->debts > 0 || ward->server->state & SERVER_OWES_FLUSH)
            log_warn("%s is left with unpaid debts: flush or restart it before it serves again",
                     ward->server->label);
    if (steward->handover.report.active)
        log_warn("pool %s: handover could not finish: the pool is closing",
                 steward->change.settings->name);
}

static void close_when_paid(struct steward *steward)
{
    FOR_EACH_WARD (ward, &steward->wards)
        if (is_worth_waiting_for(steward, ward->server))
            return;
    warn_of_unfinished(steward);
    sweep_cancel(&steward->handover.sweep);
    batch_cancel(&steward->repair.batch);
    steward->stage = STEWARD_CLOSING;
    rollout_retire(&steward->rollout);
}

static void wind_up(struct steward *steward)
{
    if (steward->stage == STEWARD_SERVING) {
        steward->stage = STEWARD_DRAINING;
        rollout_retire(&steward->rollout);
        return;
    }
    if (steward->stage == STEWARD_DRAINING) {
        steward->stage = STEWARD_PAYING;
        steward->paying_since = loop_of(steward)->now;
        broadcast_flush_if_due(rollout_own_router(&steward->rollout), INT64_MAX);
    }
    close_when_paid(steward);
}

/* Serving */

static void take_next_step(struct steward *steward)
{
    struct change *change = &steward->change;
    const struct watch *watch = &steward->wards.watch;
    if (steward->is_forgetting)
        handover_end(&steward->handover);
    steward->is_forgetting = false;
    change->is_due &= !steward->is_dismissed;
    change_beat(change);
    if (change->stage != CHANGE_NONE)
        return;
    if (watch->round_wanted > watch->rounds_begun)
        rollout_repeat(&steward->rollout);
    else if (steward->is_dismissed)
        wind_up(steward);
    else if (handover_is_ripe(&steward->handover) && !steward->rollout.view->is_fading)
        rollout_fade(&steward->rollout);
    else if (handover_is_ripe(&steward->handover))
        steward->is_forgetting = rollout_forget(&steward->rollout);
}

static void do_chores(struct steward *steward)
{
    int64_t now = loop_of(steward)->now;
    FOR_EACH_WARD (ward, &steward->wards)
        if (ward->is_enrolled || steward->change.stage == CHANGE_FLUSHING)
            probe_beat(&ward->probe);
    repair_beat(&steward->repair);
    if (steward->change.stage == CHANGE_NONE && !steward->is_forgetting)
        handover_beat(&steward->handover);
    broadcast_flush_if_due(rollout_own_router(&steward->rollout), now);
    if (now - steward->counted_at >= COUNT_EVERY) {
        steward->counted_at = now;
        hotkeys_update(steward->wards.pool->hotkeys, now);
    }
}

static void beat(struct task *task)
{
    struct steward *steward = CONTAINER_OF(task, struct steward, beat);
    bool was_current = steward_is_current(steward);
    if (steward->stage != STEWARD_CLOSING && rollout_own_router(&steward->rollout)->view)
        do_chores(steward);
    if (steward->stage != STEWARD_CLOSING && !steward->rollout.is_under_way)
        take_next_step(steward);
    if (steward_is_gone(steward) || steward_is_current(steward) != was_current)
        loop_defer(loop_of(steward), steward->progress);
}

void steward_beat(struct steward *steward)
{
    loop_defer(loop_of(steward), &steward->beat);
}

void steward_change(struct steward *steward, struct config *config,
                    const struct pool_config *settings)
{
    struct change *change = &steward->change;
    struct config *old = change->config;
    change->config = config_hold(config);
    change->settings = settings;
    change->is_due = true;
    change->retry_at = 0;
    config_release(&old);
    steward_beat(steward);
}

bool steward_is_current(const struct steward *steward)
{
    return !steward->change.is_due && steward->change.stage == CHANGE_NONE;
}

void steward_dismiss(struct steward *steward)
{
    steward->is_dismissed = true;
    steward_beat(steward);
}

bool steward_is_gone(const struct steward *steward)
{
    return steward->stage == STEWARD_CLOSING && !steward->rollout.is_under_way;
}

/* Life cycle */

static bool set_up(struct steward *steward, const struct household *household,
                   char error[CONFIG_ERROR_SIZE])
{
    struct wards *wards = &steward->wards;
    wards->pool =
        pool_create(household->crew->count + 1, steward->change.settings->server_connections);
    if (!wards->pool || !rollout_init(&steward->rollout, wards, household->crew))
        return false;
    repair_init(&steward->repair, rollout_own_router(&steward->rollout), &steward->beat);
    handover_init(&steward->handover, wards, &steward->repair);
    return change_first(&steward->change, error);
}

struct steward *steward_create(const struct household *household, struct config *config,
                               const struct pool_config *settings, char error[CONFIG_ERROR_SIZE])
{
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    struct steward *steward = malloc(sizeof *steward);
    if (!steward)
        return NULL;
    *steward = (struct steward){
        .wards.watch = {household->loop, &steward->beat, settings->probe_interval},
        .change = {&steward->rollout, &steward->handover, household->directory, config_hold(config),
                   settings},
        .beat.run = beat,
        .progress = household->progress,
        .ticker.tick = tick,
    };
    dice_init(&steward->wards.watch.dice);
    loop_add_ticker(household->loop, &steward->ticker);
    if (set_up(steward, household, error))
        return steward;
    steward_destroy(steward);
    return NULL;
}

void steward_destroy(struct steward *steward)
{
    if (steward->repair.batch.router) {
        sweep_cancel(&steward->handover.sweep);
        batch_cancel(&steward->repair.batch);
    }
    roster_clear(&steward->change.roster);
    config_release(&steward->change.config);
    rollout_deinit(&steward->rollout);
    wards_clear(&steward->wards);
    pool_destroy(&steward->wards.pool);
    loop_cancel(loop_of(steward), &steward->beat);
    loop_remove_ticker(&steward->ticker);
    free(steward);
}
