/* A pool's settings and placements at one moment. The control thread builds a view, publishes it,
 * and destroys it once every thread has left it for the next. From its publishing it never
 * changes, so any thread may read it. */
#ifndef CLUSTER_VIEW_H
#define CLUSTER_VIEW_H

#include "cluster/agreement.h"
#include "cluster/server.h"
#include "config/config.h"
#include "placement/placement.h"

enum { VIEW_OTHERS_MAX = 12 };

/* A placement under which keys may lie besides the current one. */
struct other {
    struct placement *placement;
    bool is_future; /* another thread or proxy may be using it already; otherwise it is former */
};

/* The views between which a change passes; resize/rollout.h draws the way. */
enum view_phase {
    VIEW_STEADY,
    VIEW_ANNOUNCING, /* a new placement is a future one, and is about to be current */
    VIEW_FADING,     /* former homes are no longer read, and are about to be forgotten */
};

struct view {
    struct placement *current; /* NULL while the pool has no members */
    bool is_plain;             /* there is one, with one copy of each key, and no other */
    bool has_copies;           /* under any of the placements */
    bool reads_ask_owner;      /* first, and not the copy that is nearest or least busy */
    enum view_phase phase;
    struct placement *spares; /* or NULL */
    struct other others[VIEW_OTHERS_MAX];
    size_t other_count;

    /* NULL in a pool without a record. The view frees it, and holds its placements. */
    struct agreement *agreement;

    struct config *config;
    const struct pool_config *settings; /* within config */

    size_t longest_walk; /* of any placement that a key is walked in */
    size_t slot_count;
    struct server *servers[]; /* by slot, NULL where there is none: all that a request may go to */
};

/* Holds config and the placements, and starts with no servers. NULL when memory is short. */
struct view *view_create(struct config *config, const struct pool_config *settings,
                         struct placement *current, struct placement *spares, size_t slot_count);

/* Holds the placement, unless it is NULL or the view has its equal. Former ones go first. */
void view_add_other(struct view *view, struct placement *placement, bool is_future);

/* Before it is published: has plans make room for a walk of the placement, which may be NULL. */
void view_allow_walk(struct view *view, const struct placement *placement);

/* Frees *view, which may be NULL, and clears it. */
void view_destroy(struct view **view);

static inline struct server *view_server(const struct view *view, size_t slot)
{
    return slot < view->slot_count ? view->servers[slot] : NULL;
}

/* Only in a view with an agreement. */
static inline const struct agreed_server *view_agreed(const struct view *view,
                                                      const struct server *server)
{
    return &view->agreement->servers[server->slot];
}

/* The name under which a placement of the view has the server. It lasts as long as the view. */
const char *view_name_of(const struct view *view, const struct server *server);

/* The placement that a staged change leads to, or NULL. */
struct placement *view_future(const struct view *view);

struct server *view_common_owner(const struct view *view, struct key key);

/* The key's only home under every placement, or NULL if it has several or none. */
static inline struct server *view_sole_home(const struct view *view, struct key key)
{
    if (UNLIKELY(!view->is_plain))
        return view_common_owner(view, key);
    return placement_owner(view->current, key);
}

/* Whether a copy of the key on this server is where it should be, with nothing to hand over. */
bool view_is_in_place(const struct view *view, struct key key, const struct server *server);

#endif
