/* Orders work on one key across threads. Readers share a key, a writer has it alone, and all take
 * their turn in the order that they asked. No thread ever blocks: a lock request that must wait is
 * called back on its own loop. A lock belongs to a 64-bit hash, so a slow write holds up no other
 * key. Two keys can still have one hash, so a holder never waits for a second lock. */
#ifndef CLUSTER_KEYLOCK_H
#define CLUSTER_KEYLOCK_H

#include "net/loop.h"

struct keylocks;

/* The asker sets the first four fields, and keeps the request until it has released the lock. */
struct lock_request {
    struct task granted;
    struct loop *loop;
    uint64_t hash;
    bool is_exclusive;

    bool is_held;
    struct lock_request *next, *previous; /* a circle of those for this hash, in order of arrival */
    struct lock_request *next_lock;       /* in the first of them: the bucket's next circle */
};

/* NULL when memory is short. */
struct keylocks *keylocks_create(void);

/* Frees *locks, which may be NULL, and clears it. No lock request may remain. */
void keylocks_destroy(struct keylocks **locks);

/* True if the lock is held on return. Otherwise it is held when request->granted runs. */
bool keylock_acquire(struct keylocks *locks, struct lock_request *request);

/* True only if nobody holds the lock or waits for it, and the caller then sees all that its holders
 * did. It may be false for the sake of another hash in the same bucket. This writes nothing. */
bool keylock_is_free(const struct keylocks *locks, uint64_t hash);

/* Makes a held lock exclusive, if no other reader shares it. */
bool keylock_try_upgrade(struct keylocks *locks, struct lock_request *request);

void keylock_release(struct keylocks *locks, struct lock_request *request);

#endif
