/* What etcd or a state directory holds: keys with revisions, and leases. */
#ifndef SIM_KEYSPACE_H
#define SIM_KEYSPACE_H

#include "fleet/store.h"
#include "process.h"

enum { ENTRIES_MAX = 256, LEASES_MAX = 64 };

struct lease {
    int64_t id;
    int64_t ttl;
    int64_t ends_at;
    const struct process *holder;
};

/* Zeroed, it is empty. Its texts are never freed, so a copy of it is a backup. */
struct keyspace {
    struct store_entry entries[ENTRIES_MAX]; /* in the order of their keys */
    size_t entry_count;
    struct lease leases[LEASES_MAX];
    size_t lease_count;
    int64_t revision;
};

/* Is told the key of each change. */
typedef void keyspace_watcher(const struct keyspace *keyspace, const char *key);

/* A read's entries point into the keyspace. */
struct store_result keyspace_apply(struct keyspace *keyspace, const struct store_call *call,
                                   const struct process *caller, keyspace_watcher *watcher);

/* Ends the leases whose time is up, or with by_holder those whose holders have ended. */
void keyspace_expire(struct keyspace *keyspace, bool by_holder, keyspace_watcher *watcher);

/* As a new leader of etcd does. */
void keyspace_renew_all(struct keyspace *keyspace);

#endif
