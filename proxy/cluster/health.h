/* Whether a server may be used, decided once for all threads.
 *
 *      .------------ failures, from any state ---------------.
 *      |                                                     v
 *     UP <--debts paid-- REPAIRING <--------probes pass--- DOWN
 *      |                    ^                                |
 *      |                    | flushed                        | probes pass, and it owes a flush
 *      `--owes a flush--> FLUSHING <-------------------------'
 *
 * Any thread may take a server out. Only the control thread brings one back. */
#ifndef CLUSTER_HEALTH_H
#define CLUSTER_HEALTH_H

#include "cluster/server.h"

enum health {
    HEALTH_UP,
    HEALTH_DOWN,      /* only probes try it */
    HEALTH_FLUSHING,  /* it answers, but serves nothing until it has been emptied */
    HEALTH_REPAIRING, /* it serves all but the keys that it owes */
};

static inline enum health health_of(const struct server *server)
{
    uint32_t state = server->state;
    if (state & SERVER_DOWN)
        return HEALTH_DOWN;
    if (state & SERVER_OWES_FLUSH)
        return HEALTH_FLUSHING;
    return server->debts > 0 ? HEALTH_REPAIRING : HEALTH_UP;
}

/* Counts failed calls, and takes the server out once there are `limit` in a row. */
void health_count_failures(struct server *server, uint32_t count, uint32_t limit,
                           const char *cause);
/* Makes a refused certificate or login the cause, if the server is down for another. */
void health_note_refusal(struct server *server, const char *cause);
void health_note_success(struct server *server);

/* Keeps the server out of use until it has been flushed. */
void health_owe_flush(struct server *server, const char *reason);

/* Stands for a debt that the ledger had no room for. state is the server's at the time when the
 * write passed it by. */
void health_owe_unlisted(struct server *server, uint32_t state);

/* Stands for a loan that the ledger had no room for, made in that epoch. Such a copy stays current
 * while its key keeps the same stand-in. After that it counts in untracked_stale. */
void health_lend_unlisted(struct server *server, uint32_t epoch);

struct address health_address(struct server *server);
struct server_host health_host(struct server *server);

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

/* From a line that leads to the server's address. NULL if the line has the address itself. */
void health_set_host(struct server *server, const char *host);

void health_move(struct server *server, const struct address *address);

/* Each lifts its bit of the state, unless the server's count of failures is no longer this. */
bool health_revive(struct server *server, uint32_t failures);
bool health_flushed(struct server *server, uint32_t failures);

/* The same for a server that no view has yet. No key's stand-in changes, so no epoch ends. */
bool health_flushed_unused(struct server *server, uint32_t failures);

/* Asks the probe for a flush, or withdraws that, where the record says what is owed. */
void health_want_flush(struct server *server, bool is_wanted);

/* Says that keys may have other stand-ins from now on. */
void health_begin_epoch(struct pool *pool);

#endif
