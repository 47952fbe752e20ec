/* Where a thread waits: for its sockets, for its next tick, and for other threads. A simulation
 * takes over the order of all three by linking another poller.c. Only on the thread that runs it,
 * but for poller_wake and poller_runs_here. */
#ifndef OS_POLLER_H
#define OS_POLLER_H

#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdbool.h>
#include <stdint.h>

struct poller;

typedef void poller_callback(void *context);

/* NULL, with errno set, on failure. */
struct poller *poller_create(poller_callback *on_tick, poller_callback *on_wake, void *context);

/* Frees *poller, which may be NULL, and clears it. */
void poller_destroy(struct poller **poller);

/* For libevent's own servers, such as the admin port's. */
struct event_base *poller_base(const struct poller *poller);

/* Says which poller this thread runs from now on, or with NULL that it runs none. */
void poller_run_here(struct poller *poller);
bool poller_runs_here(const struct poller *poller);

/* Waits until something is ready, and calls back all that is. */
void poller_wait(struct poller *poller);

/* period is under a second, and 0 stops the ticks. */
void poller_set_ticks(struct poller *poller, int64_t period);

void poller_wake(struct poller *poller);

/* Sets the event up for EV_READ or for EV_WRITE. It starts unwatched. */
void poller_assign(struct poller *poller, struct event *event, int fd, short readiness,
                   event_callback_fn callback, void *context);

/* False if the kernel cannot watch the descriptor. */
bool poller_watch(struct event *event, bool is_watched);

#endif
