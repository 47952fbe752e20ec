#include "control/workers.h"

#include <errno.h>

#include "base/aligned.h"
#include "net/client.h"

#define TICK (10 * MILLISECOND)

struct admission {
    struct task task;
    struct worker *worker;
    struct service *service;
    int fd;
    struct client_terms terms;
};

struct review {
    struct task task;
    struct service *service;
    size_t count;
    struct client_terms terms[];
};

static void *work(void *context)
{
    struct worker *worker = context;
    pthread_setname_np(pthread_self(), "ringway-worker");
    loop_run(worker->loop);
    return NULL;
}

static void stop(struct task *task)
{
    loop_stop(CONTAINER_OF(task, struct worker, stop)->loop);
}

static int start(struct worker *worker, bool tries_io_uring)
{
    worker->stop.run = stop;
    worker->loop = loop_create(TICK, tries_io_uring);
    int error = worker->loop ? pthread_create(&worker->thread, NULL, work, worker) : errno;
    if (error)
        loop_destroy(&worker->loop);
    return error;
}

struct workers *workers_start(size_t count, bool tries_io_uring)
{
    struct workers *workers = aligned_calloc(sizeof *workers + count * sizeof workers->all[0]);
    while (workers && workers->count < count) {
        int error = start(&workers->all[workers->count], tries_io_uring);
        if (error) {
            workers_stop(&workers);
            errno = error;
            return NULL;
        }
        workers->count++;
        workers->tries_io_uring = tries_io_uring;
    }
    return workers;
}

void workers_stop(struct workers **workers)
{
    if (!*workers)
        return;
    for (struct worker *at = (*workers)->all; at < (*workers)->all + (*workers)->count; at++) {
        loop_post(at->loop, &at->stop);
        pthread_join(at->thread, NULL);
    }
    for (size_t i = 0; i < (*workers)->count; i++)
        loop_destroy(&(*workers)->all[i].loop);
    free(*workers);
    *workers = NULL;
}

size_t workers_clients(const struct workers *workers)
{
    size_t clients = 0;
    for (size_t i = 0; i < workers->count; i++)
        clients += workers->all[i].clients;
    return clients;
}

/* Equals take turns, so that brief connections are spread too. */
size_t workers_choose(struct workers *workers)
{
    size_t first = workers->last_chosen + 1;
    size_t best = first % workers->count;
    for (size_t i = first + 1; i < first + workers->count; i++)
        if (workers->all[i % workers->count].clients < workers->all[best].clients)
            best = i % workers->count;
    workers->last_chosen = best;
    return best;
}

static void admit(struct task *task)
{
    struct admission *admission = CONTAINER_OF(task, struct admission, task);
    client_open(admission->service, admission->fd, &admission->terms, &admission->worker->clients);
    credentials_release(&admission->terms.credentials);
    free(admission);
}

bool workers_admit(struct workers *workers, size_t number, struct service *service, int fd,
                   const struct client_terms *terms)
{
    struct admission *admission = malloc(sizeof *admission);
    if (!admission)
        return false;
    struct worker *worker = &workers->all[number];
    *admission = (struct admission){{.run = admit}, worker, service, fd, *terms};
    credentials_hold(terms->credentials);
    worker->clients++;
    loop_post(worker->loop, &admission->task);
    return true;
}

static void run_review(struct task *task)
{
    struct review *review = CONTAINER_OF(task, struct review, task);
    clients_review(review->service, review->terms, review->count);
    for (size_t i = 0; i < review->count; i++)
        credentials_release(&review->terms[i].credentials);
    free(review);
}

bool workers_review(struct workers *workers, size_t number, struct service *service,
                    const struct client_terms *terms, size_t count)
{
    struct review *review = malloc(sizeof *review + count * sizeof *terms);
    if (!review)
        return false;
    *review = (struct review){{.run = run_review}, service, count};
    memcpy(review->terms, terms, count * sizeof *terms);
    for (size_t i = 0; i < count; i++)
        credentials_hold(terms[i].credentials);
    loop_post(workers->all[number].loop, &review->task);
    return true;
}
