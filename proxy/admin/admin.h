/* The read-only ports for operators. Control thread only. */
#ifndef ADMIN_ADMIN_H
#define ADMIN_ADMIN_H

#include <event2/event.h>

#include "admin/report.h"
#include "security/credentials.h"

/* Each of these serves a listening socket that the caller keeps open until after closing it, and
 * returns NULL when memory is short. Finishing accepts no more, and returns whether all that were
 * accepted are done with, as they are within a second. Closing cuts them off, and takes a pointer
 * that may point to NULL. */

/* HTTP: the status page, /metrics, /stats, /healthz and /readyz. */
struct admin;
struct admin *admin_open(struct event_base *base, int listening, struct report_source source);
/* Holds them, for new connections' TLS and for every request from now on. They may be NULL. */
void admin_protect(struct admin *admin, struct credentials *credentials);
bool admin_finish(struct admin *admin);
void admin_close(struct admin **admin);

/* twemproxy's stats port: one line of JSON to whoever connects. */
struct stats_port;
struct stats_port *stats_port_open(struct event_base *base, int listening,
                                   struct report_source source);
bool stats_port_finish(struct stats_port *port);
void stats_port_close(struct stats_port **port);

#endif
