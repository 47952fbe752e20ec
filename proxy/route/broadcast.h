/* One command to every live server of a view. Only on the router's thread. */
#ifndef ROUTE_BROADCAST_H
#define ROUTE_BROADCAST_H

#include "route/router.h"

/* The sender sets the first four, and keeps it until it is done. */
struct broadcast {
    struct router *router;
    const struct command *command;
    /* For each server of the view. Those that are out or have failed come last, with NULL. */
    void (*heard)(struct broadcast *broadcast, struct server *server, const struct reply *reply);
    void (*done)(struct broadcast *broadcast);

    const struct view *view; /* pinned until `done` has returned */
    struct block *legs;
    size_t pending;
};

/* Whether a broadcast would go to the server, which must be in the view. */
bool broadcast_reaches(const struct view *view, const struct server *server);

/* May be done before it returns. False, doing nothing, when memory is short. */
bool broadcast_send(struct broadcast *broadcast);

#endif
