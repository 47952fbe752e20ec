#include "cluster/view.h"

#include <assert.h>

#include "base/aligned.h"

void view_allow_walk(struct view *view, const struct placement *placement)
{
    if (placement && placement->count > view->longest_walk)
        view->longest_walk = placement->count;
}

struct view *view_create(struct config *config, const struct pool_config *settings,
                         struct placement *current, struct placement *spares, size_t slot_count)
{
    struct view *view = aligned_calloc(sizeof *view + slot_count * sizeof(struct server *));
    if (!view)
        return NULL;
    view->current = placement_hold(current);
    view->spares = placement_hold(spares);
    view->has_copies = current && current->copies > 1;
    view->is_plain = current && !view->has_copies;
    view->reads_ask_owner =
        current && !(view->has_copies && (config->zone || settings->spread_hot_keys));
    view->config = config_hold(config);
    view->settings = settings;
    view_allow_walk(view, current);
    view_allow_walk(view, spares);
    view->slot_count = slot_count;
    return view;
}

/* Under `random` a key has no place to be handed over from, or to. */
static bool places_keys(const struct placement *placement)
{
    return placement && layout_is_deterministic(placement->layout);
}

void view_add_other(struct view *view, struct placement *placement, bool is_future)
{
    if (!places_keys(placement) || (view->current && !places_keys(view->current)) ||
        placement_equal(placement, view->current))
        return;
    for (size_t i = 0; i < view->other_count; i++)
        if (view->others[i].is_future == is_future &&
            placement_equal(view->others[i].placement, placement))
            return;
    assert(view->other_count < VIEW_OTHERS_MAX);
    view->others[view->other_count++] = (struct other){placement_hold(placement), is_future};
    view->has_copies |= placement->copies > 1;
    view->is_plain = false;
}

void view_destroy(struct view **view)
{
    if (!*view)
        return;
    placement_release(&(*view)->current);
    placement_release(&(*view)->spares);
    for (size_t i = 0; i < (*view)->other_count; i++)
        placement_release(&(*view)->others[i].placement);
    if ((*view)->agreement) {
        placement_release(&(*view)->agreement->other.members);
        placement_release(&(*view)->agreement->other.spares);
        free((*view)->agreement);
    }
    config_release(&(*view)->config);
    free(*view);
    *view = NULL;
}

const char *view_name_of(const struct view *view, const struct server *server)
{
    const char *name = placement_name_of(view->current, server);
    for (size_t i = 0; !name && i < view->other_count; i++)
        name = placement_name_of(view->others[i].placement, server);
    if (!name)
        name = placement_name_of(view->spares, server);
    return name ? name : "a removed server";
}

struct placement *view_future(const struct view *view)
{
    for (size_t i = 0; i < view->other_count; i++)
        if (view->others[i].is_future)
            return view->others[i].placement;
    return NULL;
}

struct server *view_common_owner(const struct view *view, struct key key)
{
    if (!view->current || view->has_copies)
        return NULL;
    struct server *owner = placement_owner(view->current, key);
    for (size_t i = 0; i < view->other_count; i++)
        if (placement_owner(view->others[i].placement, key) != owner)
            return NULL;
    return owner;
}

static bool contains(struct server *const *servers, size_t count, const struct server *server)
{
    for (size_t i = 0; i < count; i++)
        if (servers[i] == server)
            return true;
    return false;
}

bool view_is_in_place(const struct view *view, struct key key, const struct server *server)
{
    struct server *homes[COPIES_MAX];
    size_t count = view->current ? placement_homes(view->current, key, homes) : 0;
    if (!contains(homes, count, server))
        return false;
    for (const struct other *other = view->others; other < view->others + view->other_count;
         other++) {
        if (other->is_future || count == 1)
            continue;
        struct server *former[COPIES_MAX];
        size_t former_count = placement_homes(other->placement, key, former);
        for (size_t i = 0; i < count; i++)
            if (!contains(former, former_count, homes[i]))
                return false;
    }
    return true;
}
