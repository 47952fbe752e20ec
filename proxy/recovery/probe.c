#include "recovery/probe.h"

#include <assert.h>
#include <stdlib.h>

#include "base/log.h"
#include "cluster/health.h"
#include "cluster/pool.h"

#define WHILE_UP (800 * MILLISECOND)

/* A server that wakes may first apply writes that had timed out, and repair must come after them.
 * The wait doubles with each outage that follows soon on the last. */
#define LATE_WRITE_WAIT (100 * MILLISECOND)
#define STEADY (30 * SECOND)

#define REFILL_TIME (600 * SECOND)

enum { FLAPS_MAX = 5 };

static const struct command version = {.verb = VERB_VERSION};
static const struct command flush = {.verb = VERB_FLUSH_ALL, .traits = TRAIT_WRITES};
static const struct command stats = {.verb = VERB_STATS};
static const struct command run_stats = {.verb = VERB_STATS};

static struct server *server_of(const struct probe *probe)
{
    return probe->link->server;
}

static int64_t now_of(const struct probe *probe)
{
    return probe->context->loop->now;
}

static void rest(struct probe *probe, int64_t time)
{
    int64_t percent = 80 + rng_below(&probe->context->rng, 41);
    probe->due = now_of(probe) + time * percent / 100;
}

/* Returning */

static bool has_live_server(const struct pool *pool)
{
    const struct server *server;
    LIST_FOREACH (server, &pool->servers, in_pool)
        if (server_is_live(server))
            return true;
    return false;
}

static void revive(struct probe *probe)
{
    struct server *server = server_of(probe);
    if (!health_revive(server, probe->failures))
        return;
    probe->flaps += probe->flaps < FLAPS_MAX;
    probe->returned_at = now_of(probe);
    probe->is_repairing = true;
    probe->due = 0;
    server->refill_until = now_of(probe) + REFILL_TIME;
    log_info("%s is repairing: it answers again, and owes %u deletes%s", server->label,
             server->debts, server->state & SERVER_OWES_FLUSH ? " and a flush" : "");
}

static void pass_while_down(struct probe *probe)
{
    struct server *server = server_of(probe);
    uint32_t failures = health_record(server).failures;
    if (probe->passing_since == 0 || failures != probe->failures) {
        probe->passing_since = now_of(probe);
        probe->failures = failures;
    }
    int64_t ready_at = probe->passing_since +
                       (LATE_WRITE_WAIT << (has_live_server(server->pool) ? probe->flaps : 0));
    if (now_of(probe) >= ready_at)
        revive(probe);
    else if (ready_at < probe->due)
        probe->due = ready_at;
}

/* Flushing */

static void lift_flush(struct probe *probe)
{
    struct server *server = server_of(probe);
    if (!health_flushed(server, probe->failures))
        return;
    probe->flush = FLUSH_NONE;
    server->refill_until = probe->is_new ? 0 : now_of(probe) + REFILL_TIME;
    log_info("%s was flushed", server->label);
}

static void on_flush(struct probe *probe, const struct reply *reply)
{
    assert(probe->flush == FLUSH_DUE);
    if (reply->status == REPLY_OK) {
        lift_flush(probe);
    } else {
        probe->flush = FLUSH_REFUSED;
        probe->due = 0;
    }
}

/* A server that does not allow flush_all is as good as flushed while it is empty. */
static void on_stats(struct probe *probe, const struct reply *reply)
{
    static const char empty[] = "STAT curr_items 0\r\n";
    assert(probe->flush == FLUSH_REFUSED);
    probe->flush = FLUSH_DUE;
    if (memmem(reply->text.bytes, reply->text.len, empty, sizeof empty - 1)) {
        lift_flush(probe);
        return;
    }
    log_error("%s refuses flush_all, and stays out until it is restarted", server_of(probe)->label);
    rest(probe, 5 * SECOND);
}

void probe_flush(struct probe *probe)
{
    health_want_flush(server_of(probe), true);
    if (probe->flush == FLUSH_NONE)
        probe->flush = FLUSH_DUE;
    probe->failures--; /* so that a flush that is already on its way does not count */
    probe->due = 0;
}

static bool may_flush(struct probe *probe)
{
    struct pool_context *context = probe->context;
    if (probe->flush == FLUSH_NONE && probe->is_new) {
        probe->flush = FLUSH_DUE;
    } else if (probe->flush == FLUSH_NONE) {
        probe->flush = FLUSH_AWAITING_ROUND;
        probe->flush_round = context->round_wanted = context->rounds_begun + 1;
        probe->due = 0;
    }
    if (probe->flush == FLUSH_AWAITING_ROUND && context->rounds_ended >= probe->flush_round)
        probe->flush = FLUSH_DUE;
    return probe->flush != FLUSH_AWAITING_ROUND;
}

