/* In place of base/clock.c, base/rng.c and os/signals.c, and through the linker's --wrap, of the
 * few other calls whose outcome would differ from one run to the next. */
#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <sys/resource.h>

#include "base/rng.h"
#include "descriptor.h"
#include "os/signals.h"

int64_t clock_now(void)
{
    const struct process *process = process_self();
    return process->clock_offset + world_now() + world_now() * process->clock_drift / 1000000;
}

int64_t clock_wall(void)
{
    return WORLD_EPOCH * SECOND + clock_now() - process_self()->clock_offset;
}

int64_t clock_cpu(void)
{
    return 0;
}

uint64_t rng_seed(void)
{
    return draw_bits();
}

int signals_open(void)
{
    process_self()->signals = descriptor_of(descriptor_open(NULL));
    process_self()->signals->pending = process_self()->early_signals;
    return process_self()->signals->fd;
}

int signals_take(int fd)
{
    struct descriptor *signals = descriptor_of(fd);
    int signal = signals->pending ? __builtin_ctz(signals->pending) : 0;
    signals->pending &= ~(1U << signal);
    return signal;
}

void signals_close(int fd)
{
    descriptor_close(descriptor_of(fd));
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names */
#define WRAP(type, name, ...)                                                                      \
    type __wrap_##name(__VA_ARGS__);                                                               \
    type __wrap_##name(__VA_ARGS__)

WRAP(int, pthread_create, pthread_t *id, const pthread_attr_t *attributes, void *(*run)(void *),
     void *context)
{
    (void)attributes;
    *id = (pthread_t)thread_start(process_self(), run, context);
    return 0;
}

WRAP(int, pthread_join, pthread_t id, void **result)
{
    (void)result;
    while (!((struct thread *)id)->has_ended) /* NOLINT(performance-no-int-to-ptr) */
        thread_sleep(MILLISECOND);
    return 0;
}

/* No thread is interrupted while it holds a mutex, so none ever finds one taken. */
WRAP(int, pthread_mutex_lock, pthread_mutex_t *mutex)
{
    (void)mutex;
    int error = errno;
    thread_interrupt();
    errno = error;
    thread_self()->mutexes_held++;
    return 0;
}

WRAP(int, pthread_mutex_unlock, pthread_mutex_t *mutex)
{
    (void)mutex;
    assert(thread_self()->mutexes_held > 0);
    thread_self()->mutexes_held--;
    return 0;
}

WRAP(struct config *, config_load, const char *path, char error[CONFIG_ERROR_SIZE])
{
    const struct bytes *text = process_self()->config;
    return config_parse(path, text->data, text->len, error);
}

WRAP(void, _exit, int status)
{
    process_exit(status, true);
}

WRAP(pid_t, getpid, void)
{
    return 1;
}

WRAP(int, gethostname, char *name, size_t size)
{
    snprintf(name, size, "%s", process_self()->name);
    return 0;
}

WRAP(int, getrusage, int who, struct rusage *usage)
{
    (void)who;
    *usage = (struct rusage){0};
    return 0;
}
/* NOLINTEND(bugprone-reserved-identifier) */
