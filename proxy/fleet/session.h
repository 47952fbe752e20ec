/* One proxy's dealings with one pool's store: it keeps a lease, keeps a snapshot up to date, and
 * sends one commit at a time. Control thread only. */
#ifndef FLEET_SESSION_H
#define FLEET_SESSION_H

#include "fleet/snapshot.h"

struct session;

typedef void session_callback(struct session *session, enum store_status status);

struct session {
    struct store *store;
    struct loop *loop;
    struct task *progress; /* deferred whenever the store has answered or changed */
    int64_t ttl;

    int64_t lease;       /* 0 while there is none */
    int64_t valid_until; /* counted from when the last renewal was sent, which the store cannot
                            stretch */
    int64_t renewal_sent_at;
    int64_t renew_at;
    bool is_renewing;

    struct snapshot snapshot;
    const char *prefix; /* of the keys that are watched and read */
    const char *prefix_being_read;
    bool is_outdated; /* the snapshot must be read again before anything is sent */
    bool has_news;    /* it should be, when there is nothing to send */
    int64_t read_at;

    bool is_busy; /* with a read, a commit or a revocation */
    int64_t retry_at;
    unsigned failures; /* in a row */
    session_callback *callback;
    int64_t failing_since; /* of the commits that have failed in a row, or 0 */
    char problem[256];     /* of the last call that failed or found damage */
};

/* Takes over the store. */
void session_init(struct session *session, struct store *store, struct loop *loop,
                  struct task *progress, int64_t ttl);
void session_deinit(struct session *session);

/* To be called often. Returns whether a call may be sent. */
bool session_poll(struct session *session);

/* Whether the store keeps the lease alive, and yet takes no commit. */
bool session_cannot_write(const struct session *session);

/* Watches all the keys, or only the record and the leader. */
void session_follow(struct session *session, bool all_keys);

/* If nothing has been sent, reads again: when the watch has told of a change, or as a watch can die
 * without a word, when the snapshot is older than `age`. Sending comes first, since a large fleet
 * changes faster than it can be read. */
void session_refresh(struct session *session, int64_t age);

/* Each only while no other is under way. The commit takes place only if `key` still has that
 * revision, unless it is NULL. The callback may be NULL. */
void session_commit(struct session *session, const char *key, int64_t revision,
                    const struct store_write *writes, size_t count, session_callback *callback);
void session_revoke(struct session *session, int64_t lease, session_callback *callback);

#endif
