#include "recovery/probe.h"

#include <assert.h>
#include <inttypes.h>

#include "base/log.h"
#include "cluster/health.h"
#include "cluster/pool.h"
#include "protocol/stats.h"
#include "recovery/ownership.h"

#define WHILE_UP (800 * MILLISECOND)

/* A server that wakes may first apply writes that had timed out, and repair must come after them.
 * The wait doubles with each outage that follows soon on the last. */
#define LATE_WRITE_WAIT (100 * MILLISECOND)
#define STEADY (30 * SECOND)

#define REFILL_TIME (600 * SECOND)

#define FACTS_LAST (60 * SECOND) /* as clocks drift */
#define WAIT_AFTER_FLUSH (2 * SECOND)

enum { FLAPS_MAX = 5 };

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
    probe->due = probe->retry_at = 0;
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

static void note_emptied(struct probe *probe)
{
    struct server *server = server_of(probe);
    server->pool->refill_until = server->refill_until = now_of(probe) + REFILL_TIME;
    server->needs_refill = true;
    probe->context->emptyings++;
}

/* Flushing */

static uint64_t clients_items(const struct probe *probe)
{
    return probe->facts.items - (probe->facts.items > 0 && server_of(probe)->has_marker);
}

static void lift_flush(struct probe *probe)
{
    struct server *server = server_of(probe);
    probe->flush = FLUSH_CHECKING;
    probe->due = 0;
    if (!(probe->is_new ? health_flushed_unused : health_flushed)(server, probe->failures))
        return;
    probe->flush = FLUSH_NONE;
    if (!probe->is_new)
        note_emptied(probe);
    probe->is_new = false;
    log_info("%s was flushed", server->label);
}

static void count_flushed_items(struct probe *probe)
{
    struct server *server = server_of(probe);
    uint64_t items = clients_items(probe);
    counter_add(&server->pool->traffic[server->pool->threads - 1].dropped[DROP_FLUSHED], items);
    if (items > 0)
        log_warn("%s held %" PRIu64 " items, which a flush has destroyed", server->label, items);
    server->has_marker = false;
}

/* A server that does not allow flush_all is as good as flushed while it is empty. */
static void on_flush(struct probe *probe, const struct reply *reply)
{
    bool is_done = reply->status == REPLY_OK;
    if (is_done)
        count_flushed_items(probe);
    if (is_done && probe->facts.lacks & LACKS_CAS) {
        probe->flush = FLUSH_WAITING;
        probe->due = now_of(probe) + WAIT_AFTER_FLUSH;
    } else if (is_done || (probe->facts.run > RUN_UNTOLD && clients_items(probe) == 0)) {
        lift_flush(probe);
    } else {
        log_error("%s refuses flush_all, and stays out until it is restarted",
                  server_of(probe)->label);
        probe->flush = FLUSH_CHECKING;
        probe->has_failed = true;
        rest(probe, 5 * SECOND);
    }
}

void probe_flush(struct probe *probe)
{
    health_want_flush(server_of(probe), true);
    probe->flush = FLUSH_CHECKING; /* a flush that is already on its way does not count */
    probe->due = 0;
}

static void await_round(struct probe *probe)
{
    struct pool_context *context = probe->context;
    if (probe->flush == FLUSH_NONE) {
        probe->flush = FLUSH_AWAITING_ROUND;
        probe->flush_round =
            probe->is_new ? 0 : (context->round_wanted = context->rounds_begun + 1);
        probe->due = 0;
    }
    if (probe->flush == FLUSH_AWAITING_ROUND && context->rounds_ended >= probe->flush_round)
        probe->flush = FLUSH_CHECKING;
}

static enum question next_towards_flush(struct probe *probe)
{
    static const enum question questions[FLUSH_WAITING + 1] = {
        [FLUSH_CHECKING] = ASK_MARKER, [FLUSH_COUNTING] = ASK_STATS, [FLUSH_DUE] = ASK_FLUSH};
    await_round(probe);
    if (now_of(probe) < probe->due)
        return ASK_NOTHING;
    enum question question = questions[probe->flush];
    if (probe->flush == FLUSH_WAITING)
        lift_flush(probe);
    return question;
}

static void advance_flush(struct probe *probe, enum probe_flush from)
{
    if (probe->flush == from) {
        probe->flush = from + 1;
        probe->due = 0;
    }
}

/* Answers */

static void on_stats(struct probe *probe, const struct reply *reply)
{
    struct server *server = server_of(probe);
    uint64_t last_run = probe->facts.run;
    if (reply->status != REPLY_OK && last_run > RUN_UNTOLD) {
        probe->retry_at = now_of(probe) + probe->context->probe_interval;
        probe->has_failed = true;
        return;
    }
    facts_take_stats(&probe->facts, reply, clock_unix());
    probe->facts_at = now_of(probe);
    probe->run_as_of = probe->lost_when_asked;
    server->clock_offset = (int32_t)probe->facts.clock_offset;
    if (last_run > RUN_UNTOLD && last_run != probe->facts.run) {
        log_info("%s has restarted", server->label);
        note_emptied(probe);
        probe->due = 0;
    }
    advance_flush(probe, FLUSH_COUNTING);
}

