#include "control/change.h"

#include "cluster/health.h"

#define RETRY_AFTER SECOND

static struct wards *wards_of(const struct change *change)
{
    return change->rollout->wards;
}

/* A ward that only an earlier drawing wanted is in no view, and can simply go. */
static bool draw(struct change *change, char error[CONFIG_ERROR_SIZE])
{
    roster_clear(&change->roster);
    bool is_drawn = roster_draw(&change->roster, wards_of(change), change->directory,
                                change->config, change->settings, error);
    change->has_new_address |= change->roster.has_new_address;
    FOR_EACH_WARD (ward, wards_of(change))
        if (!ward->is_enrolled && !ward->is_listed)
            wards_remove(wards_of(change), ward);
    return is_drawn;
}

static void finish(struct change *change)
{
    roster_clear(&change->roster);
    change->stage = CHANGE_NONE;
}

static void retry_later(struct change *change)
{
    change->is_due = true;
    change->retry_at = wards_of(change)->watch.loop->now + RETRY_AFTER;
}

static void put_off(struct change *change, const char *cause)
{
    log_warn("pool %s keeps its servers for now: %s", change->settings->name, cause);
    FOR_EACH_WARD (ward, wards_of(change))
        if (!ward->is_enrolled)
            wards_remove(wards_of(change), ward);
    retry_later(change);
    finish(change);
}

static void open_probe(const struct change *change, struct ward *ward)
{
    link_open(ward->probe.link, wards_of(change)->watch.loop,
              change->roster.settings->failure_limit);
}

/* Drawing up */

static bool has_same_servers(const struct roster *roster, const struct view *view)
{
    bool has_future = roster->future && !placement_equal(roster->future, roster->current);
    return placement_equal(roster->current, view->current) &&
           placement_equal(roster->spares, view->spares) &&
           placement_equal(has_future ? roster->future : NULL, view_future(view));
}

/* Other proxies must have made the change too before the old homes are emptied and forgotten. */
static int64_t sweep_delay(const struct roster *roster, const struct view *view)
{
    if (view_future(view) && placement_equal(view_future(view), roster->current))
        return roster->settings->stage_grace;
    return roster->config == view->config ? 2 * roster->config->dns_interval : 0;
}

static bool has_news(const struct change *change)
{
    const struct view *view = change->rollout->view;
    return change->roster.config != view->config || change->has_new_address ||
           !has_same_servers(&change->roster, view);
}

static void begin_check(struct change *change)
{
    FOR_EACH_WARD (ward, wards_of(change))
        if (!ward->is_enrolled)
            open_probe(change, ward);
    change->check = alias_check_start(wards_of(change));
    change->stage = CHANGE_CHECKING;
    if (!change->check)
        put_off(change, "out of memory");
}

static void begin(struct change *change)
{
    char error[CONFIG_ERROR_SIZE];
    change->is_due = false;
    latecomers_release(&wards_of(change)->latecomers);
    if (!draw(change, error))
        put_off(change, error);
    else if (change->rollout->view->current && !change->roster.current)
        put_off(change, "no name has given it any other");
    else if (has_news(change))
        begin_check(change);
    else
        finish(change);
}

/* Clearing the way */

/* Only then can a new server be left out at no cost: it replaces none, and no reload awaits it. */
static bool only_grows_by_dns(const struct change *change)
{
    const struct view *view = change->rollout->view;
    if (change->roster.config != view->config || !view->current || change->has_new_address)
        return false;
    FOR_EACH_WARD (ward, wards_of(change))
        if (!ward->is_listed && placement_has(view->current, ward->server))
            return false;
    return true;
}

/* Whatever a new server holds was put there without our writes, so it may be outdated. One that
 * may not be flushed is still probed, if the outcome matters. */
static void try_new_servers(struct change *change)
{
    bool flushes = change->rollout->view->current && change->roster.settings->exclusive;
    if (!flushes && !only_grows_by_dns(change))
        return;
    FOR_EACH_WARD (ward, wards_of(change)) {
        if (!ward->is_enrolled) {
            ward->probe.is_new = ward->server->address.len > 0;
            ward->server->state |= flushes ? SERVER_OWES_FLUSH : 0;
        }
    }
}

