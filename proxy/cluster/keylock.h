/* Orders work on one key across threads. Readers share a key, a writer has it alone, and all take
 * their turn in the order that they asked. No thread ever blocks: a lock request that must wait is
 * called back on its own loop. Two keys may share a lock, so a holder never waits for another. */
#ifndef CLUSTER_KEYLOCK_H
#define CLUSTER_KEYLOCK_H

#include "net/loop.h"

struct keylocks;

/* The asker sets all but `next`, and keeps the lock request until it has released the lock. */
struct lock_request {
    struct task granted;
    struct loop *loop;
    uint64_t hash;
    bool is_exclusive;
    struct lock_request *next;
};

/* NULL when memory is short. */
struct keylocks *keylocks_create(void);

/* Frees *locks, which may be NULL, and clears it. No lock request may remain. */
void keylocks_destroy(struct keylocks **locks);

/* True if the lock is held on return. Otherwise it is held when lock request->granted runs. */
bool keylock_acquire(struct keylocks *locks, struct lock_request *lock_request);

/* Whether nobody holds the lock or waits for it. If so, the caller sees all that its holders did.
 * This writes nothing. */
bool keylock_is_free(const struct keylocks *locks, uint64_t hash);

/* Makes a held lock exclusive, if no other reader shares it. */
bool keylock_try_upgrade(struct keylocks *locks, struct lock_request *lock_request);

void keylock_release(struct keylocks *locks, struct lock_request *lock_request);

#endif
