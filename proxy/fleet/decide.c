#include "fleet/decide.h"

#include "base/clock.h"

/* How long the fleet does without a server for the sake of a minority. */
#define MINORITY_OUTAGE (30 * SECOND)

/* How long a resize waits for an old server that may be the only one with its items. */
#define ABSENCE_PATIENCE (10 * SECOND)

/* The record that is being changed has its next step's number already. */
struct draft_step {
    struct record *next;
    const struct tally *tally;
    size_t out_for_minority;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): the first argument is a name to declare */
#define FOR_EACH_SERVER(server, record)                                                            \
    for (struct record_server *server = (record)->servers;                                         \
         server < (record)->servers + (record)->count; server++)
/* NOLINTEND(bugprone-macro-parentheses) */

static const struct server_tally *tally_of(const struct draft_step *step,
                                           const struct record_server *server)
{
    return &step->tally->servers[server - step->next->servers];
}

static bool is_joining(const struct record *record, const struct record_server *server)
{
    return record->phase != PHASE_STEADY && record->phase != PHASE_SWITCHED &&
           !topology_has(record->topology, server->address);
}

/* Standing */

static void set_standing(struct record *next, struct record_server *server, enum standing standing)
{
    server->is_changing = standing_serves(server->standing) != standing_serves(standing);
    server->standing = standing;
    server->fills_on_read = false;
    server->since = next->routed_at = next->step;
}

/* In a pool that is not exclusive nothing may be swept, and such a mark could never be lifted. */
static void mark_strays(const struct draft_step *step, struct record_server *server)
{
    if (step->tally->settings->exclusive) {
        server->has_strays = true;
        step->next->strays_at = step->next->step;
    }
}

static void distrust_loans_for(const struct draft_step *step, const struct record_server *absent)
{
    FOR_EACH_SERVER (server, step->next)
        if (server != absent)
            mark_strays(step, server);
}

/* While a server is RETURNED, writes go to it and leave its loans outdated until they are removed.
 * If it went out again now, those loans would be served. With copies, so would they if another home
 * of the same keys went out, since the same servers stand in for that. */
static bool would_serve_old_loans(const struct record *record, const struct record_server *leaving)
{
    bool has_copies = topology_copies(record->topology) > 1 || topology_copies(record->other) > 1;
    FOR_EACH_SERVER (server, record)
        if (server->standing == STANDING_RETURNED && (server == leaving || has_copies))
            return standing_serves(leaving->standing);
    return false;
}

static void take_out(const struct draft_step *step, struct record_server *server)
{
    if (would_serve_old_loans(step->next, server))
        distrust_loans_for(step, server);
    if (server->standing != STANDING_OUT)
        set_standing(step->next, server, STANDING_OUT);
}

static void take_out_to_empty(const struct draft_step *step, struct record_server *server)
{
    take_out(step, server);
    server->needs_emptying = server->needs_refill = server->is_untracked = true;
    server->is_underfilled = false;
}

static void put_in_service(const struct draft_step *step, struct record_server *server)
{
    bool has_loans = !(step->next->phase == PHASE_PREPARING && is_joining(step->next, server));
    if (has_loans && server->is_untracked)
        distrust_loans_for(step, server);
    set_standing(step->next, server,
                 has_loans && !server->is_untracked ? STANDING_RETURNED : STANDING_SERVING);
    if (server->needs_refill)
        server->is_underfilled = tally_of(step, server)->refilling == REFILLING_SHORT;
    server->needs_refill = server->is_untracked = false;
}

/* When a server dies, the first member to notice is a minority too. So a server that may not be
 * taken out for a minority is kept only once the others have had time to agree. */
static void heed_unreachable(struct draft_step *step, struct record_server *server)
{
    const struct server_tally *tally = tally_of(step, server);
    const struct pool_config *settings = step->tally->settings;
    if (!is_minority(tally->unreachable, step->tally->members)) {
        server->is_kept = false;
        take_out(step, server);
    } else if (server->is_kept) {
        return;
    } else if (server->standing == STANDING_OUT) {
        server->is_kept = tally->minority_for > MINORITY_OUTAGE;
        if (server->is_kept)
            take_out_to_empty(step, server); /* the minority can never pay its debts */
    } else if (2 * (step->out_for_minority + 1) < topology_size(step->next->topology)) {
        step->out_for_minority++;
        take_out(step, server);
    } else if (tally->minority_for >
               2 * SECOND + (settings->failure_limit + 1) * settings->timeout) {
        if (server->standing == STANDING_FILLING)
            take_out_to_empty(step, server);
        server->is_kept = true;
    }
}

