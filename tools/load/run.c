#include "run.h"

#include <err.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/macros.h"
#include "connection.h"

enum { FILL_DEPTH = 16 };
#define TEND_INTERVAL (20 * MILLISECOND)

enum phase { CONNECTING, FILLING, MEASURING, DRAINING, FINISHED };
enum { ON_TEND, ON_DUE, ON_SIGINT, ON_SIGTERM, EVENT_COUNT };

struct run {
    struct connection_owner owner;
    const struct options *options;
    struct event *events[EVENT_COUNT];
    struct connection **connections;
    uint32_t next_connection; /* where the search for an idle one starts */

    enum phase phase;
    int64_t phase_began;
    int64_t measuring_began; /* or 0 */
    int64_t interval_began;
    uint64_t issued; /* requests of this phase, refills aside */
    struct tally total;
    struct workload workload;
};

static double seconds(int64_t microseconds)
{
    return (double)microseconds / SECOND;
}

static struct timeval timeval_of(int64_t microseconds)
{
    return (struct timeval){microseconds / SECOND, microseconds % SECOND};
}

static void enter(struct run *run, enum phase phase, int64_t now)
{
    run->phase = phase;
    run->phase_began = now;
    run->issued = 0;
    if (phase == MEASURING)
        run->measuring_began = run->interval_began = now;
    if (phase == FINISHED)
        event_base_loopbreak(run->owner.base);
}

/* Issuing requests */

/* At a fixed rate the schedule never waits for the server, so a stall shows in every request that
 * it held up, not only in those that were already sent. */
static int64_t next_due(const struct run *run, int64_t now)
{
    if (run->options->rate == 0)
        return now;
    return run->phase_began + (int64_t)((double)run->issued * SECOND / run->options->rate);
}

static bool all_issued(const struct run *run, int64_t now)
{
    const struct options *options = run->options;
    if (run->phase == FILLING)
        return !options->fill || run->issued == options->keys;
    return (options->requests > 0 && run->issued == options->requests) ||
           seconds(now - run->phase_began) >= options->duration;
}

static bool begin_request(struct run *run, struct request *request, int64_t now)
{
    if ((run->phase != FILLING && run->phase != MEASURING) || all_issued(run, now))
        return false;
    if (run->phase == FILLING) {
        workload_store(&run->workload, request, now, (uint32_t)run->issued++);
        return true;
    }
    if (workload_refill(&run->workload, request, now))
        return true;

    int64_t due = next_due(run, now);
    if (due > now)
        return false;
    workload_draw(&run->workload, request, due);
    run->issued++;
    return true;
}

/* False when there was nothing to send. */
static bool feed(struct run *run, struct connection *connection, int64_t now)
{
    uint32_t depth = run->phase == FILLING ? run->owner.batch_limit : run->options->depth;
    struct request *batch = connection_batch(connection);
    uint32_t count = 0;
    while (count < depth && begin_request(run, &batch[count], now))
        count++;
    if (count > 0)
        connection_send(connection, count, now);
    return count > 0;
}

static void wake_when_due(struct run *run, int64_t now)
{
    int64_t due = next_due(run, now);
    if (run->phase == MEASURING && due > now) {
        struct timeval wait = timeval_of(due - now);
        event_add(run->events[ON_DUE], &wait);
    }
}

static void feed_idle_connections(struct run *run, int64_t now)
{
    for (uint32_t tried = 0; tried < run->options->connections; tried++) {
        struct connection *connection = run->connections[run->next_connection];
        if (connection_state(connection) == CONNECTION_IDLE && !feed(run, connection, now)) {
            wake_when_due(run, now);
            return;
        }
        run->next_connection = (run->next_connection + 1) % run->options->connections;
    }
}

/* Phases */

static uint32_t count_connections(const struct run *run, enum connection_state state)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < run->options->connections; i++)
        count += connection_state(run->connections[i]) == state;
    return count;
}

static const char *name_of_all(const struct options *options)
{
    return options->target_count == 1 ? options->targets[0].name : "the cache";
}

static void give_up(struct run *run, const char *what, int64_t now)
{
    const struct connection_owner *owner = &run->owner;
    if (owner->last_error)
        warnx("cannot %s %s: %s", what, owner->last_lost->name,
              *owner->tls_problem ? owner->tls_problem : strerror(owner->last_error));
    else
        warnx("cannot %s %s: error replies", what, name_of_all(run->options));
    enter(run, FINISHED, now);
}

static void check_connects(struct run *run, int64_t now)
{
    if (run->owner.last_error)
        give_up(run, "connect to", now);
    else if (count_connections(run, CONNECTION_IDLE) == run->options->connections)
        enter(run, FILLING, now);
}

static void check_fill(struct run *run, int64_t now)
{
    struct tally *tally = &run->workload.tally;
    if (tally->errors > 0) {
        give_up(run, "fill", now);
    } else if (all_issued(run, now) && count_connections(run, CONNECTION_BUSY) == 0) {
        *tally = (struct tally){.wrong = tally->wrong};
        enter(run, MEASURING, now);
    }
}

