/* The worker threads, each running a loop. Control thread only. */
#ifndef CONTROL_WORKERS_H
#define CONTROL_WORKERS_H

#include "base/macros.h"
#include "net/client_terms.h"
#include "net/service.h"

struct worker {
    alignas(CACHE_LINE) atomic_uint clients;
    struct loop *loop;
    pthread_t thread;
    struct task stop;
};

struct workers {
    size_t count;
    size_t last_chosen;
    bool tries_io_uring;
    struct worker all[];
};

/* NULL, with errno set, on failure. */
struct workers *workers_start(size_t count, bool tries_io_uring);

/* Ends the threads, which must have nothing left to do. Frees *workers, which may be NULL, and
 * clears it. */
void workers_stop(struct workers **workers);

size_t workers_clients(const struct workers *workers);

/* The number of the worker with the fewest clients. */
size_t workers_choose(struct workers *workers);

/* Gives the connection to that worker's service. False, leaving fd open, when memory is short. */
bool workers_admit(struct workers *workers, size_t number, struct service *service, int fd,
                   const struct client_terms *terms);

/* Has that worker call clients_review, before it takes any later connection. False when
 * memory is short. */
bool workers_review(struct workers *workers, size_t number, struct service *service,
                    const struct client_terms *terms, size_t count);

#endif
