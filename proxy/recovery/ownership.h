/* A probe's part in keeping the pool's marker (marker.h) on its server. Control thread only. */
#ifndef RECOVERY_OWNERSHIP_H
#define RECOVERY_OWNERSHIP_H

#include "recovery/probe.h"

/* The command that reads the marker, and renews it unless it was another pool's. */
struct command ownership_look(const struct probe *probe);

/* Takes the reply, and decides whose server it is. Returns whether the marker must be written. */
bool ownership_judge(struct probe *probe, const struct reply *reply);

/* The command that writes the marker. It borrows the probe's marker_text. */
struct command ownership_mark(struct probe *probe);

/* Whether the server may be flushed. A pool that is not exclusive flushes only when a client has
 * asked it to. */
static inline bool ownership_allows_use(const struct probe *probe)
{
    return probe->link->server->user == USER_THIS_POOL ||
           (probe->link->server->user == USER_OTHER_POOL &&
            !probe->context->view->settings->exclusive);
}

#endif