static void on_settings(struct probe *probe, const struct reply *reply)
{
    facts_take_settings(&probe->facts, reply);
    probe->settings_run = probe->facts.run;
    probe->lacks_gat = false;
    server_of(probe)->refuses_flush = probe->facts.lacks & LACKS_FLUSH;
}

static void on_marker(struct probe *probe, const struct reply *reply)
{
    if (reply->status == REPLY_ERROR && probe->command.verb == VERB_GAT) {
        probe->lacks_gat = true;
        return;
    }
    probe->is_marker_due = ownership_judge(probe, reply);
    bool is_allowed = ownership_allows_use(probe);
    probe->has_failed |= !is_allowed;
    rest(probe, is_allowed ? WHILE_UP : WHILE_UP / 4);
    if (is_allowed)
        advance_flush(probe, FLUSH_CHECKING);
}

static void on_answer(struct probe *probe, enum question question, const struct reply *reply)
{
    if (question == ASK_VERSION) {
        rest(probe, probe->context->probe_interval);
        if (reply->status != REPLY_OK)
            probe->has_failed = true;
        else if (server_is_down(server_of(probe)))
            pass_while_down(probe);
    } else if (question == ASK_STATS) {
        on_stats(probe, reply);
    } else if (question == ASK_SETTINGS) {
        on_settings(probe, reply);
    } else if (question == ASK_MARKER) {
        on_marker(probe, reply);
    } else if (question == ASK_TO_MARK) {
        server_of(probe)->has_marker = reply->status == REPLY_OK;
    } else if (probe->flush == FLUSH_DUE) {
        on_flush(probe, reply);
    }
}

uint64_t probe_run(const struct probe *probe)
{
    return probe->run_as_of == server_of(probe)->connections_lost ? probe->facts.run : 0;
}

bool probe_finds_fit(const struct probe *probe)
{
    return server_is_live(server_of(probe)) && probe_run(probe) != 0 && ownership_allows_use(probe);
}

/* Asking */

static void on_reply(struct call *call, const struct reply *reply)
{
    struct probe *probe = CONTAINER_OF(call, struct probe, call);
    enum question question = probe->pending;
    bool is_routine = question == ASK_MARKER && probe->flush == FLUSH_NONE &&
                      server_of(probe)->user == USER_THIS_POOL;
    probe->pending = ASK_NOTHING;
    if (reply) {
        on_answer(probe, question, reply);
        probe->heard_at = probe_run(probe) != 0 ? probe->asked_at : probe->heard_at;
    } else {
        rest(probe, probe->context->probe_interval);
        probe->retry_at = probe->due;
        probe->passing_since = 0;
        probe->has_failed = true;
        probe->flush = probe->flush > FLUSH_CHECKING ? FLUSH_CHECKING : probe->flush;
    }
    /* A poll of the whole pool for each routine answer would cost the square of its size. */
    if (!reply || !is_routine || probe->is_marker_due)
        loop_defer(probe->context->loop, probe->context->progress);
}

static struct command command_for(struct probe *probe, enum question question)
{
    switch (question) {
    case ASK_STATS:
        return (struct command){VERB_STATS, .flags = STATS_GENERAL};
    case ASK_SETTINGS:
        return (struct command){VERB_STATS, .flags = STATS_SETTINGS};
    case ASK_MARKER:
        return ownership_look(probe);
    case ASK_TO_MARK:
        return ownership_mark(probe);
    case ASK_FLUSH:
        return (struct command){VERB_FLUSH_ALL, TRAIT_WRITES, .flags = 0};
    default:
        return (struct command){.verb = VERB_VERSION};
    }
}

static void ask(struct probe *probe, enum question question)
{
    assert(probe->pending == ASK_NOTHING);
    if (question == ASK_FLUSH)
        probe->failures = health_record(server_of(probe)).failures;
    probe->is_marker_due = false;
    probe->pending = question;
    probe->asked_at = clock_wall();
    probe->lost_when_asked = server_of(probe)->connections_lost;
    probe->command = command_for(probe, question);
    probe->call = (struct call){.command = &probe->command, .done = on_reply};
    link_send(probe->link, 0, &probe->call);
}

static enum question next_question(struct probe *probe)
{
    enum health health = health_of(server_of(probe));
    int64_t now = now_of(probe);
    if (health == HEALTH_DOWN)
        return now >= probe->due ? ASK_VERSION : ASK_NOTHING;
    if (now < probe->retry_at)
        return ASK_NOTHING;
    if (probe_run(probe) == 0 || now - probe->facts_at > FACTS_LAST)
        return ASK_STATS;
    if (probe->settings_run != probe->facts.run)
        return ASK_SETTINGS;
    if (health == HEALTH_FLUSHING)
        return next_towards_flush(probe);
    probe->flush = FLUSH_NONE; /* it may have been called off */
    if (probe->is_marker_due)
        return ASK_TO_MARK;
    return now >= probe->due ? ASK_MARKER : ASK_NOTHING;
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

void probe_poll(struct probe *probe)
{
    observe(probe, server_of(probe)->state);
    if (probe->pending != ASK_NOTHING || probe->link->address.len == 0)
        return;
    enum question question = next_question(probe);
    if (question != ASK_NOTHING)
        ask(probe, question);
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
