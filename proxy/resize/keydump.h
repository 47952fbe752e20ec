/* Reads a server's list of its keys, on a connection of its own and as fast as it comes: memcached
 * 1.6.18 holds up other requests while a dump waits for its reader. Only on its loop's thread. */
#ifndef RESIZE_KEYDUMP_H
#define RESIZE_KEYDUMP_H

#include "base/address.h"
#include "net/server_login.h"
#include "placement/key.h"
#include "protocol/dump.h"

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

#endif