static void heed_restart(const struct draft_step *step, struct record_server *server)
{
    const struct record *next = step->next;
    bool holds_copies =
        topology_copies(next->topology) > 1 ||
        (next->phase == PHASE_COPYING && topology_has(next->other, server->address));
    if (server->run != 0 && holds_copies) {
        take_out(step, server);
        server->needs_refill = true;
        server->is_underfilled = false;
    }
    server->run = tally_of(step, server)->run;
}

static void heed_lost_member(const struct draft_step *step, struct record_server *server)
{
    if (server->standing == STANDING_RETURNED)
        distrust_loans_for(step, server);
    else if (server->standing != STANDING_SERVING)
        take_out_to_empty(step, server);
}

/* Proxy A adopts this step, and copies a write to the server. Proxy B has not, and passes the
 * server by with no debt, as for it the server is still to be emptied. The copy is outdated, and
 * nothing says so. So A's writes must wait for B. */
static void fill_after_emptying(struct record *next, struct record_server *server)
{
    server->needs_emptying = server->has_strays = false;
    set_standing(next, server, STANDING_FILLING);
    server->is_changing = true;
}

static bool do_all_serve(const struct record *record)
{
    FOR_EACH_SERVER (server, record)
        if (server->standing != STANDING_SERVING && topology_has(record->topology, server->address))
            return false;
    return true;
}

/* A mover may copy only to a server that is not read, so the server goes out for it. The others
 * have all its items meanwhile. */
static void refill_again_if_due(const struct draft_step *step, struct record_server *server)
{
    if (topology_copies(step->next->topology) == 1) {
        server->is_underfilled = false;
    } else if (step->tally->may_sweep && do_all_serve(step->next)) {
        take_out(step, server);
        server->needs_refill = true;
    }
}

static void go_on_filling(const struct draft_step *step, struct record_server *server)
{
    const struct server_tally *tally = tally_of(step, server);
    if (server->needs_emptying) {
        if (tally->is_emptied)
            fill_after_emptying(step->next, server);
    } else if (server->needs_refill && tally->refilling == REFILLING_ON_READ) {
        server->fills_on_read = true;
    } else if (!server->needs_refill || tally->refilling != REFILLING_UNDER_WAY) {
        put_in_service(step, server);
    }
}

static void bring_back(const struct draft_step *step, struct record_server *server)
{
    const struct server_tally *tally = tally_of(step, server);
    if (server->standing == STANDING_OUT) {
        set_standing(step->next, server, STANDING_FILLING);
    } else if (server->standing == STANDING_RETURNED) {
        if (step->tally->have_removed_loans)
            server->standing = STANDING_SERVING;
    } else if (server->standing == STANDING_FILLING && !tally->is_owed) {
        go_on_filling(step, server);
    }
}

/* A server that goes out, or gains a flag, stays out for this step. A member learns only from the
 * record that its unlisted debts are taken care of. */
static void decide_server(struct draft_step *step, struct record_server *server,
                          const struct record_server *before)
{
    const struct server_tally *tally = tally_of(step, server);
    if (step->tally->has_lost_member)
        heed_lost_member(step, server);
    if (tally->has_unlisted_debts)
        take_out_to_empty(step, server);
    if (tally->run != 0)
        heed_restart(step, server);
    if (tally->unreachable > 0)
        heed_unreachable(step, server);
    else
        server->is_kept = false;
    if ((tally->unreachable == 0 || server->is_kept) && server->standing == before->standing &&
        server->needs_emptying == before->needs_emptying && !tally->has_unlisted_debts)
        bring_back(step, server);
}

/* Resizing */

static void enter(struct record *next, enum phase phase)
{
    next->phase = phase;
    next->phase_since = next->step;
    if (phase == PHASE_COPYING || phase == PHASE_SWITCHED)
        next->routed_at = next->step;
}

static void drop_other(struct record *next, enum phase phase)
{
    json_decref(next->other);
    next->other = NULL;
    next->is_staged = next->is_held = next->is_unswept = false;
    record_drop_unlisted(next);
    enter(next, phase);
}

