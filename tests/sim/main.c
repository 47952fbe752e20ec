/* ringway-sim: the real proxy in a simulated world. docs/simulation.md says how to use it. */
#include <inttypes.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "findings.h"
#include "journal.h"
#include "run.h"
#include "world.h"

enum { JOBS_MAX = 256, RUN_SECONDS_MAX = 120, EXIT_USAGE = 2 };

struct options {
    uint64_t first;
    uint64_t last;
    bool is_single;
    bool traces;
    bool keeps_going;
    long seconds; /* after which no more seeds are begun, or 0 */
    long jobs;
};

struct totals {
    uint64_t seeds;
    uint64_t failures;
    uint64_t first_failure;
    uint64_t gaps[GAPS];
    struct outcome sum;
    double cpu_seconds;
};

/* Runs that are under way, each in a process of its own. */
struct jobs {
    pid_t pids[JOBS_MAX];
    struct outcome *outcomes; /* shared with them */
    long running;
};

/* A killed proxy leaves its memory behind. run.c checks for leaks where none was killed. */
const char *__asan_default_options(void); /* NOLINT(bugprone-reserved-identifier) */
const char *__asan_default_options(void)  /* NOLINT(bugprone-reserved-identifier) */
{
    return "detect_leaks=0";
}

static void print_counts(const struct outcome *counts)
{
    printf("%" PRIu64 " requests, %" PRIu64 " hits, %" PRIu64 " misses, %" PRIu64
           " errors, %" PRIu64 " faults, %" PRIu64 " resizes, %.1f s simulated",
           counts->requests, counts->hits, counts->misses, counts->errors, counts->faults,
           counts->resizes, (double)counts->duration / SECOND);
}

/* One seed */

static void on_abort(int signal)
{
    (void)signal;
    /* NOLINTBEGIN(bugprone-signal-handler): only abort raises it, and not from within stdio */
    journal_event("FAILURE", "seed %" PRIu64 " aborted", outcome.seed);
    journal_print_trace(NULL);
    fflush(stdout);
    /* NOLINTEND(bugprone-signal-handler) */
}

static int run_aloud(uint64_t seed, enum verbosity verbosity)
{
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGABRT, on_abort);
    journal_begin(verbosity);
    run(seed);
    printf("seed %" PRIu64 " %s: ", seed, outcome.has_failed ? "FAILED" : "passed");
    print_counts(&outcome);
    printf(", digest %016" PRIx64 "\n", outcome.digest);
    return outcome.has_failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

/* Many seeds */

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void start_job(struct jobs *jobs, uint64_t seed)
{
    size_t slot = 0;
    while (jobs->pids[slot] != 0)
        slot++;
    jobs->outcomes[slot] =
        (struct outcome){.seed = seed, .has_failed = true, .failure = "it crashed or hung"};
    fflush(stdout);
    pid_t pid = fork();
    if (pid < 0) {
        perror("fork");
        exit(EXIT_FAILURE);
    }
    if (pid == 0) {
        alarm(RUN_SECONDS_MAX);
        run(seed);
        jobs->outcomes[slot] = outcome;
        _Exit(EXIT_SUCCESS);
    }
    jobs->pids[slot] = pid;
    jobs->running++;
}

static void add_outcome(struct totals *totals, const struct outcome *one)
{
    totals->seeds++;
    if (one->has_failed)
        printf("seed %" PRIu64 " FAILED: %s\n", one->seed, one->failure);
    if (one->has_failed && (totals->failures++ == 0 || one->seed < totals->first_failure))
        totals->first_failure = one->seed;
    for (enum gap gap = GAP_NONE + 1; gap < GAPS; gap++)
        totals->gaps[gap] += one->gaps_found >> gap & 1;
    totals->sum.requests += one->requests;
    totals->sum.hits += one->hits;
    totals->sum.misses += one->misses;
    totals->sum.errors += one->errors;
    totals->sum.faults += one->faults;
    totals->sum.resizes += one->resizes;
    totals->sum.duration += one->duration;
}

static double seconds_in(struct timeval time)
{
    return (double)time.tv_sec + (double)time.tv_usec / 1e6;
}

static void end_job(struct jobs *jobs, struct totals *totals)
{
    struct rusage usage;
    pid_t pid = wait3(NULL, 0, &usage);
    for (size_t slot = 0; slot < JOBS_MAX; slot++) {
        if (jobs->pids[slot] == pid) {
            jobs->pids[slot] = 0;
            jobs->running--;
            totals->cpu_seconds += seconds_in(usage.ru_utime) + seconds_in(usage.ru_stime);
            add_outcome(totals, &jobs->outcomes[slot]);
        }
    }
}

