#include "fleet/session.h"

#include <assert.h>
#include <string.h>

#include "base/rng.h"

#define RETRY_AFTER (100 * MILLISECOND)

static void note_problem(struct session *session, const char *problem)
{
    snprintf(session->problem, sizeof session->problem, "%s", problem);
}

/* A store that fails for its load must not be kept there by a large fleet that keeps trying. */
static int64_t pause_after_failure(struct session *session)
{
    int64_t longest = RETRY_AFTER << (session->failures < 4 ? session->failures : 4);
    session->failures++;
    return session->loop->now < session->valid_until
               ? RETRY_AFTER
               : longest / 2 + (int64_t)(rng_seed() % (uint64_t)(longest / 2));
}

/* The lease */

/* A fiftieth is taken off for a clock that runs slower than the store's. */
static void on_renewed(void *context, const struct store_result *result)
{
    struct session *session = context;
    session->is_renewing = false;
    if (result->status == STORE_FAILED) {
        session->renew_at = session->loop->now + pause_after_failure(session);
        note_problem(session, result->problem);
    } else if (result->status == STORE_REFUSED) {
        note_problem(session, "the lease has ended");
        session->lease = session->renew_at = 0;
        session_follow(session, false); /* the watch may be why, and the store may be another */
    } else {
        session->failing_since = session->lease ? session->failing_since : 0;
        session->lease = session->lease ? session->lease : result->lease;
        session->valid_until = session->renewal_sent_at + session->ttl - session->ttl / 50;
        session->renew_at = session->renewal_sent_at + session->ttl / 3;
        if (session->store->is_local)
            session->valid_until = session->renew_at = INT64_MAX;
    }
    loop_defer(session->loop, session->progress);
}

static void renew_if_due(struct session *session)
{
    if (session->is_renewing || session->loop->now < session->renew_at)
        return;
    session->is_renewing = true;
    session->renewal_sent_at = clock_now();
    struct store_call call = {.verb = session->lease ? STORE_RENEW : STORE_GRANT,
                              .ttl = session->ttl,
                              .lease = session->lease,
                              .done = on_renewed,
                              .context = session};
    session->store->send(session->store, &call);
}

/* Other calls */

static void end_call(struct session *session, const struct store_result *result)
{
    session->is_busy = false;
    if (result->status == STORE_FAILED || result->is_damaged)
        note_problem(session, result->problem);
    if (result->status != STORE_OK) {
        session->is_outdated = true;
        session->retry_at =
            session->loop->now +
            (result->status == STORE_FAILED ? pause_after_failure(session) : MILLISECOND);
    } else {
        session->failures = 0;
    }
    loop_defer(session->loop, session->progress);
}

static void send_call(struct session *session, struct store_call call)
{
    assert(!session->is_busy);
    session->is_busy = true;
    call.context = session;
    session->store->send(session->store, &call);
}

static void on_read(void *context, const struct store_result *result)
{
    struct session *session = context;
    static const struct store_result no_memory = {STORE_FAILED, .problem = "out of memory"};
    bool is_lost = result->status == STORE_OK &&
                   !snapshot_take(&session->snapshot, result, *session->prefix_being_read == '\0');
    end_call(session, is_lost ? &no_memory : result);
}

static void read_keys(struct session *session)
{
    session->is_outdated = session->has_news = false;
    session->read_at = session->loop->now;
    session->prefix_being_read = session->prefix;
    send_call(session, (struct store_call){STORE_READ, .key = session->prefix, .done = on_read});
}

static void on_done(void *context, const struct store_result *result)
{
    struct session *session = context;
    end_call(session, result);
    if (result->status != STORE_FAILED)
        session->failing_since = 0;
    else if (session->failing_since == 0)
        session->failing_since = session->loop->now;
    if (result->status == STORE_REFUSED)
        session->renew_at = 0; /* the lease may be why */
    if (session->callback)
        session->callback(session, result->status);
}

/* Nothing may be decided from a snapshot that lacks our own commit, so one that is watched is read
 * again without waiting for the watch. */
void session_commit(struct session *session, const char *key, int64_t revision,
                    const struct store_write *writes, size_t count, session_callback *callback)
{
    for (size_t i = 0; i < count; i++)
        session->is_outdated |=
            strncmp(writes[i].key, session->prefix, strlen(session->prefix)) == 0;
    session->callback = callback;
    send_call(session, (struct store_call){STORE_COMMIT, .lease = session->lease, .key = key,
                                           .revision = revision, .writes = writes, .count = count,
                                           .done = on_done});
}

void session_revoke(struct session *session, int64_t lease, session_callback *callback)
{
    session->is_outdated = true;
    session->callback = callback;
    send_call(session, (struct store_call){STORE_REVOKE, .lease = lease, .done = on_done});
}

/* When etcd is away writes fail too, but then the lease is not renewed meanwhile. */
bool session_cannot_write(const struct session *session)
{
    return session->failing_since != 0 && session->loop->now < session->valid_until &&
           (session->store->is_local ||
            session->valid_until - session->failing_since > 2 * session->ttl);
}

bool session_poll(struct session *session)
{
    renew_if_due(session);
    if (session->is_busy || session->loop->now < session->retry_at)
        return false;
    if (session->is_outdated)
        read_keys(session);
    return !session->is_busy;
}

/* Watching */

static void on_changed(void *context)
{
    struct session *session = context;
    session->has_news = true;
    loop_defer(session->loop, session->progress);
}

void session_follow(struct session *session, bool all_keys)
{
    session->prefix = all_keys ? "" : STATE_PREFIX;
    session->is_outdated = true;
    session->store->watch(session->store, session->prefix);
}

void session_refresh(struct session *session, int64_t age)
{
    if (!session->is_busy && session->loop->now >= session->retry_at &&
        (session->has_news || session->loop->now - session->read_at > age))
        read_keys(session);
}

void session_init(struct session *session, struct store *store, struct loop *loop,
                  struct task *progress, int64_t ttl)
{
    *session = (struct session){.store = store, .loop = loop, .progress = progress, .ttl = ttl};
    note_problem(session, "the proxy has yet to join");
    store->changed = on_changed;
    store->context = session;
    session_follow(session, false);
}

void session_deinit(struct session *session)
{
    if (session->store)
        session->store->close(session->store);
    snapshot_clear(&session->snapshot);
}
