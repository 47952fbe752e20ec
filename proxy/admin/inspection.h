/* What the servers hold of one key, and what a read of it would come to. Control thread only. */
#ifndef ADMIN_INSPECTION_H
#define ADMIN_INSPECTION_H

#include <jansson.h>

#include "base/address.h"
#include "protocol/command.h"

struct inspection_query {
    size_t pool; /* an index into the latest report's pools */
    size_t key_len;
    char key[KEY_MAX];
};

enum holding { HOLDING_UNKNOWN, HOLDING_NOTHING, HOLDING_ITEM };

struct inspected_server {
    const char *name;
    char address[ADDRESS_TEXT_SIZE];
    const char *place; /* "home", "stand_in", "former_home", "future_home" or "other" */
    enum holding holding;
    bool is_read;     /* a read of the key may go there */
    bool is_outdated; /* if it holds an item */
    uint64_t size;
    int64_t ttl;         /* seconds, or -1 for no expiry */
    int64_t last_outage; /* Unix microseconds, or 0 */
};

struct inspection {
    const char *pool;
    const struct inspection_query *query;
    bool is_refusing; /* the proxy misses on every key, for want of its record */
    const struct inspected_server
        *servers; /* the key's own in order, then any others that hold it */
    size_t server_count;
};

/* The asker keeps it until it is done. */
struct inquiry {
    struct inspection_query query;
    /* Runs once, perhaps at once. The inspection lasts until it returns, and is NULL if the pool is
     * closing or memory is short. */
    void (*done)(struct inquiry *inquiry, const struct inspection *inspection);
};

/* NULL when memory is short. */
json_t *inspection_document(const struct inspection *inspection);

#endif