/* Runs */

static uint64_t stat_in(const struct reply *reply, const char *name)
{
    const char *at = memmem(reply->text.bytes, reply->text.len, name, strlen(name));
    return at ? strtoull(at + strlen(name), NULL, 10) : 0;
}

/* A server's start is its time less its uptime. Process ids alone repeat in containers. */
static void on_run_stats(struct probe *probe, const struct reply *reply)
{
    enum { PID_BITS = 22 };
    uint64_t started_at = stat_in(reply, "STAT time ") - stat_in(reply, "STAT uptime ");
    uint64_t pid = stat_in(reply, "STAT pid ") % (1U << PID_BITS);
    probe->run = 1 + ((started_at & UINT32_MAX) << PID_BITS | pid);
    loop_defer(probe->context->loop, probe->context->progress);
}

uint64_t probe_run(const struct probe *probe)
{
    return probe->run_as_of == server_of(probe)->connections_lost ? probe->run : 0;
}

/* Asking */

static void on_reply(struct call *call, const struct reply *reply)
{
    struct probe *probe = CONTAINER_OF(call, struct probe, call);
    uint32_t state = server_of(probe)->state;
    probe->is_pending = false;
    probe->has_answered |= reply != NULL;
    rest(probe, reply && state_is_live(state) ? WHILE_UP : probe->context->probe_interval);
    if (!state_is_live(state))
        loop_defer(probe->context->loop, probe->context->progress);
    if (!reply)
        probe->passing_since = 0;
    else if (call->command == &flush)
        on_flush(probe, reply);
    else if (call->command == &stats)
        on_stats(probe, reply);
    else if (call->command == &run_stats)
        on_run_stats(probe, reply);
    else if (state & SERVER_DOWN && reply->status == REPLY_OK)
        pass_while_down(probe);
    probe->is_new = probe->is_new && probe->flush == FLUSH_REFUSED;
}

static void ask(struct probe *probe, const struct command *command)
{
    assert(!probe->is_pending);
    if (command != &version)
        probe->failures = health_record(server_of(probe)).failures;
    probe->call = (struct call){.command = command, .done = on_reply};
    probe->is_pending = true;
    link_send(probe->link, 0, &probe->call);
}

static void observe(struct probe *probe, uint32_t state)
{
    struct server *server = server_of(probe);
    /* This connection is never idle for long, so its loss most likely means a restart. */
    if (probe->link->drops > 0)
        server->refill_until = now_of(probe) + REFILL_TIME;
    probe->link->drops = 0;
    if (!state_is_live(state)) {
        if (server->out_since == 0) {
            server->out_since = now_of(probe);
            probe->due = 0;
        }
        return;
    }
    server->out_since = probe->passing_since = 0;
    if (now_of(probe) - probe->returned_at > STEADY)
        probe->flaps = 0;
    if (probe->is_repairing && !probe->is_held_back && server->debts == 0) {
        probe->is_repairing = false;
        log_info("%s is up: it owes nothing", server->label);
    }
}

static void ask_for_run(struct probe *probe)
{
    probe->run = 0;
    probe->run_as_of = server_of(probe)->connections_lost;
    ask(probe, &run_stats);
}

void probe_poll(struct probe *probe)
{
    observe(probe, server_of(probe)->state);
    enum health health = health_of(server_of(probe));
    if (probe->is_pending || probe->link->address.len == 0)
        return;
    if (probe->context->tells_runs_apart && health != HEALTH_DOWN && probe_run(probe) == 0)
        ask_for_run(probe);
    else if ((health == HEALTH_FLUSHING && !may_flush(probe)) || now_of(probe) < probe->due)
        return;
    else if (health == HEALTH_FLUSHING)
        ask(probe, probe->flush == FLUSH_REFUSED ? &stats : &flush);
    else
        ask(probe, &version);
}

const char *probe_health_name(const struct probe *probe)
{
    enum health health = health_of(server_of(probe));
    if (health == HEALTH_DOWN)
        return "down";
    return probe->is_repairing || health == HEALTH_FLUSHING ? "repairing" : "up";
}

bool probe_init(struct probe *probe, struct pool_context *context, struct server *server)
{
    *probe = (struct probe){.context = context, .link = link_create(server, 1)};
    return probe->link != NULL;
}

void probe_deinit(struct probe *probe)
{
    if (probe->link)
        link_close(probe->link);
    link_destroy(&probe->link);
}
