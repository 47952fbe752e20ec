/* Keeps a watch open on the current member of etcd, and calls the store's `changed`. The watch is
 * only a hint to read, so it tracks no revision: each new one counts as a change. Control thread
 * only. */
#ifndef FLEET_ETCD_WATCH_H
#define FLEET_ETCD_WATCH_H

#include "base/rng.h"
#include "fleet/etcd/link.h"
#include "fleet/store.h"

enum etcd_watch_state { WATCH_UNWANTED, WATCH_PAUSED, WATCH_STARTING, WATCH_OPEN };

struct etcd_watch {
    struct store *store;
    const char *root;
    const char *prefix;
    int64_t deadline;

    enum etcd_watch_state state;
    struct etcd_link link;
    struct store_timer timer; /* ends a pause, or a start that takes too long */
    char *body;
    size_t searched; /* bytes of the link's reply that are known to hold no newline */
    int64_t opened_at;
    int64_t pause;
    struct rng rng;
};

/* Keeps its arguments. False when memory is short; it needs etcd_watch_deinit either way. */
bool etcd_watch_init(struct etcd_watch *watch, struct store *store, struct loop *loop,
                     struct etcd_endpoints *endpoints, const char *root, int64_t deadline);
void etcd_watch_deinit(struct etcd_watch *watch);

void etcd_watch_set(struct etcd_watch *watch, const char *prefix);

/* To be called when a call has moved the endpoints on. */
void etcd_watch_follow(struct etcd_watch *watch);

#endif
