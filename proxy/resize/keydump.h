/* Reads a server's list of its keys, on a connection of its own and as fast as it comes: memcached
 * 1.6.18 holds up other requests while a dump waits for its reader. Only on its loop's thread. */
#ifndef RESIZE_KEYDUMP_H
#define RESIZE_KEYDUMP_H

#include "base/address.h"
#include "net/server_login.h"
#include "placement/key.h"
#include "protocol/dump.h"
#include "recovery/keylist.h"

enum keydump_state {
    KEYDUMP_RUNNING,
    KEYDUMP_WHOLE,
    KEYDUMP_BROKEN, /* the server was busy, or the connection failed: worth another try */
    KEYDUMP_REFUSED,
};

struct keydump {
    bool (*found)(struct keydump *dump, struct key key); /* false breaks the dump off */
    struct task *finished;                               /* deferred when it ends by itself */
    enum keydump_state state;
    int64_t heard_at;
    struct words fields; /* for `found`: the rest of the key's line; see dump_item_of */
    struct stream stream;
    struct server_access access;
    struct server_login login;
    bool is_logged_in;
};

/* The caller has set `found` and `finished`. It copies the access. */
void keydump_start(struct keydump *dump, struct loop *loop, const struct address *address,
                   const struct server_access *access);

/* Breaks the dump off if it is running. */
void keydump_stop(struct keydump *dump);

/* To be called often. A dump that is silent is waited for as long as its server lives, up to ten
 * minutes, and is broken off otherwise. */
enum keydump_state keydump_poll(struct keydump *dump, bool is_server_live);

/* The hashes of the keys that one pass over a server takes. A dump cannot be made to wait, so a
 * list that outgrows its memory gives up half of its range to a later pass. */
struct dump_range {
    uint64_t first;
    uint64_t last;
};

#define DUMP_RANGE_ALL ((struct dump_range){0, UINT64_MAX})

bool dump_range_covers(struct dump_range range, struct key key);

/* Adds a key that the range covers, unless making room for it leaves it outside. False when memory
 * is short. */
bool dump_range_collect(struct dump_range *range, struct keylist *keys, struct key key);

/* Goes on to the hashes that are left. If there are none, starts over and returns false. */
bool dump_range_advance(struct dump_range *range);

#endif