static void end_check(struct change *change)
{
    if (alias_check_apply(&change->check)) {
        change->has_new_address = true;
        begin(change);
        return;
    }
    try_new_servers(change);
    change->stage = CHANGE_FLUSHING;
    loop_defer(wards_of(change)->watch.loop, wards_of(change)->watch.progress);
}

/* Returns whether there are any. */
static bool hold_back_latecomers(struct change *change)
{
    struct wards *wards = wards_of(change);
    bool is_any = false;
    FOR_EACH_WARD (ward, wards) {
        if (!ward->is_enrolled && !ward->probe.has_answered &&
            latecomers_hold(&wards->latecomers, &ward->server->address, wards->watch.loop->now)) {
            log_info("%s does not answer yet, and is left out for now", ward->server->label);
            is_any = true;
        }
    }
    return is_any;
}

static void announce(struct change *change)
{
    const struct view *view = change->rollout->view;
    change->moves_keys = !has_same_servers(&change->roster, view);
    change->sweep_delay = sweep_delay(&change->roster, view);
    if (rollout_announce(change->rollout, &change->roster))
        change->stage = CHANGE_ANNOUNCING;
}

/* The servers that do answer go ahead: other proxies are placing them already. But after another
 * reload or DNS answer, drawing again could bring in one that has not been flushed. */
static void announce_without_latecomers(struct change *change)
{
    char error[CONFIG_ERROR_SIZE] = "they have changed again";
    bool is_outdated = change->is_due;
    retry_later(change);
    if (is_outdated || !draw(change, error))
        put_off(change, error);
    else if (has_news(change))
        announce(change);
    else
        finish(change);
}

static void announce_when_flushed(struct change *change)
{
    FOR_EACH_WARD (ward, wards_of(change))
        if (ward->probe.is_new)
            return;
    if (only_grows_by_dns(change) && hold_back_latecomers(change))
        announce_without_latecomers(change);
    else
        announce(change);
}

/* A home is trusted with no look at its taints, so a tainted server must not become one. */
static void flush_tainted_gainers(struct change *change)
{
    const struct roster *roster = &change->roster;
    const struct placement *current = change->rollout->view->current;
    FOR_EACH_WARD (ward, wards_of(change)) {
        struct server *server = ward->server;
        if (server->taints == 0 || !(placement_may_give(current, roster->current, server) ||
                                     placement_may_give(current, roster->future, server)))
            continue;
        if (roster->settings->exclusive)
            health_owe_flush(server, "it gains keys, and could not be swept of old copies");
        else
            log_warn("%s gains keys of which it may have old copies, and is shared, so is not "
                     "flushed",
                     server->label);
    }
}

/* Switching */

static void switch_over(struct change *change)
{
    health_begin_epoch(wards_of(change)->pool);
    if (change->moves_keys)
        flush_tainted_gainers(change);
    if (rollout_switch(change->rollout, &change->roster))
        change->stage = CHANGE_SWITCHING;
}

/* Only now do all threads know a server's new address, so only now may a probe bring it back. */
static void complete(struct change *change)
{
    wards_of(change)->watch.probe_interval = change->roster.settings->probe_interval;
    FOR_EACH_WARD (ward, wards_of(change))
        open_probe(change, ward);
    change->has_new_address = false;
    health_begin_epoch(wards_of(change)->pool);
    if (change->moves_keys)
        handover_begin(change->handover, change->sweep_delay);
    finish(change);
}

bool change_first(struct change *change, char error[CONFIG_ERROR_SIZE])
{
    if (!draw(change, error))
        return false;
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    change->stage = CHANGE_SWITCHING;
    return rollout_switch(change->rollout, &change->roster);
}

void change_beat(struct change *change)
{
    switch (change->stage) {
    case CHANGE_NONE:
        if (change->is_due && wards_of(change)->watch.loop->now >= change->retry_at &&
            rollout_has_room(change->rollout))
            begin(change);
        break;
    case CHANGE_CHECKING:
        if (alias_check_is_done(change->check))
            end_check(change);
        break;
    case CHANGE_FLUSHING:
        announce_when_flushed(change);
        break;
    case CHANGE_ANNOUNCING:
        switch_over(change);
        break;
    case CHANGE_SWITCHING:
        complete(change);
        break;
    }
}
