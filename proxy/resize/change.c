#include "resize/change.h"

#include "cluster/health.h"

#define RETRY_AFTER SECOND
#define SWEEP_PATIENCE (300 * SECOND)

static struct server_table *table_of(const struct change *change)
{
    return change->rollout->table;
}

/* A server that only an earlier resolution wanted is in no view, and can simply go. */
static bool resolve_membership(struct change *change, char error[CONFIG_ERROR_SIZE])
{
    membership_clear(&change->membership);
    bool is_resolved = membership_resolve(&change->membership, table_of(change), change->dns,
                                          change->config, change->settings, error);
    change->has_new_address |= change->membership.has_new_address;
    FOR_EACH_MANAGED (managed, table_of(change))
        if (!managed->is_published && !managed->is_listed)
            server_table_remove(table_of(change), managed);
    return is_resolved;
}

static void finish(struct change *change)
{
    membership_clear(&change->membership);
    change->stage = CHANGE_NONE;
}

static void retry_later(struct change *change)
{
    change->is_due = true;
    change->retry_at = table_of(change)->context.loop->now + RETRY_AFTER;
}

static void put_off(struct change *change, const char *cause)
{
    log_warn("pool %s keeps its servers for now: %s", change->settings->name, cause);
    FOR_EACH_MANAGED (managed, table_of(change))
        if (!managed->is_published)
            server_table_remove(table_of(change), managed);
    change->is_held = false;
    retry_later(change);
    finish(change);
}

static void open_probe(const struct change *change, struct managed_server *managed)
{
    link_open(managed->probe.link, table_of(change)->context.loop, change->membership.settings,
              managed->name);
}

/* Resolving */

static bool has_same_servers(const struct membership *membership, const struct view *view)
{
    bool has_future =
        membership->future && !placement_equal(membership->future, membership->current);
    return placement_equal(membership->current, view->current) &&
           placement_equal(membership->spares, view->spares) &&
           placement_equal(has_future ? membership->future : NULL, view_future(view));
}

/* Other proxies must have made the change too before the old homes are emptied and forgotten. */
static int64_t sweep_delay(const struct change *change)
{
    const struct membership *membership = &change->membership;
    const struct view *view = change->rollout->view;
    if (view_future(view) && placement_equal(view_future(view), membership->current))
        return membership->settings->stage_grace;
    return change->is_by_reload ? 0 : 2 * membership->config->dns_interval;
}

static bool has_news(const struct change *change)
{
    const struct view *view = change->rollout->view;
    return change->membership.config != view->config || change->has_new_address ||
           !has_same_servers(&change->membership, view);
}

static bool is_joining(const struct managed_server *managed)
{
    return !managed->is_published && managed->joining == JOINING_NOW;
}

static void begin_greeting(struct change *change)
{
    change->stage = CHANGE_GREETING;
    loop_defer(table_of(change)->context.loop, table_of(change)->context.progress);
}

static void begin(struct change *change)
{
    char error[CONFIG_ERROR_SIZE];
    change->is_due = change->is_held = false;
    FOR_EACH_MANAGED (managed, table_of(change))
        managed->joining = JOINING_NOW;
    if (!resolve_membership(change, error))
        put_off(change, error);
    else if (change->rollout->view->current && !change->membership.current &&
             !config_awaits_servers(change->settings))
        put_off(change, "no name has given it any other");
    else if (has_news(change))
        begin_greeting(change);
    else
        finish(change);
}

/* Holding back */

static bool is_stale_gainer(const struct change *change, const struct server *server)
{
    const struct membership *membership = &change->membership;
    const struct placement *current = change->rollout->view->current;
    return server->untracked_stale > 0 &&
           (placement_may_give(current, membership->current, server) ||
            placement_may_give(current, membership->future, server));
}

/* A home is always trusted, so a server must be rid of untracked stale copies before it gains keys.
 * The handover sweeps them away, which costs far less than a flush. */
static bool awaits_sweep(struct change *change)
{
    int64_t now = table_of(change)->context.loop->now;
    bool is_any = false;
    FOR_EACH_MANAGED (managed, table_of(change))
        is_any |= !has_same_servers(&change->membership, change->rollout->view) &&
                  is_stale_gainer(change, managed->server) &&
                  handover_will_sweep(change->handover, managed);
    if (is_any && !change->held_since)
        log_info("pool %s keeps its servers for now: those that gain keys are being swept of old "
                 "copies",
                 change->settings->name);
    change->held_since = !is_any ? 0 : change->held_since ? change->held_since : now;
    return is_any && now - change->held_since < SWEEP_PATIENCE;
}

