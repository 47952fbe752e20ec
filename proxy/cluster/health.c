#include "cluster/health.h"

#include <stdio.h>

#include "base/clock.h"
#include "base/log.h"
#include "cluster/pool.h"

static void lock(const struct server *server)
{
    pthread_mutex_lock(&server->pool->mutex);
}

static void unlock(const struct server *server)
{
    pthread_mutex_unlock(&server->pool->mutex);
}

static void eject(struct server *server, const char *cause)
{
    server->state |= SERVER_DOWN;
    server->outages++;
    server->last_outage = clock_wall();
    snprintf(server->cause, sizeof server->cause, "%s", cause);
    log_warn("%s is down: %s", server->label, cause);
}

void health_count_failures(struct server *server, uint32_t count, uint32_t limit, const char *cause)
{
    lock(server);
    server->failures++;
    if (!(server->state & SERVER_DOWN) && (server->failures_in_a_row += count) >= limit)
        eject(server, cause);
    unlock(server);
}

void health_note_refusal(struct server *server, const char *cause)
{
    lock(server);
    if (server->state & SERVER_DOWN && strncmp(server->cause, cause, SERVER_CAUSE_SIZE - 1) != 0) {
        snprintf(server->cause, sizeof server->cause, "%s", cause);
        log_warn("%s stays down: %s", server->label, cause);
    }
    unlock(server);
}

void health_note_success(struct server *server)
{
    lock(server);
    server->failures_in_a_row = 0;
    unlock(server);
}

static void owe_flush(struct server *server, const char *reason)
{
    if (!(atomic_fetch_or(&server->state, SERVER_OWES_FLUSH) & SERVER_OWES_FLUSH))
        log_warn("%s must be flushed before it serves: %s", server->label, reason);
}

void health_owe_flush(struct server *server, const char *reason)
{
    lock(server);
    owe_flush(server, reason);
    unlock(server);
}

/* A flush since the write passed the server by has paid the debt already. Asking for another
 * would never end under traffic, as each flush sends the writes in flight past the server. */
void health_owe_unlisted(struct server *server, uint32_t state)
{
    lock(server);
    if (state_is_live(state) || state / SERVER_ONE_FLUSH == server->state / SERVER_ONE_FLUSH)
        owe_flush(server, "it owes more deletes than max_debts can list");
    unlock(server);
}

void health_lend_unlisted(struct server *server, uint32_t epoch)
{
    lock(server);
    if (epoch == server->pool->epoch)
        server->has_unlisted_loans = true;
    else
        server->untracked_stale++;
    unlock(server);
}

struct address health_address(struct server *server)
{
    lock(server);
    struct address address = server->address;
    unlock(server);
    return address;
}

struct server_host health_host(struct server *server)
{
    lock(server);
    struct server_host host = server->host;
    unlock(server);
    return host;
}

struct health_record health_record(struct server *server)
{
    lock(server);
    struct health_record record = {server->failures, server->outages, server->last_outage, ""};
    snprintf(record.cause, sizeof record.cause, "%s", server->cause);
    unlock(server);
    return record;
}

void health_describe(struct server *server, const char *pool_name, const char *name,
                     const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE];
    lock(server);
    server->address = *address;
    snprintf(server->label, sizeof server->label, "pool %.200s: server %.280s (%s)", pool_name,
             name, address->len > 0 ? address_format(address, text) : "unresolved");
    unlock(server);
}

void health_set_host(struct server *server, const char *host)
{
    lock(server);
    server->host.is_known = true;
    snprintf(server->host.name, sizeof server->host.name, "%s", host ? host : "");
    unlock(server);
}

void health_move(struct server *server, const struct address *address)
{
    lock(server);
    server->address = *address;
    unlock(server);
}

static void distrust_unlisted_loans(struct pool *pool)
{
    struct server *server;
    LIST_FOREACH (server, &pool->servers, in_pool) {
        server->untracked_stale += server->has_unlisted_loans;
        server->has_unlisted_loans = false;
    }
}

/* Workers read these three without the mutex, so their order matters.
 *
 * The loans are distrusted before the server is back. Otherwise one worker could write a key at
 * home, the server fail again, and another worker serve the older loan as current.
 *
 * The epoch ends after the server is back. Otherwise a worker could see the new epoch and the
 * server still out, and make an unlisted loan that nothing would ever distrust. */
static bool lift(struct server *server, uint32_t failures, uint32_t bit, uint32_t flushes)
{
    lock(server);
    bool is_steady = server->failures == failures;
    if (is_steady) {
        distrust_unlisted_loans(server->pool);
        server->failures_in_a_row = 0;
        server->state = (server->state & ~bit) + flushes;
        server->pool->epoch++;
    }
    unlock(server);
    return is_steady;
}

bool health_revive(struct server *server, uint32_t failures)
{
    return lift(server, failures, SERVER_DOWN, 0);
}

bool health_flushed(struct server *server, uint32_t failures)
{
    return lift(server, failures, SERVER_OWES_FLUSH, SERVER_ONE_FLUSH);
}

bool health_flushed_unused(struct server *server, uint32_t failures)
{
    lock(server);
    bool is_steady = server->failures == failures;
    if (is_steady)
        server->state &= ~(uint32_t)SERVER_OWES_FLUSH;
    unlock(server);
    return is_steady;
}

void health_want_flush(struct server *server, bool is_wanted)
{
    lock(server);
    if (is_wanted)
        server->state |= SERVER_OWES_FLUSH;
    else
        server->state &= ~(uint32_t)SERVER_OWES_FLUSH;
    unlock(server);
}

void health_begin_epoch(struct pool *pool)
{
    pthread_mutex_lock(&pool->mutex);
    distrust_unlisted_loans(pool);
    pool->epoch++;
    pthread_mutex_unlock(&pool->mutex);
}
