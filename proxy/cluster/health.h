/* Whether a server may be used, decided once for all threads.
 *
 *     up --strikes--> down --probes pass--> repairing --flush and debts paid--> up
 *
 * Any thread may take a server out. Only the control thread brings one back. */
#ifndef CLUSTER_HEALTH_H
#define CLUSTER_HEALTH_H

#include "cluster/server.h"

/* Counts failed calls, and takes the server out once there are `limit` in a row. */
void health_count_failures(struct server *server, uint32_t failures_in_a_row, uint32_t limit,
                           const char *cause);
void health_note_success(struct server *server);

/* Keeps the server out of use until it has been flushed. */
void health_owe_flush(struct server *server, const char *reason);

/* Stands for a debt that the ledger had no room for. state is the server's at the time when the
 * write passed it by. */
void health_owe_unlisted(struct server *server, uint32_t state);

/* Stands for a loan that the ledger had no room for, made in that epoch. Such a copy stays current
 * while its key keeps the same stand-in. After that it taints the server. */
void health_lend_unlisted(struct server *server, uint32_t epoch);

struct address health_address(struct server *server);

struct health_record {
    uint32_t failures;
    uint64_t outages;
    int64_t last_outage;
    char cause[SERVER_CAUSE_SIZE];
};

struct health_record health_record(struct server *server);

/* The rest is for the control thread. */

void health_describe(struct server *server, const char *pool_name, const char *name,
                     const struct address *address);

void health_move(struct server *server, const struct address *address);

/* Each lifts its bit of the state, unless the server's count of failures is no longer this. */
bool health_revive(struct server *server, uint32_t failures);
bool health_flushed(struct server *server, uint32_t failures);

/* Says that keys may have other stand-ins from now on. */
void health_begin_epoch(struct pool *pool);

#endif
