/* The operator: writes the proxies' files, rolls changes out, and restarts what has ended. */
#ifndef SIM_DEPLOYMENT_H
#define SIM_DEPLOYMENT_H

#include "process.h"
#include "scenario.h"

void deployment_begin(const struct scenario *chosen);

/* Its latest process, which may have ended. */
struct process *deployment_proxy(unsigned number);

/* A server of the latest list, or the spare. */
unsigned deployment_draw_server(void);

unsigned deployment_server_count(void);
unsigned deployment_copies(void);

/* Changes the list, a weight or the copies, and rolls that out to the proxies in any order. False
 * if the last change must be rolled out first. */
bool deployment_resize(bool by_restart);

/* A server that the list lacks, or SERVERS_MAX. */
unsigned deployment_find_idle_server(void);

/* Copies the members' items to each server that the list lacks, as if it had once been a member.
 * Only before the first change, while no proxy knows those servers. */
void deployment_fill_idle_servers(void);

/* Adds that server to the list or takes it off, and rolls that out. */
void deployment_list(unsigned server, bool is_listed);

/* One bit for each home of the key, by the first proxy's report, or 0 if it gives none. */
unsigned deployment_homes_of(unsigned key);

/* Whether every proxy runs, has the latest list, and reports nothing left to do. */
bool deployment_is_whole(void);

/* Nothing is restarted any more. */
void deployment_stop(void);
bool deployment_has_stopped(void);

#endif
