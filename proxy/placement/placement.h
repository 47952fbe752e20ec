/* A layout whose members are servers. Immutable, so any thread may read it. Only the control
 * thread creates, holds and releases it. */
#ifndef PLACEMENT_PLACEMENT_H
#define PLACEMENT_PLACEMENT_H

#include "placement/key.h"
#include "placement/layout.h"

struct server;

struct placement {
    struct layout *layout;
    uint32_t copies; /* at most count */
    uint32_t count;
    uint32_t references;
    struct placement_member {
        struct server *server; /* two names for one address are one server */
        char *name;
    } members[];
};

/* members[i] is served by servers[i], and count is at least 1. The caller owns one reference.
 * On failure returns NULL and says why. */
struct placement *placement_create(const struct placement_config *config,
                                   const struct layout_member *members,
                                   struct server *const *servers, size_t count,
                                   char error[PLACEMENT_ERROR_SIZE]);

/* Both take NULL, the placement of no servers. Releasing clears *placement. */
struct placement *placement_hold(struct placement *placement);
void placement_release(struct placement **placement);

static inline struct server *placement_owner(const struct placement *placement, struct key key)
{
    return placement->members[layout_owner(placement->layout, key.bytes, key.len)].server;
}

/* Writes the servers that are to hold the key, owner first, and returns how many. */
size_t placement_homes(const struct placement *placement, struct key key,
                       struct server *homes[COPIES_MAX]);

/* These take NULL too. A server that is no member has no name. */
const char *placement_name_of(const struct placement *placement, const struct server *server);
bool placement_has(const struct placement *placement, const struct server *server);
bool placement_equal(const struct placement *a, const struct placement *b);

/* False only if it is certain that the server is a home in `after` of no key but those that it
 * was a home of in `before`. */
bool placement_may_give(const struct placement *before, const struct placement *after,
                        const struct server *server);

#endif
