/* A pool's servers, with what only the control thread knows of each. Control thread only. */
#ifndef RESIZE_SERVER_TABLE_H
#define RESIZE_SERVER_TABLE_H

#include "cluster/pool.h"
#include "cluster/view.h"
#include "recovery/probe.h"

enum sweep_status { SWEEP_NOT_NEEDED, SWEEP_DUE, SWEEP_DONE, SWEEP_FAILED };

/* Of a server that no view has yet, in a pool without a record. */
enum joining {
    JOINING_NOW,
    JOINING_LATE,    /* it does not answer, or is another pool's */
    JOINING_WAITING, /* for one that is late, or for a sweep */
};

/* How quickly it answers. */
struct pace {
    uint64_t replies; /* ever, and their time */
    uint64_t time;
    int64_t latency; /* the mean, over the last stretch that had any */
    bool is_fresh;
    unsigned surveys; /* running, that have disagreed with the server's is_slow */
};

struct managed_server {
    struct server *server;
    struct probe probe;
    char *name;
    char *zone;     /* or NULL */
    char *endpoint; /* as the file gives it */
    uint32_t weight;
    bool is_listed;    /* by the latest membership */
    bool is_published; /* it is in a view that has been published */
    bool is_discovered;
    enum joining joining;
    bool has_told_late;
    struct pace pace;
    unsigned told_lacks;
    bool is_shared;             /* the latest file gives it to another pool */
    enum sweep_status handover; /* its sweep in the current handover */
    uint32_t unswept_stale;     /* a count at which sweeping has failed, and is not tried again */
    int64_t sweep_again_at;     /* after that sweep, if what failed it may pass */
};

struct server_table {
    struct pool *pool;
    struct pool_context context;
    struct managed_server **by_slot; /* NULL where there is none */
    size_t slot_count;
};

static inline struct managed_server *server_table_next(const struct server_table *table,
                                                       size_t *slot)
{
    while (*slot < table->slot_count && !table->by_slot[*slot])
        ++*slot;
    return *slot < table->slot_count ? table->by_slot[(*slot)++] : NULL;
}

/* The loop's body may remove the server. */
#define FOR_EACH_MANAGED(managed, table)                                                           \
    for (size_t slot_ = 0, once_ = 1; once_; once_ = 0)                                            \
        for (struct managed_server * (managed); ((managed) = server_table_next(table, &slot_));)

/* The address may be none. NULL when memory is short. */
struct managed_server *server_table_add(struct server_table *table, const struct address *address);

/* The server with this address, or NULL. */
struct managed_server *server_table_find(const struct server_table *table,
                                         const struct address *address);

/* No thread may have the server in its view. */
void server_table_remove(struct server_table *table, struct managed_server *managed);

/* Removes them all. */
void server_table_clear(struct server_table *table);

/* Takes the name, and the rest from the line of the file. False when memory is short. */
bool managed_server_describe(struct managed_server *managed, const char *name,
                             const struct server_config *line);

/* Logs that the pool no longer uses the server, and whether items are left on it. */
void managed_server_tell_removal(const struct managed_server *managed);

enum role { ROLE_MEMBER, ROLE_LEAVING, ROLE_JOINING, ROLE_SPARE, ROLE_REMOVED };

enum role managed_server_role(const struct managed_server *managed, const struct view *view);

#endif
