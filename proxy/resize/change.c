#include "resize/change.h"

#include "cluster/health.h"

#define RETRY_AFTER SECOND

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
static int64_t sweep_delay(const struct membership *membership, const struct view *view)
{
    if (view_future(view) && placement_equal(view_future(view), membership->current))
        return membership->settings->stage_grace;
    return membership->config == view->config ? 2 * membership->config->dns_interval : 0;
}

static bool has_news(const struct change *change)
{
    const struct view *view = change->rollout->view;
    return change->membership.config != view->config || change->has_new_address ||
           !has_same_servers(&change->membership, view);
}

static enum alias_side side_of(const struct managed_server *managed, const void *context)
{
    (void)context;
    if (managed->is_published == managed->is_listed)
        return ALIAS_NEITHER;
    return managed->is_listed ? ALIAS_JOINING : ALIAS_LEAVING;
}

static void begin_check(struct change *change)
{
    FOR_EACH_MANAGED (managed, table_of(change))
        if (!managed->is_published)
            open_probe(change, managed);
    change->check = alias_check_start(table_of(change), side_of, NULL);
    change->stage = CHANGE_CHECKING;
    if (!change->check)
        put_off(change, "out of memory");
}

static void begin(struct change *change)
{
    char error[CONFIG_ERROR_SIZE];
    change->is_due = false;
    late_servers_release(&table_of(change)->late_servers);
    if (!resolve_membership(change, error))
        put_off(change, error);
    else if (change->rollout->view->current && !change->membership.current)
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
    if (change->membership.config != view->config || !view->current || change->has_new_address)
        return false;
    FOR_EACH_MANAGED (managed, table_of(change))
        if (!managed->is_listed && placement_has(view->current, managed->server))
            return false;
    return true;
}

/* Whatever a new server holds was put there without our writes, so it may be outdated. One that
 * may not be flushed is still probed, if the outcome matters. */
static void try_new_servers(struct change *change)
{
    bool flushes = change->rollout->view->current && change->membership.settings->exclusive;
    if (!flushes && !only_grows_by_dns(change))
        return;
    FOR_EACH_MANAGED (managed, table_of(change)) {
        if (!managed->is_published) {
            managed->probe.is_new = managed->server->address.len > 0;
            managed->server->state |= flushes ? SERVER_OWES_FLUSH : 0;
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
    try_new_servers(change);
    change->stage = CHANGE_FLUSHING;
    loop_defer(table_of(change)->context.loop, table_of(change)->context.progress);
}

/* Returns whether there are any. */
static bool hold_back_late_servers(struct change *change)
{
    struct server_table *table = table_of(change);
    bool is_any = false;
    FOR_EACH_MANAGED (managed, table) {
        if (!managed->is_published && !managed->probe.has_answered &&
            late_servers_hold(&table->late_servers, &managed->server->address,
                              table->context.loop->now)) {
            log_info("%s does not answer yet, and is left out for now", managed->server->label);
            is_any = true;
        }
    }
    return is_any;
}

static void announce(struct change *change)
{
    const struct view *view = change->rollout->view;
    change->moves_keys = !has_same_servers(&change->membership, view);
    change->sweep_delay = sweep_delay(&change->membership, view);
    if (rollout_announce(change->rollout, &change->membership))
        change->stage = CHANGE_ANNOUNCING;
}

/* The servers that do answer go ahead: other proxies are placing them already. But after another
 * reload or DNS answer, resolution again could bring in one that has not been flushed. */
static void announce_without_late_servers(struct change *change)
{
    char error[CONFIG_ERROR_SIZE] = "they have changed again";
    bool is_outdated = change->is_due;
    retry_later(change);
    if (is_outdated || !resolve_membership(change, error))
        put_off(change, error);
    else if (has_news(change))
        announce(change);
    else
        finish(change);
}

static void announce_when_flushed(struct change *change)
{
    FOR_EACH_MANAGED (managed, table_of(change))
        if (managed->probe.is_new)
            return;
    if (only_grows_by_dns(change) && hold_back_late_servers(change))
        announce_without_late_servers(change);
    else
        announce(change);
}

/* A home is always trusted, so a server with untracked stale copies must not become one. */
static void flush_stale_gainers(struct change *change)
{
    const struct membership *membership = &change->membership;
    const struct placement *current = change->rollout->view->current;
    FOR_EACH_MANAGED (managed, table_of(change)) {
        struct server *server = managed->server;
        if (server->untracked_stale == 0 ||
            !(placement_may_give(current, membership->current, server) ||
              placement_may_give(current, membership->future, server)))
            continue;
        if (membership->settings->exclusive)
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
    health_begin_epoch(table_of(change)->pool);
    if (change->moves_keys)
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
        if (change->is_due && table_of(change)->context.loop->now >= change->retry_at &&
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