static bool wishes_otherwise(const struct tally *tally, const json_t *topology)
{
    return tally->wish && !json_equal(tally->wish, topology);
}

/* Whatever a new server holds was put there without our writes, unless the pool had no servers
 * and takes none from another. */
static bool begin_resize(const struct draft_step *step)
{
    struct record *next = step->next;
    struct record_server joiner = {.standing = STANDING_OUT,
                                   .since = next->step,
                                   .needs_emptying = topology_size(next->topology) > 0 ||
                                                     step->tally->settings->inherits_servers};
    next->other = json_incref(step->tally->wish);
    enter(next, PHASE_PREPARING);
    return record_add_servers(next, next->other, joiner);
}

static bool move_to_alias(struct record *next, struct record_server *server,
                          const json_t *old_address)
{
    const struct record_server *old = record_find(next, old_address);
    json_t *topology = topology_moved(next->topology, old_address, server->address);
    if (!topology)
        return false;
    json_t *address = server->address;
    *server = *old;
    server->address = address;
    json_decref(next->topology);
    next->topology = topology;
    next->routed_at = next->step;
    record_drop_unlisted(next);
    return true;
}

/* A home is trusted whatever it holds. So a server that gains keys must be rid of strays and of
 * loans that have served, and if it cannot be swept it is emptied. */
static void prepare(const struct draft_step *step)
{
    struct record *next = step->next;
    bool is_ready = true;
    FOR_EACH_SERVER (server, next) {
        const struct server_tally *tally = tally_of(step, server);
        bool is_sweepable = standing_serves(server->standing) && !tally->is_unsweepable;
        if (server->standing == STANDING_RETURNED ||
            (server->standing != STANDING_SERVING && is_joining(next, server)) ||
            (server->has_strays && tally->gains_keys && is_sweepable))
            is_ready = false;
    }
    if (!is_ready)
        return;
    FOR_EACH_SERVER (server, next)
        if (server->has_strays && tally_of(step, server)->gains_keys)
            take_out_to_empty(step, server);
    next->is_held = step->tally->is_wish_staged && step->tally->shares_servers;
    enter(next, PHASE_COPYING);
}

static bool may_switch(const struct draft_step *step)
{
    const struct tally *tally = step->tally;
    FOR_EACH_SERVER (server, step->next)
        if (!standing_serves(server->standing) &&
            (is_joining(step->next, server) ||
             (topology_copies(step->next->topology) == 1 &&
              tally_of(step, server)->absent_for < ABSENCE_PATIENCE)))
            return false;
    if (step->next->is_unswept)
        return tally->phase_for >= tally->settings->stage_grace;
    return tally->copying == COPYING_DONE;
}

static void switch_over(const struct draft_step *step)
{
    struct record *next = step->next;
    json_t *old = next->topology;
    next->topology = next->other;
    next->other = old;
    FOR_EACH_SERVER (server, next) {
        server->is_underfilled |= !standing_serves(server->standing) && !server->needs_refill;
        server->needs_refill |= !standing_serves(server->standing);
        server->is_uncopied = !topology_has(next->topology, server->address) &&
                              ((next->is_unswept && !tally_of(step, server)->is_copied) ||
                               !standing_serves(server->standing));
    }
    next->is_unswept = false;
    enter(next, PHASE_SWITCHED);
}

static void begin_cleaning(const struct draft_step *step)
{
    FOR_EACH_SERVER (server, step->next)
        if (topology_has(step->next->other, server->address))
            mark_strays(step, server);
    drop_other(step->next, PHASE_CLEANING);
}

/* Proxy A has a record of its own, stages the resize, and copies a key to its future home. Proxy B
 * has not been staged yet, and deletes the key at the old home alone. After the switch the key
 * would be back. So copying waits for the final file, by which time every proxy is staged. */
static void stop_holding(struct record *next)
{
    next->is_held = false;
    enter(next, PHASE_COPYING);
}

