#include "process.h"

#include <assert.h>
#include <signal.h>
#include <stdlib.h>

#include "control/serve.h"
#include "kernel/descriptor.h"

static struct thread *self;
static unsigned interrupt_odds;
static int64_t drift_limit;
static bool any_cut_short;

void processes_begin(unsigned interrupt_one_in, int64_t most_drift)
{
    interrupt_odds = interrupt_one_in;
    drift_limit = most_drift;
}

/* Threads */

struct thread *thread_self(void)
{
    return self;
}

/* Now and then the scheduler keeps a thread waiting for long enough to change the order
 * of things. */
static int64_t scheduling_delay(void)
{
    return interrupt_odds && one_in(200) ? draw_scaled(100, 5 * MILLISECOND) : draw_between(1, 30);
}

static void take_turn(struct alarm *alarm)
{
    struct thread *thread = CONTAINER_OF(alarm, struct thread, turn);
    thread->missed_a_turn = thread->process->state != PROCESS_RUNNING;
    if (thread->missed_a_turn)
        return;
    self = thread;
    fiber_resume(thread->fiber);
    self = NULL;
}

static void run_thread(void *context)
{
    struct thread *thread = context;
    thread->run(thread->context);
    thread->has_ended = true;
    fiber_yield();
}

struct thread *thread_start(struct process *process, void *(*run)(void *context), void *context)
{
    struct thread *thread = allocate(sizeof *thread);
    *thread = (struct thread){process,
                              fiber_create(run_thread, thread),
                              {.ring = take_turn},
                              .run = run,
                              .context = context};
    LIST_INSERT_HEAD(&process->threads, thread, link);
    alarm_set(&thread->turn, scheduling_delay());
    return thread;
}

void thread_sleep(int64_t time)
{
    alarm_set(&self->turn, time);
    fiber_yield();
}

void thread_wait(void)
{
    self->is_waiting = true;
    fiber_yield();
    self->is_waiting = false;
}

void thread_wake(struct thread *thread)
{
    if ((thread->is_waiting || thread == self) && !thread->turn.place)
        alarm_set(&thread->turn, scheduling_delay());
}

void thread_interrupt(void)
{
    if (self->mutexes_held == 0 && interrupt_odds && one_in(interrupt_odds))
        thread_sleep(scheduling_delay());
}

/* Processes */

static void on_ready(void *context)
{
    struct process *process = context;
    process->is_ready = true;
}

static void *run_proxy(void *context)
{
    struct process *process = context;
    struct serve_options options = {
        .config_path = "ringway.ini", .log_level = -1, .on_ready = on_ready, .context = process};
    char error[CONFIG_ERROR_SIZE];
    struct config *config = config_load(options.config_path, error);
    if (!config) {
        fprintf(stderr, "%s\n", error);
        abort();
    }
    process_exit(serve(config, &options), false);
}

struct process *process_start(unsigned host, const struct bytes *config)
{
    struct process *process = allocate(sizeof *process);
    snprintf(process->name, sizeof process->name, "proxy-%u", host + 1);
    process->host = host;
    process->config = config;
    process->clock_offset = draw_between(10 * SECOND, 1000 * SECOND);
    process->clock_drift = draw_between(-drift_limit, drift_limit);
    process->control = thread_start(process, run_proxy, process);
    return process;
}

void process_signal(struct process *process, int signal)
{
    process->is_stopping |= signal == SIGTERM;
    process->early_signals |= 1U << signal;
    if (process->signals) {
        process->signals->pending |= 1U << signal;
        descriptor_wake(process->signals);
    }
}

void process_freeze(struct process *process)
{
    if (process->state == PROCESS_RUNNING)
        process->state = PROCESS_FROZEN;
}

void process_thaw(struct process *process)
{
    if (process->state != PROCESS_FROZEN)
        return;
    process->state = PROCESS_RUNNING;
    struct thread *thread;
    LIST_FOREACH (thread, &process->threads, link)
        if (thread->missed_a_turn)
            alarm_set(&thread->turn, scheduling_delay());
}

bool processes_were_cut_short(void)
{
    return any_cut_short;
}

void process_kill(struct process *process)
{
    any_cut_short = true;
    process->state = PROCESS_ENDED;
    for (struct descriptor *open; (open = LIST_FIRST(&process->descriptors));) {
        if (open->socket)
            open->socket->resets_on_close = true;
        descriptor_close(open);
    }
}

void process_exit(int status, bool is_abrupt)
{
    any_cut_short |= is_abrupt;
    self->process->status = status;
    self->process->state = PROCESS_ENDED;
    while (!LIST_EMPTY(&self->process->descriptors))
        descriptor_close(LIST_FIRST(&self->process->descriptors));
    fiber_yield();
    abort();
}

const struct report *process_report(struct process *process)
{
    assert(!self);
    if (process->state != PROCESS_RUNNING || !process->control->is_waiting ||
        !process->reports.take || !process->is_ready)
        return NULL;
    self = process->control;
    self->mutexes_held++; /* there is no fiber to interrupt */
    const struct report *report = process->reports.take(process->reports.context);
    self->mutexes_held--;
    self = NULL;
    return report;
}