static void replace(struct placement **placement, struct placement *kept)
{
    placement_release(placement);
    *placement = placement_hold(kept);
}

static void keep_servers(struct change *change)
{
    const struct view *view = change->rollout->view;
    replace(&change->membership.current, view->current);
    replace(&change->membership.future, view_future(view));
    replace(&change->membership.spares, view->spares);
    FOR_EACH_MANAGED (managed, table_of(change))
        if (is_joining(managed))
            managed->joining = JOINING_WAITING;
}

/* Only then can the late servers alone be left out at no cost: they replace none. The others go
 * ahead, as other proxies are placing them already. */
static bool only_grows_by_dns(const struct change *change)
{
    const struct view *view = change->rollout->view;
    if (change->is_by_reload || change->has_new_address)
        return false;
    FOR_EACH_MANAGED (managed, table_of(change))
        if ((!managed->is_listed && placement_has(view->current, managed->server)) ||
            (managed->joining == JOINING_LATE && !managed->is_discovered))
            return false;
    return true;
}

static bool has_live_member(const struct view *view)
{
    for (size_t i = 0; view->current && i < view->current->count; i++)
        if (!server_is_down(view->current->members[i].server))
            return true;
    return false;
}

/* A pool that cannot serve as it is has nothing to keep, and no member by which to know its own
 * markers. It goes ahead as a proxy that starts does. Returns whether any server is late. */
static bool mark_late_servers(struct change *change)
{
    bool is_any = false;
    FOR_EACH_MANAGED (managed, table_of(change)) {
        if (managed->is_published || probe_finds_fit(&managed->probe) ||
            !has_live_member(change->rollout->view))
            continue;
        if (!managed->has_told_late && managed->server->user != USER_OTHER_POOL)
            log_warn("%s does not answer yet, or cannot be emptied, and gets no keys for now",
                     managed->server->label);
        managed->has_told_late = is_any = true;
        managed->joining = JOINING_LATE;
    }
    return is_any;
}

static bool is_any_late_server_fit(const struct change *change)
{
    FOR_EACH_MANAGED (managed, table_of(change))
        if (managed->joining == JOINING_LATE && probe_finds_fit(&managed->probe))
            return true;
    return false;
}

/* Clearing the way */

static enum alias_side side_of(const struct managed_server *managed, const void *context)
{
    (void)context;
    if (is_joining(managed))
        return ALIAS_JOINING;
    return managed->is_published && !managed->is_listed ? ALIAS_LEAVING : ALIAS_NEITHER;
}

static bool have_all_been_tried(const struct change *change)
{
    FOR_EACH_MANAGED (managed, table_of(change))
        if (!managed->is_published && managed->server->address.len > 0 &&
            !probe_finds_fit(&managed->probe) && !managed->probe.has_failed)
            return false;
    return true;
}

/* A new server's marker is judged, and written, by the members' tags. A proxy starts, and is
 * reloaded before it has read those: it would refuse a server that another proxy has just added. */
static void greet_new_servers(struct change *change)
{
    FOR_EACH_MANAGED (managed, table_of(change))
        if (managed->is_published && managed->probe.link->address.len > 0 &&
            managed->server->user == USER_UNKNOWN && !managed->probe.has_failed)
            return;
    FOR_EACH_MANAGED (managed, table_of(change)) {
        if (!managed->is_published) {
            open_probe(change, managed);
            probe_poll(&managed->probe);
        }
    }
}

static void end_greeting(struct change *change)
{
    char error[CONFIG_ERROR_SIZE];
    if (change->is_due) { /* a later change has overtaken this one */
        begin(change);
        return;
    }
    bool awaits_servers = config_awaits_servers(change->settings);
    change->is_held = mark_late_servers(change) || awaits_servers;
    if (awaits_servers || (change->is_held && !only_grows_by_dns(change))) {
        keep_servers(change);
    } else if (change->is_held && !resolve_membership(change, error)) {
        put_off(change, error);
        return;
    } else if (awaits_sweep(change)) {
        change->is_held = true;
        keep_servers(change);
        retry_later(change);
    }
    if (!has_news(change)) {
        finish(change);
        return;
    }
    change->check = alias_check_start(table_of(change), side_of, NULL);
    change->stage = CHANGE_CHECKING;
    if (!change->check)
        put_off(change, "out of memory");
}

/* Whatever a new server holds was put there without our writes, so it may be outdated. */
static void flush_new_servers(struct change *change)
{
    const struct pool_config *settings = change->membership.settings;
    FOR_EACH_MANAGED (managed, table_of(change)) {
        if (is_joining(managed) && settings->exclusive &&
            (change->rollout->view->current || settings->inherits_servers)) {
            managed->probe.is_new = true;
            managed->probe.has_failed = !probe_finds_fit(&managed->probe);
            health_want_flush(managed->server, true);
        }
    }
}