static void print_totals(const struct totals *totals)
{
    for (enum gap gap = GAP_NONE + 1; gap < GAPS; gap++)
        printf("beyond the promises in %" PRIu64 " seeds: %s\n", totals->gaps[gap], gap_name(gap));
    printf("%" PRIu64 " seeds, %" PRIu64 " failed: ", totals->seeds, totals->failures);
    print_counts(&totals->sum);
    printf(", %.0f times the speed of the clock on each CPU\n",
           (double)totals->sum.duration / SECOND / totals->cpu_seconds);
}

/* The first failure is run again to be shown, as only now is its trace worth keeping. */
static void show_failure(uint64_t seed)
{
    fflush(stdout);
    pid_t pid = fork();
    if (pid == 0) {
        alarm(RUN_SECONDS_MAX);
        exit(run_aloud(seed, SAY_EVENTS));
    }
    waitpid(pid, NULL, 0);
}

static int run_many(const struct options *options)
{
    struct jobs jobs = {.outcomes =
                            mmap(NULL, JOBS_MAX * sizeof(struct outcome), PROT_READ | PROT_WRITE,
                                 MAP_SHARED | MAP_ANONYMOUS, -1, 0)};
    if (jobs.outcomes == MAP_FAILED)
        abort();
    struct totals totals = {0};
    double until = seconds_now() + (double)options->seconds;
    for (uint64_t seed = options->first; seed <= options->last; seed++) {
        if (jobs.running == options->jobs)
            end_job(&jobs, &totals);
        if ((totals.failures > 0 && !options->keeps_going) ||
            (options->seconds > 0 && seconds_now() > until))
            break;
        start_job(&jobs, seed);
    }
    while (jobs.running > 0)
        end_job(&jobs, &totals);
    if (totals.failures > 0 && !options->keeps_going)
        show_failure(totals.first_failure);
    print_totals(&totals);
    return totals.failures > 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}

/* The command line */

/* Returns what follows the number, or NULL if there is none. */
static const char *take_number(const char *text, uint64_t *number)
{
    char *end;
    if (!text || *text < '0' || *text > '9')
        return NULL;
    *number = strtoull(text, &end, 10);
    return *number <= INT64_MAX ? end : NULL;
}

static bool is_end(const char *rest)
{
    return rest && !*rest;
}

static bool parse_count(const char *text, long most, long *count)
{
    uint64_t number = 0;
    bool is_valid = is_end(take_number(text, &number)) && number > 0 && number <= (uint64_t)most;
    *count = (long)number;
    return is_valid;
}

static bool parse_flag(struct options *options, const char *flag, const char *value)
{
    if (strcmp(flag, "--seed") == 0)
        return options->is_single = is_end(take_number(value, &options->first));
    if (strcmp(flag, "--seconds") == 0)
        return parse_count(value, INT_MAX, &options->seconds);
    if (strcmp(flag, "--jobs") == 0)
        return parse_count(value, JOBS_MAX, &options->jobs);
    const char *rest = strcmp(flag, "--seeds") == 0 ? take_number(value, &options->first) : NULL;
    return rest && strncmp(rest, "..", 2) == 0 && is_end(take_number(rest + 2, &options->last)) &&
           options->first <= options->last;
}

static bool parse_options(struct options *options, char **arguments)
{
    for (; *arguments; arguments++) {
        if (strcmp(*arguments, "--trace") == 0)
            options->traces = true;
        else if (strcmp(*arguments, "--keep-going") == 0)
            options->keeps_going = true;
        else if (parse_flag(options, arguments[0], arguments[1]))
            arguments++;
        else
            return false;
    }
    return options->is_single || !options->traces;
}

static long cpu_count(void)
{
    cpu_set_t cpus;
    long count = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : 1;
    return count < JOBS_MAX ? count : JOBS_MAX;
}

int main(int argc, char **argv)
{
    (void)argc;
    struct options options = {.first = UINT64_MAX, .jobs = cpu_count()};
    if (!parse_options(&options, argv + 1)) {
        fputs("usage: ringway-sim --seed N [--trace]\n"
              "       ringway-sim [--seeds FROM..TO] [--seconds N] [--jobs N] [--keep-going]\n"
              "Without seeds it runs fresh ones, for a minute unless told otherwise.\n",
              stderr);
        return EXIT_USAGE;
    }
    unsetenv("NOTIFY_SOCKET");
    unsetenv("STATE_DIRECTORY");
    if (options.is_single)
        return run_aloud(options.first, options.traces ? SAY_ALL : SAY_EVENTS);
    if (options.first == UINT64_MAX) {
        options.first = (uint64_t)time(NULL) * 100000;
        options.last = INT64_MAX;
        options.seconds = options.seconds ? options.seconds : 60;
        printf("seeds from %" PRIu64 "\n", options.first);
    }
    return run_many(&options);
}
