#include "control/crew.h"

#include <errno.h>

#include "base/aligned.h"
#include "net/client.h"

#define TICK (10 * MILLISECOND)

struct admission {
    struct task task;
    struct worker *worker;
    struct service *service;
    int fd;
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

struct crew *crew_start(size_t count, bool tries_io_uring)
{
    struct crew *crew = aligned_calloc(sizeof *crew + count * sizeof crew->workers[0]);
    while (crew && crew->count < count) {
        int error = start(&crew->workers[crew->count], tries_io_uring);
        if (error) {
            crew_stop(&crew);
            errno = error;
            return NULL;
        }
        crew->count++;
        crew->tries_io_uring = tries_io_uring;
    }
    return crew;
}

void crew_stop(struct crew **crew)
{
    if (!*crew)
        return;
    for (struct worker *at = (*crew)->workers; at < (*crew)->workers + (*crew)->count; at++) {
        loop_post(at->loop, &at->stop);
        pthread_join(at->thread, NULL);
    }
    for (size_t i = 0; i < (*crew)->count; i++)
        loop_destroy(&(*crew)->workers[i].loop);
    free(*crew);
    *crew = NULL;
}

size_t crew_clients(const struct crew *crew)
{
    size_t clients = 0;
    for (size_t i = 0; i < crew->count; i++)
        clients += crew->workers[i].clients;
    return clients;
}

/* Equals take turns, so that brief connections are spread too. */
size_t crew_choose(struct crew *crew)
{
    size_t first = crew->last_chosen + 1;
    size_t best = first % crew->count;
    for (size_t i = first + 1; i < first + crew->count; i++)
        if (crew->workers[i % crew->count].clients < crew->workers[best].clients)
            best = i % crew->count;
    crew->last_chosen = best;
    return best;
}

static void admit(struct task *task)
{
    struct admission *admission = CONTAINER_OF(task, struct admission, task);
    client_open(admission->service, admission->fd, &admission->worker->clients);
    free(admission);
}

bool crew_admit(struct crew *crew, size_t number, struct service *service, int fd)
{
    struct admission *admission = malloc(sizeof *admission);
    if (!admission)
        return false;
    struct worker *worker = &crew->workers[number];
    *admission = (struct admission){{.run = admit}, worker, service, fd};
    worker->clients++;
    loop_post(worker->loop, &admission->task);
    return true;
}
