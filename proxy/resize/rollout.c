#include "resize/rollout.h"

#include <assert.h>
#include <stdlib.h>

#include "route/dispatch.h"

static void on_round_done(struct task *task)
{
    struct rollout *rollout = CONTAINER_OF(task, struct rollout, round.done);
    struct pool_context *context = &rollout->table->context;
    rollout->is_under_way = false;
    view_destroy(&rollout->previous);
    context->rounds_ended++;
    loop_defer(context->loop, context->progress);
}

static void on_drained(struct task *task)
{
    struct rollout *rollout = CONTAINER_OF(task, struct rollout, drain.done);
    rollout->is_drained = true;
    loop_defer(rollout->table->context.loop, rollout->table->context.progress);
}

static bool may_follow(enum rollout_step step, enum rollout_step last)
{
    if (step == STEP_RECORDED)
        return last == STEP_NONE || last == STEP_RECORDED || last == STEP_RETIRE;
    if (last == STEP_NONE || last == STEP_ANNOUNCE)
        return step == STEP_SWITCH;
    if (last == STEP_RETIRE)
        return step == STEP_RETIRE || step == STEP_REPEAT;
    return step != STEP_SWITCH && (step != STEP_FORGET || last == STEP_FADE);
}

static void order(struct rollout *rollout, enum rollout_step step, struct view *view, size_t end)
{
    assert(!rollout->is_under_way && may_follow(step, rollout->step));
    rollout->step = step;
    rollout->is_under_way = true;
    rollout->table->context.rounds_begun++;
    rollout->round.remaining = end - rollout->first_router;
    for (size_t i = rollout->first_router; i < end; i++)
        router_order(rollout->routers[i], view, &rollout->round);
}

static void publish(struct rollout *rollout, enum rollout_step step, struct view *view)
{
    rollout->previous = rollout->view;
    rollout->table->context.view = rollout->view = view;
    order(rollout, step, view, rollout->table->pool->threads);
}

static void add_all_servers(struct rollout *rollout, struct view *view)
{
    FOR_EACH_MANAGED (managed, rollout->table) {
        managed->is_published |= managed->joining == JOINING_NOW;
        if (managed->is_published)
            view->servers[managed->server->slot] = managed->server;
    }
}

static void add_others(struct view *view, const struct view *from, bool is_future)
{
    for (size_t i = 0; i < from->other_count; i++)
        if (from->others[i].is_future == is_future)
            view_add_other(view, from->others[i].placement, is_future);
}

static struct view *copy_view(const struct rollout *rollout, bool keeps_formers)
{
    const struct view *old = rollout->view;
    struct view *view = view_create(old->config, old->settings, old->current, old->spares,
                                    rollout->table->slot_count);
    if (!view)
        return NULL;
    memcpy(view->servers, old->servers, old->slot_count * sizeof(struct server *));
    if (keeps_formers)
        add_others(view, old, false);
    add_others(view, old, true);
    return view;
}

bool rollout_announce(struct rollout *rollout, const struct membership *membership)
{
    struct view *view = copy_view(rollout, true);
    if (!view)
        return false;
    view->phase = VIEW_ANNOUNCING;
    view_add_other(view, membership->current, true);
    view_add_other(view, membership->future, true);
    add_all_servers(rollout, view);
    publish(rollout, STEP_ANNOUNCE, view);
    return true;
}

/* A future placement that is called off is a former one: another proxy may have used it. */
bool rollout_switch(struct rollout *rollout, const struct membership *membership)
{
    const struct view *old = rollout->view;
    struct view *view = view_create(membership->config, membership->settings, membership->current,
                                    membership->spares, rollout->table->slot_count);
    if (!view)
        return false;
    if (old)
        view_add_other(view, old->current, false);
    for (size_t i = 0; old && i < old->other_count; i++)
        if (!old->others[i].is_future ||
            !placement_equal(old->others[i].placement, membership->future))
            view_add_other(view, old->others[i].placement, false);
    view_add_other(view, membership->future, true);
    add_all_servers(rollout, view);
    publish(rollout, STEP_SWITCH, view);
    return true;
}

bool rollout_fade(struct rollout *rollout)
{
    struct view *view = copy_view(rollout, true);
    if (!view)
        return false;
    view->phase = VIEW_FADING;
    publish(rollout, STEP_FADE, view);
    return true;
}

bool rollout_forget(struct rollout *rollout)
{
    struct view *view = copy_view(rollout, false);
    if (!view)
        return false;
    FOR_EACH_MANAGED (managed, rollout->table)
        if (managed_server_role(managed, view) == ROLE_REMOVED)
            view->servers[managed->server->slot] = NULL;
    publish(rollout, STEP_FORGET, view);
    return true;
}

void rollout_publish(struct rollout *rollout, struct view *view)
{
    publish(rollout, STEP_RECORDED, view);
}

bool rollout_repeat(struct rollout *rollout)
{
    struct view *view = copy_view(rollout, true);
    if (view)
        publish(rollout, STEP_REPEAT, view);
    return view != NULL;
}

void rollout_drain(struct rollout *rollout)
{
    size_t workers = rollout->table->pool->threads - 1;
    rollout->drain.remaining = workers;
    for (size_t i = 0; i < workers; i++)
        router_drain(rollout->routers[i], &rollout->drain);
}

void rollout_retire(struct rollout *rollout)
{
    size_t threads = rollout->table->pool->threads;
    size_t end = rollout->first_router == 0 ? threads - 1 : threads;
    order(rollout, STEP_RETIRE, NULL, end);
    rollout->first_router = end;
}

bool rollout_has_room(const struct rollout *rollout)
{
    return !rollout->view || rollout->view->other_count + 3 <= VIEW_OTHERS_MAX;
}

bool rollout_init(struct rollout *rollout, struct server_table *table, struct loop *const *loops,
                  bool is_recorded)
{
    struct pool *pool = table->pool;
    *rollout = (struct rollout){
        .table = table,
        .round = {.loop = table->context.loop, .done.run = on_round_done},
        .drain = {.loop = table->context.loop, .done.run = on_drained},
        .routers = calloc(pool->threads, sizeof(struct router *)),
    };
    for (size_t thread = 0; rollout->routers && thread < pool->threads; thread++) {
        rollout->routers[thread] = router_create(
            pool, thread, loops[thread], is_recorded ? dispatch_recorded : dispatch_unrecorded);
        if (!rollout->routers[thread])
            return false;
    }
    return rollout->routers != NULL;
}

void rollout_deinit(struct rollout *rollout)
{
    for (size_t thread = 0; rollout->routers && thread < rollout->table->pool->threads; thread++)
        free(rollout->routers[thread]);
    free(rollout->routers);
    view_destroy(&rollout->view);
}
