#include "cluster/keylock.h"

#include <assert.h>

#include "base/aligned.h"

enum { LOCKS = 1 << 16, GUARDS = 256, WRITER = -1 };

struct lock {
    struct ticket *last; /* of a circle of waiters, so its `next` is the first */
    int holders;         /* how many readers, or WRITER */
};

struct guard {
    alignas(CACHE_LINE) pthread_mutex_t mutex;
};

struct keylocks {
    struct guard guards[GUARDS];
    struct lock *locks; /* from calloc, so that a pool that never needs them never touches them */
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

static struct lock *enter(struct keylocks *locks, const struct ticket *ticket)
{
    pthread_mutex_lock(&locks->guards[ticket->hash % GUARDS].mutex);
    return &locks->locks[ticket->hash % LOCKS];
}

static void leave(struct keylocks *locks, const struct ticket *ticket)
{
    pthread_mutex_unlock(&locks->guards[ticket->hash % GUARDS].mutex);
}

static bool take(struct lock *lock, const struct ticket *ticket)
{
    if (lock->holders == WRITER || (ticket->is_exclusive && lock->holders > 0))
        return false;
    lock->holders = ticket->is_exclusive ? WRITER : lock->holders + 1;
    return true;
}

static void enqueue(struct lock *lock, struct ticket *ticket)
{
    ticket->next = lock->last ? lock->last->next : ticket;
    if (lock->last)
        lock->last->next = ticket;
    lock->last = ticket;
}

static struct ticket *dequeue(struct lock *lock)
{
    struct ticket *first = lock->last->next;
    lock->last->next = first->next;
    if (first == lock->last)
        lock->last = NULL;
    return first;
}

bool keylock_acquire(struct keylocks *locks, struct ticket *ticket)
{
    struct lock *lock = enter(locks, ticket);
    bool is_held = !lock->last && take(lock, ticket);
    if (!is_held)
        enqueue(lock, ticket);
    leave(locks, ticket);
    return is_held;
}

bool keylock_try_upgrade(struct keylocks *locks, struct ticket *ticket)
{
    struct lock *lock = enter(locks, ticket);
    if (lock->holders == 1) {
        lock->holders = WRITER;
        ticket->is_exclusive = true;
    }
    leave(locks, ticket);
    return ticket->is_exclusive;
}

void keylock_release(struct keylocks *locks, struct ticket *ticket)
{
    struct lock *lock = enter(locks, ticket);
    assert(ticket->is_exclusive ? lock->holders == WRITER : lock->holders > 0);
    lock->holders = ticket->is_exclusive ? 0 : lock->holders - 1;
    while (lock->last && take(lock, lock->last->next)) {
        struct ticket *waiter = dequeue(lock);
        loop_post(waiter->loop, &waiter->granted);
    }
    leave(locks, ticket);
}
