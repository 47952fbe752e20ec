/* One run of the real proxy, from serve() to its end, with its threads on fibers. The files of
 * kernel/ give it its system calls. It lasts as long as the run does. */
#ifndef SIM_PROCESS_H
#define SIM_PROCESS_H

#include <sys/queue.h>

#include "admin/report.h"
#include "fiber.h"
#include "network.h"

struct process;

struct thread {
    struct process *process;
    struct fiber *fiber;
    struct alarm turn;
    void *(*run)(void *context);
    void *context;
    struct poller *poller; /* that it runs */
    int mutexes_held;
    bool is_waiting;    /* for thread_wake, in poller_wait */
    bool missed_a_turn; /* while frozen */
    bool has_ended;
    LIST_ENTRY(thread) link;
};

enum process_state { PROCESS_RUNNING, PROCESS_FROZEN, PROCESS_ENDED };

struct process {
    char name[16];
    unsigned host;
    enum process_state state;
    bool is_ready;
    bool is_stopping;
    int status; /* once it has ended by itself */
    const struct bytes *config;
    int64_t clock_offset;
    int64_t clock_drift; /* in parts a million */

    LIST_HEAD(, thread) threads;
    struct thread *control;
    LIST_HEAD(, descriptor) descriptors;
    struct descriptor *signals;
    uint32_t early_signals; /* sent before it could take them */
    struct report_source reports;
};

/* Threads are interrupted at one mutex in so many, or with 0 at none. */
void processes_begin(unsigned interrupt_one_in, int64_t most_drift);

/* Borrows the text of the config file, which may change. */
struct process *process_start(unsigned host, const struct bytes *config);

void process_signal(struct process *process, int signal);
void process_freeze(struct process *process);
void process_thaw(struct process *process);
void process_kill(struct process *process);

/* Whether any was killed or gave up on draining, and so could not free its memory. */
bool processes_were_cut_short(void);

/* What the admin port would show, or NULL if the process cannot answer at this moment. */
const struct report *process_report(struct process *process);

/* The rest is for kernel/. */

/* NULL outside a fiber. */
struct thread *thread_self(void);

static inline struct process *process_self(void)
{
    return thread_self()->process;
}

struct thread *thread_start(struct process *process, void *(*run)(void *context), void *context);
void thread_sleep(int64_t time);
void thread_wait(void);
void thread_wake(struct thread *thread);

/* May let other threads run first. */
void thread_interrupt(void);

_Noreturn void process_exit(int status, bool is_abrupt);

#endif
