#include "control/inspector.h"

#include <stdlib.h>

#include "cluster/health.h"
#include "protocol/meta_reply.h"
#include "protocol/options.h"
#include "route/broadcast.h"
#include "route/recorded/lease.h"
#include "route/recorded/walk.h"
#include "route/unrecorded/targets.h"

struct inspector {
    struct broadcast broadcast;
    const struct server_table *table;
    struct inquiry *inquiry;
    struct draft look;
    struct inspected_server *shown; /* room for as many, behind by_slot */
    struct inspected_server by_slot[];
};

static void on_heard(struct broadcast *broadcast, struct server *server, const struct reply *reply)
{
    struct inspector *inspector = CONTAINER_OF(broadcast, struct inspector, broadcast);
    struct inspected_server *seen = &inspector->by_slot[server->slot];
    if (!reply || reply->status == REPLY_ERROR)
        return;
    seen->holding = HOLDING_NOTHING;
    if (reply->status != REPLY_OK ||
        (broadcast->view->agreement && item_may_be_placeholder(reply, broadcast->command) &&
         !item_look_confirms(reply, broadcast->command)))
        return;
    seen->holding = HOLDING_ITEM;
    seen->size = options_number(meta_reply_flags(reply), 's');
    word_to_signed(options_find(meta_reply_flags(reply), 't'), &seen->ttl);
}

static const char *place_of(const struct participant *participant)
{
    if (participant_is(participant, PLACE_HOME))
        return "home";
    if (participant->duty == DUTY_TARGET || participant->mark == MARK_LOAN)
        return "stand_in";
    if (participant_is(participant, PLACE_FORMER))
        return "former_home";
    return participant_is(participant, PLACE_FUTURE) ? "future_home" : "other";
}

/* As each read.c has it. */
static bool is_read(const struct plan *plan, const struct participant *participant)
{
    if (!participant_is_usable(participant))
        return false;
    return plan->view->agreement
               ? participant->duty == DUTY_TARGET
               : participant_is_holder(participant) || participant == plan->first_target;
}

static void fill_plan(struct plan *plan)
{
    const struct view *view = plan->view;
    if (view->agreement) {
        walk_by_record(plan);
    } else if (view->current && !layout_is_deterministic(view->current->layout)) {
        for (size_t i = 0; i < view->current->count; i++)
            plan_participant(plan, view->current->members[i].server)->places |= PLACE_HOME;
    } else {
        list_holders(plan);
        choose_targets(plan);
    }
}

/* Moves what was heard from the server to the end of those shown. */
static struct inspected_server *show(struct inspector *inspector, size_t slot, size_t *count)
{
    const struct managed_server *managed = inspector->table->by_slot[slot];
    struct inspected_server *shown = &inspector->shown[(*count)++];
    *shown = inspector->by_slot[slot];
    inspector->by_slot[slot].holding = HOLDING_UNKNOWN;
    shown->name = managed->name;
    shown->place = "other";
    shown->last_outage = health_record(managed->server).last_outage;
    if (managed->server->address.len > 0)
        address_format(&managed->server->address, shown->address);
    return shown;
}

static size_t choose_shown(struct inspector *inspector, struct plan *plan)
{
    size_t count = 0;
    FOR_EACH_PARTICIPANT (participant, plan) {
        struct inspected_server *shown = show(inspector, participant->server->slot, &count);
        shown->place = place_of(participant);
        shown->is_read = is_read(plan, participant);
        shown->is_outdated = participant_is_outdated(participant);
    }
    for (size_t slot = 0; slot < plan->view->slot_count; slot++)
        if (inspector->by_slot[slot].holding == HOLDING_ITEM)
            show(inspector, slot, &count);
    return count;
}

/* The plan is made without the key's lock and never committed, so it only shows the marks. */
static void on_done(struct broadcast *broadcast)
{
    struct inspector *inspector = CONTAINER_OF(broadcast, struct inspector, broadcast);
    struct inquiry *inquiry = inspector->inquiry;
    const struct view *view = broadcast->view;
    struct key key = {inquiry->query.key, inquiry->query.key_len};
    struct plan *plan = plan_create(broadcast->router->pool, view, key);
    struct inspection inspection = {
        .pool = view->settings->name,
        .query = &inquiry->query,
        .is_refusing = view->agreement && (view->agreement->attachment == DETACHED_MISSING ||
                                           !lease_holds(broadcast->router)),
        .servers = inspector->shown,
    };
    if (plan) {
        fill_plan(plan);
        inspection.server_count = choose_shown(inspector, plan);
        plan_destroy(plan);
    }
    inquiry->done(inquiry, plan ? &inspection : NULL);
    free(inspector);
}

void inspector_begin(const struct rollout *rollout, struct inquiry *inquiry)
{
    struct router *router = rollout_own_router(rollout);
    size_t slots = router->view->slot_count;
    struct inspector *inspector =
        calloc(1, sizeof *inspector + 2 * slots * sizeof(struct inspected_server));
    if (inspector) {
        item_draft_look(&inspector->look, inquiry->query.key, inquiry->query.key_len);
        inspector->broadcast = (struct broadcast){.router = router,
                                                  .command = &inspector->look.command,
                                                  .heard = on_heard,
                                                  .done = on_done};
        inspector->table = rollout->table;
        inspector->inquiry = inquiry;
        inspector->shown = inspector->by_slot + slots;
    }
    if (!inspector || !broadcast_send(&inspector->broadcast)) {
        free(inspector);
        inquiry->done(inquiry, NULL);
    }
}
