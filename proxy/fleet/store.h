/* Where a pool's record is kept: a few keys, with compare-and-swap, leases and a watch. A store is
 * either etcd or a directory. It belongs to one pool, whose keys it keeps apart from other pools'.
 * Control thread only. */
#ifndef FLEET_STORE_H
#define FLEET_STORE_H

#include "config/config.h"
#include "net/loop.h"

enum store_verb {
    STORE_GRANT,  /* a new lease that lasts for `ttl` after each renewal */
    STORE_RENEW,  /* `lease` */
    STORE_REVOKE, /* `lease`, whose keys go with it */
    STORE_READ,   /* every key that starts with `key`, as of one moment */
    STORE_COMMIT, /* all of `writes` or none, if the revision of `key` is still `revision` */
};

struct store_write {
    const char *key;
    const char *value; /* NULL deletes the key */
    bool is_leased;    /* the key lasts only as long as the call's lease, which is not 0 */
};

struct store_entry {
    const char *key;
    const char *value; /* with a NUL after its len bytes */
    size_t len;
    int64_t revision; /* of its last change: above 0, and another after each, not always higher */
    int64_t lease;    /* or 0 */
};

enum store_status {
    STORE_OK,
    STORE_REFUSED, /* nothing was done: the revision differs, or the lease has ended */
    STORE_FAILED,  /* it may have been done, or may yet be */
};

struct store_result {
    enum store_status status;
    const char *problem;               /* of a failure or of damage, for people */
    int64_t lease;                     /* of a grant; never 0 */
    int64_t ttl;                       /* of a grant, which may be longer than was asked for */
    const struct store_entry *entries; /* of a read, in the order of their keys */
    size_t count;
    bool is_damaged; /* of a read: keys that were kept are lost. Ends with the next lasting write */
};

enum { STORE_WRITES_MAX = 64 };

/* The store copies what it needs before store_send returns. */
struct store_call {
    enum store_verb verb;
    int64_t ttl;
    int64_t lease;
    const char *key;  /* a commit without one has no condition */
    int64_t revision; /* 0 stands for "absent" */
    const struct store_write *writes;
    size_t count;
    /* Runs exactly once, within a bounded time and never within store_send, unless the store is
     * closed first. The result lasts until it returns. It may send, but not close the store. */
    void (*done)(void *context, const struct store_result *result);
    void *context;
};

struct store {
    /* At most one grant or renewal, and one other call, are under way at a time. Neither waits for
     * the other. */
    void (*send)(struct store *store, const struct store_call *call);

    /* Replaces the last watch. From now on the store calls `changed` soon after any key with the
     * prefix is written or goes, and also whenever it may have missed that, as when the watch has
     * just begun or has been broken. The prefix is static. */
    void (*watch)(struct store *store, const char *prefix);

    /* Frees the store. */
    void (*close)(struct store *store);

    /* Takes what it can use of a config that has come into force. It may be NULL. */
    void (*reload)(struct store *store, const struct config *config);

    /* A lease ends when its holder closes the store or dies, and never by time. */
    bool is_local;

    /* Grows whenever the watch breaks. The store may come back from a backup, with older keys. */
    unsigned interruptions;

    /* The user sets these. `changed` must not call the store. */
    void (*changed)(void *context);
    void *context;
};

/* Each copies what it needs, and on failure returns NULL and says why. The first does not wait for
 * etcd. `deadline` is how long one of its calls may take. */
struct store *etcd_store_open(struct loop *loop, const struct config *config, const char *pool_name,
                              int64_t deadline, char error[CONFIG_ERROR_SIZE]);
struct store *file_store_open(struct loop *loop, const char *state_dir, const char *pool_name,
                              char error[CONFIG_ERROR_SIZE]);

#endif