/* Each old server that has an alias takes its address, and the new one is removed. Returns whether
 * there was any. */
static bool move_to_aliases(struct change *change)
{
    bool is_any = false;
    FOR_EACH_MANAGED (managed, table_of(change)) {
        struct managed_server *old = alias_check_find(change->check, managed);
        if (old && !old->is_listed) {
            health_move(old->server, &managed->server->address);
            old->is_listed = is_any = true;
            managed->is_listed = false;
        }
    }
    alias_check_destroy(&change->check);
    FOR_EACH_MANAGED (managed, table_of(change))
        if (!managed->is_published && !managed->is_listed)
            server_table_remove(table_of(change), managed);
    return is_any;
}

static void end_check(struct change *change)
{
    if (move_to_aliases(change)) {
        change->has_new_address = true;
        begin(change);
        return;
    }
    flush_new_servers(change);
    change->stage = CHANGE_FLUSHING;
    loop_defer(table_of(change)->context.loop, table_of(change)->context.progress);
}

static void announce(struct change *change)
{
    const struct view *view = change->rollout->view;
    change->moves_keys = !has_same_servers(&change->membership, view);
    change->sweep_delay = sweep_delay(change);
    change->is_by_reload &= change->is_held;
    change->checked_epoch = table_of(change)->pool->epoch;
    FOR_EACH_MANAGED (managed, table_of(change)) {
        if (is_joining(managed) && server_is_live(managed->server))
            log_info("%s is up: it joins the pool", managed->server->label);
        managed->probe.is_new &= !is_joining(managed);
        change->checked_epoch -= is_stale_gainer(change, managed->server);
    }
    if (rollout_announce(change->rollout, &change->membership))
        change->stage = CHANGE_ANNOUNCING;
}

static void announce_when_flushed(struct change *change)
{
    bool has_any_failed = false;
    FOR_EACH_MANAGED (managed, table_of(change)) {
        if (is_joining(managed) && managed->probe.is_new && !managed->probe.has_failed)
            return;
        has_any_failed |= is_joining(managed) && managed->probe.is_new;
    }
    if (has_any_failed && has_live_member(change->rollout->view))
        begin(change);
    else
        announce(change);
}

static void flush_stale_gainers(struct change *change)
{
    FOR_EACH_MANAGED (managed, table_of(change)) {
        struct server *server = managed->server;
        if (!is_stale_gainer(change, server))
            continue;
        if (change->membership.settings->exclusive)
            health_owe_flush(server, "it gains keys, and could not be swept of old copies");
        else
            log_warn("%s gains keys of which it may have old copies, and is shared, so is not "
                     "flushed",
                     server->label);
    }
}

/* Switching */

/* The new epoch distrusts the unlisted loans, for their keys may get other stand-ins. But one that
 * was current at the announcement stays so if its server becomes the key's home, since every write
 * from then on goes there or clears it. */
static void switch_over(struct change *change)
{
    bool are_gainers_clean = table_of(change)->pool->epoch == change->checked_epoch;
    health_begin_epoch(table_of(change)->pool);
    if (change->moves_keys && !are_gainers_clean)
        flush_stale_gainers(change);
    if (rollout_switch(change->rollout, &change->membership))
        change->stage = CHANGE_SWITCHING;
}

/* Only now do all threads know a server's new address, so only now may a probe bring it back. */
static void complete(struct change *change)
{
    table_of(change)->context.probe_interval = change->membership.settings->probe_interval;
    FOR_EACH_MANAGED (managed, table_of(change))
        open_probe(change, managed);
    change->has_new_address = false;
    health_begin_epoch(table_of(change)->pool);
    if (change->moves_keys)
        handover_begin(change->handover, change->sweep_delay);
    finish(change);
}

bool change_first(struct change *change, char error[CONFIG_ERROR_SIZE])
{
    if (!resolve_membership(change, error))
        return false;
    snprintf(error, CONFIG_ERROR_SIZE, "out of memory");
    change->stage = CHANGE_SWITCHING;
    return rollout_switch(change->rollout, &change->membership);
}

void change_poll(struct change *change)
{
    switch (change->stage) {
    case CHANGE_NONE:
        if (((change->is_due && table_of(change)->context.loop->now >= change->retry_at) ||
             is_any_late_server_fit(change)) &&
            rollout_has_room(change->rollout))
            begin(change);
        break;
    case CHANGE_GREETING:
        if (have_all_been_tried(change))
            end_greeting(change);
        else
            greet_new_servers(change);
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