static void advance(struct run *run, int64_t now)
{
    if (run->phase == CONNECTING)
        check_connects(run, now);
    if (run->phase == FILLING)
        check_fill(run, now);
    if (run->phase == MEASURING && all_issued(run, now))
        enter(run, DRAINING, now);
    if (run->phase == DRAINING && count_connections(run, CONNECTION_BUSY) == 0)
        enter(run, FINISHED, now);
    feed_idle_connections(run, now);
}

static void end_interval(struct run *run, int64_t now)
{
    tally_print_interval(&run->workload.tally, seconds(now - run->measuring_began),
                         seconds(now - run->interval_began), run->options->json);
    tally_move(&run->total, &run->workload.tally);
    run->interval_began = now;
}

static bool second_has_turned(const struct run *run, int64_t now)
{
    return (now - run->measuring_began) / SECOND >
           (run->interval_began - run->measuring_began) / SECOND;
}

/* Events */

static void on_change(struct connection_owner *owner, struct connection *connection)
{
    struct run *run = CONTAINER_OF(owner, struct run, owner);
    int64_t now = clock_now();
    bool idle = connection_state(connection) == CONNECTION_IDLE;
    if (!idle || !feed(run, connection, now) || run->workload.refill_count > 0)
        advance(run, now);
}

static void on_due(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    advance(context, clock_now());
}

static void on_tend(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    struct run *run = context;
    for (uint32_t i = 0; i < run->options->connections && run->phase != FINISHED; i++)
        connection_tend(run->connections[i], clock_now());

    int64_t now = clock_now();
    if (run->measuring_began && second_has_turned(run, now))
        end_interval(run, now);
    advance(run, now);
}

static void on_signal(evutil_socket_t number, short events, void *context)
{
    (void)number, (void)events;
    struct run *run = context;
    enter(run, run->phase == MEASURING ? DRAINING : FINISHED, clock_now());
}

/* Setting up and summing up */

static struct event_base *create_base(bool precise)
{
    struct event_config *config = event_config_new();
    if (!config)
        return NULL;
    /* Precise timers cost a system call a turn, which a closed loop can do without. */
    if (precise)
        event_config_set_flag(config,
                              EVENT_BASE_FLAG_PRECISE_TIMER | EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

static bool create_events(struct run *run)
{
    struct event_base *base = run->owner.base;
    struct event **events = run->events;
    events[ON_TEND] = event_new(base, -1, EV_PERSIST, on_tend, run);
    events[ON_DUE] = evtimer_new(base, on_due, run);
    events[ON_SIGINT] = evsignal_new(base, SIGINT, on_signal, run);
    events[ON_SIGTERM] = evsignal_new(base, SIGTERM, on_signal, run);
    for (size_t i = 0; i < EVENT_COUNT; i++) {
        if (!events[i])
            return false;
    }
    struct timeval interval = timeval_of(TEND_INTERVAL);
    event_active(events[ON_TEND], EV_TIMEOUT, 0);
    return event_add(events[ON_TEND], &interval) == 0 && event_add(events[ON_SIGINT], NULL) == 0 &&
           event_add(events[ON_SIGTERM], NULL) == 0;
}

static bool run_init(struct run *run, const struct options *options)
{
    run->options = options;
    run->owner = (struct connection_owner){
        .base = create_base(options->rate > 0),
        .workload = &run->workload,
        .batch_limit = options->depth > FILL_DEPTH ? options->depth : FILL_DEPTH,
        .on_change = on_change,
    };
    run->connections = calloc(options->connections, sizeof(struct connection *));
    if (!run->owner.base || !run->connections || !workload_init(&run->workload, options))
        return false;
    for (uint32_t i = 0; i < options->connections; i++) {
        run->connections[i] =
            connection_create(&run->owner, &options->targets[i % options->target_count]);
        if (!run->connections[i])
            return false;
    }
    return create_events(run);
}

static void run_destroy(struct run *run)
{
    if (!run)
        return;
    for (uint32_t i = 0; run->connections && i < run->options->connections; i++)
        connection_destroy(run->connections[i]);
    for (size_t i = 0; i < EVENT_COUNT; i++) {
        if (run->events[i])
            event_free(run->events[i]);
    }
    if (run->owner.base)
        event_base_free(run->owner.base);
    workload_release(&run->workload);
    free(run->connections);
    free(run);
}

static enum exit_status sum_up(struct run *run)
{
    struct tally *total = &run->total;
    tally_move(total, &run->workload.tally);
    if (run->measuring_began)
        tally_print_summary(total, seconds(clock_now() - run->measuring_began), run->options->json);
    if (total->wrong > 0 || total->stale > 0)
        return EXIT_BAD_VALUES;
    if (!run->measuring_began)
        return EXIT_COULD_NOT_RUN;
    if (total->errors > 0 && total->hits + total->misses + total->writes == 0) {
        warnx("no request to %s succeeded", name_of_all(run->options));
        return EXIT_COULD_NOT_RUN;
    }
    return EXIT_CLEAN;
}

enum exit_status run_load(const struct options *options)
{
    enum exit_status status = EXIT_COULD_NOT_RUN;
    struct run *run = calloc(1, sizeof *run);
    if (!run || !run_init(run, options))
        warnx("not enough memory for so many keys, connections or bytes");
    else if (event_base_dispatch(run->owner.base) == 0)
        status = sum_up(run);
    run_destroy(run);
    return status;
}
