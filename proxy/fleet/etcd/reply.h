/* What etcd's JSON gateway answers, in the forms of 3.4 and later. Any bytes are safe. Any
 * thread. */
#ifndef FLEET_ETCD_REPLY_H
#define FLEET_ETCD_REPLY_H

#include "config/arena.h"
#include "fleet/store.h"

enum { ETCD_PROBLEM_SIZE = 256 };

struct etcd_reply {
    struct store_result result; /* points into the rest */
    bool has_no_leader;         /* the call failed, and nothing was done */
    char problem[ETCD_PROBLEM_SIZE];
    struct arena arena; /* the caller frees it */
};

void etcd_reply_parse(struct etcd_reply *reply, enum store_verb verb, const char *root,
                      int http_status, const char *body, size_t len);

enum etcd_watch_line {
    ETCD_WATCH_CREATED,
    ETCD_WATCH_EVENTS,
    ETCD_WATCH_PROGRESS,
    ETCD_WATCH_BROKEN
};

enum etcd_watch_line etcd_reply_watch_line(const char *line, size_t len);

#endif
