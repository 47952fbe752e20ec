/* The worker threads, each running a loop. Control thread only. */
#ifndef CONTROL_CREW_H
#define CONTROL_CREW_H

#include "base/macros.h"
#include "net/service.h"

struct worker {
    alignas(CACHE_LINE) atomic_uint clients;
    struct loop *loop;
    pthread_t thread;
    struct task stop;
};

struct crew {
    size_t count;
    size_t last_chosen;
    bool tries_io_uring;
    struct worker workers[];
};

/* NULL, with errno set, on failure. */
struct crew *crew_start(size_t count, bool tries_io_uring);

/* Ends the threads, which must have nothing left to do. Frees *crew, which may be NULL, and
 * clears it. */
void crew_stop(struct crew **crew);

size_t crew_clients(const struct crew *crew);

/* The number of the worker with the fewest clients. */
size_t crew_choose(struct crew *crew);

/* Gives the connection to that worker's service. False, leaving fd open, when memory is short. */
bool crew_admit(struct crew *crew, size_t number, struct service *service, int fd);

#endif
