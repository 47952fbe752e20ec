/* With which certificates and login a pool's server is reached, and what name it must prove. Any
 * thread, each with its own access. */
#ifndef CLUSTER_ACCESS_H
#define CLUSTER_ACCESS_H

#include "cluster/server.h"
#include "config/config.h"
#include "net/server_login.h"

/* Brings the access up to these settings, for the server that has this name in the placement. */
void access_update(struct server_access *access, const struct pool_config *settings,
                   const char *server_name, const struct server_host *own,
                   const struct address *address);

/* `to` holds nothing yet. */
void access_copy(struct server_access *to, const struct server_access *from);

void access_clear(struct server_access *access);

#endif
