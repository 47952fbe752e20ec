#include "cluster/keylock.h"

#include <assert.h>
#include <stdatomic.h>

#include "base/aligned.h"

enum { LOCKS = 1 << 16, GUARDS = 256, HELD_BYTES = LOCKS / 8, WRITER = -1 };

_Static_assert(HELD_BYTES % GUARDS == 0, "one guard must cover all the locks of a byte");

struct lock {
    struct lock_request *last; /* of a circle of waiters, so its `next` is the first */
    int holders;               /* how many readers, or WRITER */
};

struct guard {
    alignas(CACHE_LINE) pthread_mutex_t mutex;
};

struct keylocks {
    struct guard guards[GUARDS];
    struct lock *locks; /* from calloc, so that a pool that never needs them never touches them */

    /* A bit for each lock. Reads look at one each, and unlike the locks these stay in the cache. */
    alignas(CACHE_LINE) _Atomic uint8_t held[HELD_BYTES];
};

struct keylocks *keylocks_create(void)
{
    struct keylocks *locks = aligned_calloc(sizeof *locks);
    if (!locks)
        return NULL;
    for (size_t i = 0; i < GUARDS; i++)
        pthread_mutex_init(&locks->guards[i].mutex, NULL);
    locks->locks = calloc(LOCKS, sizeof *locks->locks);
    if (!locks->locks)
        keylocks_destroy(&locks);
    return locks;
}

void keylocks_destroy(struct keylocks **locks)
{
    if (!*locks)
        return;
    for (size_t i = 0; i < GUARDS; i++)
        pthread_mutex_destroy(&(*locks)->guards[i].mutex);
    free((*locks)->locks);
    free(*locks);
    *locks = NULL;
}

static struct lock *enter(struct keylocks *locks, const struct lock_request *lock_request)
{
    pthread_mutex_lock(&locks->guards[lock_request->hash % GUARDS].mutex);
    return &locks->locks[lock_request->hash % LOCKS];
}

static uint8_t bit_of(uint64_t hash)
{
    return (uint8_t)(1U << hash % LOCKS / HELD_BYTES);
}

/* The bit is set only here, so a lock that passes to a waiter never looks free. */
static void leave(struct keylocks *locks, const struct lock_request *lock_request)
{
    uint64_t hash = lock_request->hash;
    _Atomic uint8_t *byte = &locks->held[hash % HELD_BYTES];
    uint8_t others = atomic_load_explicit(byte, memory_order_relaxed) & (uint8_t)~bit_of(hash);
    uint8_t own = locks->locks[hash % LOCKS].holders != 0 ? bit_of(hash) : 0;
    atomic_store_explicit(byte, others | own, memory_order_release);
    pthread_mutex_unlock(&locks->guards[hash % GUARDS].mutex);
}

bool keylock_is_free(const struct keylocks *locks, uint64_t hash)
{
    return !(atomic_load_explicit(&locks->held[hash % HELD_BYTES], memory_order_acquire) &
             bit_of(hash));
}

static bool take(struct lock *lock, const struct lock_request *lock_request)
{
    if (lock->holders == WRITER || (lock_request->is_exclusive && lock->holders > 0))
        return false;
    lock->holders = lock_request->is_exclusive ? WRITER : lock->holders + 1;
    return true;
}

static void enqueue(struct lock *lock, struct lock_request *lock_request)
{
    lock_request->next = lock->last ? lock->last->next : lock_request;
    if (lock->last)
        lock->last->next = lock_request;
    lock->last = lock_request;
}

static struct lock_request *dequeue(struct lock *lock)
{
    struct lock_request *first = lock->last->next;
    lock->last->next = first->next;
    if (first == lock->last)
        lock->last = NULL;
    return first;
}

bool keylock_acquire(struct keylocks *locks, struct lock_request *lock_request)
{
    struct lock *lock = enter(locks, lock_request);
    bool is_held = !lock->last && take(lock, lock_request);
    if (!is_held)
        enqueue(lock, lock_request);
    leave(locks, lock_request);
    return is_held;
}

bool keylock_try_upgrade(struct keylocks *locks, struct lock_request *lock_request)
{
    struct lock *lock = enter(locks, lock_request);
    if (lock->holders == 1) {
        lock->holders = WRITER;
        lock_request->is_exclusive = true;
    }
    leave(locks, lock_request);
    return lock_request->is_exclusive;
}

void keylock_release(struct keylocks *locks, struct lock_request *lock_request)
{
    struct lock *lock = enter(locks, lock_request);
    assert(lock_request->is_exclusive ? lock->holders == WRITER : lock->holders > 0);
    lock->holders = lock_request->is_exclusive ? 0 : lock->holders - 1;
    while (lock->last && take(lock, lock->last->next)) {
        struct lock_request *waiter = dequeue(lock);
        loop_post(waiter->loop, &waiter->granted);
    }
    leave(locks, lock_request);
}