static void go_on_copying(const struct draft_step *step)
{
    struct record *next = step->next;
    const struct tally *tally = step->tally;
    if (wishes_otherwise(tally, next->other))
        begin_cleaning(step);
    else if (tally->is_wish_staged && !next->is_staged)
        next->is_staged = true;
    else if (next->is_held && tally->wish && !tally->is_wish_staged)
        stop_holding(next);
    else if (next->is_held)
        return;
    else if (tally->copying == COPYING_IMPOSSIBLE && !next->is_unswept)
        next->is_unswept = true;
    else if (!tally->is_wish_staged && (tally->wish || !next->is_staged) && may_switch(step))
        switch_over(step);
}

static bool is_clean(const struct draft_step *step)
{
    FOR_EACH_SERVER (server, step->next)
        if (server->has_strays && standing_serves(server->standing) &&
            !tally_of(step, server)->is_unsweepable)
            return false;
    return true;
}

static bool decide_resize(const struct draft_step *step)
{
    struct record *next = step->next;
    const struct tally *tally = step->tally;
    switch (next->phase) {
    case PHASE_STEADY:
        return !wishes_otherwise(tally, next->topology) || begin_resize(step);
    case PHASE_PREPARING:
        FOR_EACH_SERVER (server, next)
            if (tally_of(step, server)->alias_of)
                return move_to_alias(next, server, tally_of(step, server)->alias_of);
        if (wishes_otherwise(tally, next->other) || json_equal(next->topology, next->other))
            drop_other(next, PHASE_STEADY);
        else
            prepare(step);
        break;
    case PHASE_COPYING:
        go_on_copying(step);
        break;
    case PHASE_SWITCHED:
        if (!next->is_staged || !tally->shares_servers ||
            tally->phase_for >= tally->settings->stage_grace)
            begin_cleaning(step);
        break;
    case PHASE_CLEANING:
        if (is_clean(step))
            enter(next, PHASE_STEADY);
        break;
    }
    return true;
}

/* Steps */

static bool may_promote_followers(const struct record *record)
{
    FOR_EACH_SERVER (server, record)
        if (server->is_changing)
            return true;
    return record->phase == PHASE_SWITCHED && record->phase_since == record->step;
}

/* Proxy A leaves a placeholder on a follower, and cannot reach it to remove it; a step makes that
 * server the key's primary; proxy B, which knows nothing of A's debt, serves the empty value. So
 * while a server is owed, the step stays incomplete until placeholders expire or it goes out. */
static bool would_expose_placeholders(const struct record *next, const struct record *record,
                                      const struct tally *tally)
{
    if (record->is_complete || !tally->is_step_fresh || !may_promote_followers(record))
        return false;
    for (size_t i = 0; i < record->count; i++) {
        const struct record_server *owed =
            tally->servers[i].is_owed ? record_find(next, record->servers[i].address) : NULL;
        if (owed && standing_serves(owed->standing))
            return true;
    }
    return false;
}

/* A step changes either the standing of servers or the phase of a resize, so that each need only be
 * safe by itself. */
enum decision decide(struct record *next, const struct record *record, const struct tally *tally)
{
    struct record unchanged;
    if (!record_copy(next, record))
        return DECIDED_NO_MEMORY;
    next->step++;
    next->is_complete = next->is_restored = next->was_complete = false;
    struct draft_step step = {next, tally, 0};
    FOR_EACH_SERVER (server, next) {
        server->is_changing = false;
        step.out_for_minority += server->standing == STANDING_OUT && !is_joining(next, server) &&
                                 is_minority(tally_of(&step, server)->unreachable, tally->members);
    }
    bool has_memory = record_copy(&unchanged, next);
    FOR_EACH_SERVER (server, next)
        server->has_strays &= !tally_of(&step, server)->is_swept;
    for (size_t i = 0; has_memory && i < next->count; i++)
        decide_server(&step, &next->servers[i], &record->servers[i]);
    for (size_t i = 0; has_memory && i < next->count; i++)
        if (next->servers[i].is_underfilled && next->servers[i].standing == STANDING_SERVING &&
            record_equal(next, &unchanged))
            refill_again_if_due(&step, &next->servers[i]);
    if (has_memory && tally->may_sweep && record_equal(next, &unchanged))
        has_memory = decide_resize(&step);
    bool is_step = has_memory && !record_equal(next, &unchanged);
    record_clear(&unchanged);
    if (!has_memory)
        return DECIDED_NO_MEMORY;
    if (would_expose_placeholders(next, record, tally))
        return DECIDED_TO_WAIT;
    return is_step ? DECIDED_STEP : DECIDED_NOTHING;
}
