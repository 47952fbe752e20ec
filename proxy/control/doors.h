/* The ports on which the proxy listens. A new set is opened beside the old, and then either takes
 * its place or is closed again, so a reload that fails changes nothing. Control thread only. */
#ifndef CONTROL_DOORS_H
#define CONTROL_DOORS_H

#include "admin/admin.h"
#include "config/config.h"
#include "net/loop.h"

struct doors {
    struct loop *loop;
    struct report_source reports;
    /* Takes over fd. pool is an index into the pools of the config last committed. */
    void (*accepted)(struct doors *doors, size_t pool, int fd);
    LIST_HEAD(, door) list;
};

/* Opens those of the config's ports, and the stats port, that are not open. On failure returns
 * false and says why. Follow with doors_commit or, as one must after a failure, doors_revert. */
bool doors_prepare(struct doors *doors, const struct config *config,
                   const struct endpoint *stats_port, bool takeover, char error[CONFIG_ERROR_SIZE]);

/* Closes the ports that the config lacks. Clients still queued there go to their old pool. */
void doors_commit(struct doors *doors);
void doors_revert(struct doors *doors);

/* For a proxy that stops. Closes the clients' ports, and leaves any other that a successor shares
 * to it. */
void doors_stop(struct doors *doors);

/* After doors_stop. Accepts nobody more, and returns whether those accepted have been answered. */
bool doors_finish(struct doors *doors);

void doors_close(struct doors *doors);

#endif
