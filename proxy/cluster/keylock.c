#include "cluster/keylock.h"

#include <assert.h>
#include <stdatomic.h>

#include "base/aligned.h"

enum { BUCKETS = 1 << 16, GUARDS = 256, IN_USE_BYTES = BUCKETS / 8 };

_Static_assert(IN_USE_BYTES % GUARDS == 0, "one guard must cover all the buckets of a byte");

/* A lock is nothing but its circle of requests, holders first, so taking one allocates nothing. */
struct bucket {
    struct lock_request *first_lock;
};

struct guard {
    alignas(CACHE_LINE) pthread_mutex_t mutex;
};

struct keylocks {
    struct guard guards[GUARDS];
    struct bucket *buckets; /* from calloc, so that a pool that needs no locks never touches them */

    /* A bit for each bucket. Reads look at one each, and unlike the buckets these stay cached. */
    alignas(CACHE_LINE) _Atomic uint8_t in_use[IN_USE_BYTES];
};

struct keylocks *keylocks_create(void)
{
    struct keylocks *locks = aligned_calloc(sizeof *locks);
    if (!locks)
        return NULL;
    for (size_t i = 0; i < GUARDS; i++)
        pthread_mutex_init(&locks->guards[i].mutex, NULL);
    locks->buckets = calloc(BUCKETS, sizeof *locks->buckets);
    if (!locks->buckets)
        keylocks_destroy(&locks);
    return locks;
}

void keylocks_destroy(struct keylocks **locks)
{
    if (!*locks)
        return;
    for (size_t i = 0; i < GUARDS; i++)
        pthread_mutex_destroy(&(*locks)->guards[i].mutex);
    free((*locks)->buckets);
    free(*locks);
    *locks = NULL;
}

/* Returns the pointer to the first request for this hash, or the NULL that ends its bucket. */
static struct lock_request **enter(struct keylocks *locks, uint64_t hash)
{
    pthread_mutex_lock(&locks->guards[hash % GUARDS].mutex);
    struct lock_request **first = &locks->buckets[hash % BUCKETS].first_lock;
    while (*first && (*first)->hash != hash)
        first = &(*first)->next_lock;
    return first;
}

static uint8_t bit_of(uint64_t hash)
{
    return (uint8_t)(1U << hash % BUCKETS / IN_USE_BYTES);
}

/* The bit is set only here, so a lock that passes to a waiter never looks free. */
static void leave(struct keylocks *locks, uint64_t hash)
{
    _Atomic uint8_t *byte = &locks->in_use[hash % IN_USE_BYTES];
    uint8_t others = atomic_load_explicit(byte, memory_order_relaxed) & (uint8_t)~bit_of(hash);
    uint8_t own = locks->buckets[hash % BUCKETS].first_lock ? bit_of(hash) : 0;
    atomic_store_explicit(byte, others | own, memory_order_release);
    pthread_mutex_unlock(&locks->guards[hash % GUARDS].mutex);
}

bool keylock_is_free(const struct keylocks *locks, uint64_t hash)
{
    return !(atomic_load_explicit(&locks->in_use[hash % IN_USE_BYTES], memory_order_acquire) &
             bit_of(hash));
}

static void append(struct lock_request **first, struct lock_request *request)
{
    if (!*first) {
        request->next = request->previous = request;
        request->next_lock = NULL;
        *first = request;
        return;
    }
    request->next = *first;
    request->previous = (*first)->previous;
    request->previous->next = request->next->previous = request;
}

/* Returns the request that is now the first for this hash, or NULL. */
static struct lock_request *take_out(struct lock_request **first, struct lock_request *request)
{
    if (request->next == request) {
        *first = request->next_lock;
        return NULL;
    }
    request->previous->next = request->next;
    request->next->previous = request->previous;
    if (*first == request) {
        request->next->next_lock = request->next_lock;
        *first = request->next;
    }
    return *first;
}

static bool has_turn(const struct lock_request *request, const struct lock_request *first)
{
    const struct lock_request *previous = request->previous;
    return request == first ||
           (previous->is_held && !previous->is_exclusive && !request->is_exclusive);
}

bool keylock_acquire(struct keylocks *locks, struct lock_request *request)
{
    struct lock_request **first = enter(locks, request->hash);
    append(first, request);
    bool is_held = request->is_held = has_turn(request, *first);
    leave(locks, request->hash);
    return is_held;
}

bool keylock_try_upgrade(struct keylocks *locks, struct lock_request *request)
{
    struct lock_request **first = enter(locks, request->hash);
    assert(request->is_held);
    if (request == *first && (request->next == request || !request->next->is_held))
        request->is_exclusive = true;
    leave(locks, request->hash);
    return request->is_exclusive;
}

void keylock_release(struct keylocks *locks, struct lock_request *request)
{
    struct lock_request *first = take_out(enter(locks, request->hash), request);
    assert(request->is_held);
    for (struct lock_request *at = first; at && !at->is_held && has_turn(at, first);
         at = at->next) {
        at->is_held = true;
        loop_post(at->loop, &at->granted);
    }
    leave(locks, request->hash);
}
