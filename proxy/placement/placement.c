#include "placement/placement.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct placement *placement_create(const struct placement_config *config,
                                   const struct layout_member *members,
                                   struct server *const *servers, size_t count,
                                   char error[PLACEMENT_ERROR_SIZE])
{
    snprintf(error, PLACEMENT_ERROR_SIZE, "out of memory");
    struct placement *placement =
        calloc(1, sizeof *placement + count * sizeof(struct placement_member));
    if (!placement)
        return NULL;
    placement->references = 1;
    placement->count = (uint32_t)count;
    placement->copies = config->copies < count ? config->copies : placement->count;
    bool is_named = true;
    for (size_t i = 0; i < count; i++) {
        placement->members[i] = (struct placement_member){servers[i], strdup(members[i].name)};
        is_named = is_named && placement->members[i].name;
    }
    placement->layout = is_named ? layout_create(config, members, count, error) : NULL;
    if (!placement->layout)
        placement_release(&placement);
    return placement;
}

struct placement *placement_hold(struct placement *placement)
{
    if (placement)
        placement->references++;
    return placement;
}

void placement_release(struct placement **placement)
{
    if (*placement && --(*placement)->references == 0) {
        for (size_t i = 0; i < (*placement)->count; i++)
            free((*placement)->members[i].name);
        layout_destroy(&(*placement)->layout);
        free(*placement);
    }
    *placement = NULL;
}

size_t placement_homes(const struct placement *placement, struct key key,
                       struct server *homes[COPIES_MAX])
{
    uint32_t walk[COPIES_MAX];
    size_t count = layout_walk(placement->layout, key.bytes, key.len, walk, placement->copies);
    for (size_t i = 0; i < count; i++)
        homes[i] = placement->members[walk[i]].server;
    return count;
}

const char *placement_name_of(const struct placement *placement, const struct server *server)
{
    for (size_t i = 0; placement && i < placement->count; i++)
        if (placement->members[i].server == server)
            return placement->members[i].name;
    return NULL;
}

bool placement_has(const struct placement *placement, const struct server *server)
{
    return placement_name_of(placement, server) != NULL;
}

static bool has_member(const struct placement *placement, const struct placement_member *member)
{
    for (const struct placement_member *at = placement->members;
         at < placement->members + placement->count; at++)
        if (at->server == member->server && strcmp(at->name, member->name) == 0)
            return true;
    return false;
}

bool placement_equal(const struct placement *a, const struct placement *b)
{
    if (!a || !b || a == b)
        return a == b;
    for (size_t i = 0; i < a->count; i++)
        if (!has_member(b, &a->members[i]))
            return false;
    return a->copies == b->copies && layout_equal(a->layout, b->layout);
}

bool placement_may_give(const struct placement *before, const struct placement *after,
                        const struct server *server)
{
    if (!placement_has(after, server) || placement_equal(before, after))
        return false;
    if (!before)
        return true;
    for (size_t i = 0; i < after->count; i++)
        if (after->members[i].server == server && !has_member(before, &after->members[i]))
            return true;
    return !layout_equal(before->layout, after->layout) &&
           !layout_only_sheds(before->layout, after->layout);
}
