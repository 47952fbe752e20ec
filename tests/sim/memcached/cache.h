/* A server's state, and the rules that its text and meta commands share. */
#ifndef SIM_MEMCACHED_CACHE_H
#define SIM_MEMCACHED_CACHE_H

#include "items.h"
#include "memcached.h"

enum {
    MC_ITEM_SIZE_MAX = 1024 * 1024,
    MC_CHUNK_SIZE_MAX = MC_ITEM_SIZE_MAX / 2, /* a larger item is kept in pieces */
};

struct memcached {
    struct mc_items items;
    struct memcached_behaviour behaviour;
    int64_t started_at; /* `time` less `uptime` */
    uint64_t last_cas;
    uint64_t total_items;
    uint64_t evictions;
};

enum mc_outcome {
    MC_DONE,
    MC_NOT_STORED,
    MC_EXISTS,
    MC_NOT_FOUND,
    /* The rest are errors, which both protocols report in the same words. */
    MC_TOO_LARGE,
    MC_NO_ROOM_TO_STORE,
    MC_NO_ROOM_TO_COUNT,
    MC_NO_ROOM_FOR_COUNTER,
    MC_NOT_A_NUMBER,
};

enum mc_mode { MC_SET, MC_ADD, MC_REPLACE, MC_APPEND, MC_PREPEND, MC_CAS };

struct mc_store {
    enum mc_mode mode;
    struct span key;
    struct span value;
    uint32_t flags;
    int64_t expires_at;
    uint64_t cas;       /* for MC_CAS; for MC_APPEND and MC_PREPEND unless it is 0 */
    bool takes_old_cas; /* an older CAS value stores the item too, as stale */
    bool error_removes; /* an error takes the old item away */
    bool has_base64_key;
};

struct mc_count {
    struct span key;
    bool decreases;
    uint64_t delta;
    uint64_t cas; /* 0 is no comparison */
};

struct mc_counted {
    uint64_t sum;
    struct mc_item *item;
    bool has_moved; /* the sum did not fit, so `item` is a new one */
};

/* The Unix second that an exptime stands for, or 0 for never. */
int64_t mc_expiry(const struct memcached *server, int32_t exptime);

/* What the real server would spend on the item. */
size_t mc_item_size(const struct mc_item *item);

void mc_note_fetch(struct memcached *server, struct mc_item *item);

/* After MC_DONE, `*stored` is the new item, which may have expired already. */
enum mc_outcome mc_store(struct memcached *server, const struct mc_store *store,
                         struct mc_item **stored);

/* Fills `counted` after MC_DONE. */
enum mc_outcome mc_count(struct memcached *server, const struct mc_count *count,
                         struct mc_counted *counted);

/* The whole reply line, or NULL if the outcome is no error. */
const char *mc_error_line(enum mc_outcome outcome);

#endif
