/* The ports on which the proxy listens. A new set is opened beside the old, and then either takes
 * its place or is closed again, so a reload that fails changes nothing. Control thread only. */
#ifndef CONTROL_LISTENERS_H
#define CONTROL_LISTENERS_H

#include "admin/admin.h"
#include "config/config.h"
#include "net/loop.h"

struct listeners {
    struct loop *loop;
    struct report_source reports;
    /* Takes over fd. pool and endpoint are of the config last committed, which must last. */
    void (*accepted)(struct listeners *listeners, size_t pool, const struct endpoint *endpoint,
                     int fd);
    LIST_HEAD(, listener) list;
};

/* Opens those of the config's ports, and the stats port, that are not open. On failure returns
 * false and says why. Follow with listeners_commit or, as one must after a failure,
 * listeners_revert. */
bool listeners_prepare(struct listeners *listeners, const struct config *config,
                       const struct endpoint *stats_port, bool takeover,
                       char error[CONFIG_ERROR_SIZE]);

/* Closes the ports that the config lacks. Clients still queued there go to their old pool. */
void listeners_commit(struct listeners *listeners);
void listeners_revert(struct listeners *listeners);

/* For a proxy that stops. Closes the clients' ports, and leaves any other that a successor shares
 * to it. */
void listeners_stop(struct listeners *listeners);

/* After listeners_stop. Accepts nobody more, and returns whether those accepted have
 * been answered. */
bool listeners_finish(struct listeners *listeners);

void listeners_close(struct listeners *listeners);

#endif
