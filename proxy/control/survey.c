#include "control/survey.h"

#include <inttypes.h>

#include "base/log.h"
#include "protocol/legacy.h"

#define SURVEY_EVERY (400 * MILLISECOND)
#define PEERS_LAST (MARKER_TTL * SECOND)
#define EVENTS_APART (10 * SECOND)

/* A server is slow once its replies have taken this many times as long as the quickest server's,
 * and a twentieth of the timeout, in so many surveys running. It takes as many at half of that to
 * undo. */
enum { SLOW_FACTOR = 8, SLOW_SURVEYS = 3 };

/* Slowness */

static void add_replies(uint64_t *count, uint64_t *sum, const struct link *link)
{
    *sum += counter_read(&link->traffic.latency.sum);
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        *count += counter_read(&link->traffic.latency.buckets[i]);
}

/* The probe's replies count too, or a server that nobody reads from could never recover. The
 * control thread's other calls come in bursts, and wait behind each other. Returns whether there
 * were any. */
static bool measure(struct managed_server *managed)
{
    struct pace *pace = &managed->pace;
    uint64_t count = 0;
    uint64_t sum = 0;
    add_replies(&count, &sum, managed->probe.link);
    for (size_t thread = 0; thread + 1 < managed->server->pool->threads; thread++)
        add_replies(&count, &sum, managed->server->links[thread]);
    if (count == pace->replies)
        return false;
    pace->latency = (int64_t)((sum - pace->time) / (count - pace->replies));
    pace->replies = count;
    pace->time = sum;
    return true;
}

static void judge_pace(struct managed_server *managed, int64_t limit)
{
    struct server *server = managed->server;
    struct pace *pace = &managed->pace;
    bool disagrees = server->is_slow ? pace->latency < limit / 2 : pace->latency > limit;
    pace->surveys = disagrees ? pace->surveys + 1 : 0;
    if (pace->surveys < SLOW_SURVEYS)
        return;
    pace->surveys = 0;
    server->is_slow = !server->is_slow;
    if (server->is_slow)
        log_warn("%s is slow: its replies take %" PRId64 " ms, so reads prefer other copies",
                 server->label, pace->latency / MILLISECOND);
    else
        log_info("%s is prompt again", server->label);
}

static void find_slow_servers(const struct server_table *table)
{
    int64_t quickest = INT64_MAX / SLOW_FACTOR;
    FOR_EACH_MANAGED (managed, table) {
        managed->pace.is_fresh = measure(managed);
        if (managed->pace.replies > 0 && server_is_live(managed->server) &&
            managed->pace.latency < quickest)
            quickest = managed->pace.latency;
    }
    int64_t least = table->context.view->settings->timeout / 20;
    bool is_any_slow = false;
    FOR_EACH_MANAGED (managed, table) {
        if (managed->pace.is_fresh)
            judge_pace(managed, SLOW_FACTOR * quickest > least ? SLOW_FACTOR * quickest : least);
        is_any_slow |= managed->server->is_slow && server_is_live(managed->server);
    }
    table->pool->has_slow_server = is_any_slow;
}

/* Lacks */

static void tell_lacks(const struct server_table *table)
{
    uint64_t largest = 0;
    FOR_EACH_MANAGED (managed, table)
        if (managed->probe.facts.item_size_max > largest)
            largest = managed->probe.facts.item_size_max;
    FOR_EACH_MANAGED (managed, table) {
        struct facts *facts = &managed->probe.facts;
        facts->lacks &= ~(unsigned)LACKS_ITEM_SIZE;
        facts->lacks |=
            facts->item_size_max > 0 && facts->item_size_max < largest ? LACKS_ITEM_SIZE : 0U;
        for (unsigned lack = 1; lack < LACKS_END; lack <<= 1)
            if (facts->lacks & ~managed->told_lacks & lack)
                log_warn("%s runs memcached %s and %s", managed->server->label, facts->version,
                         lack_description(lack));
        managed->told_lacks = facts->lacks;
    }
}

/* Drops */

/* A flush has a line of its own, which names the server. */
static void tell_drops(struct survey *survey, const struct server_table *table)
{
    static const char *const reasons[DROP_REASONS] = {
        [DROP_OUTDATED] = "that may be outdated, from servers that are not their homes",
        [DROP_REFUSED] = "or copies that a server refuses, for their size or for want of memory",
        [DROP_HOMELESS] = "that must move and whose homes are out",
        [DROP_COLD] = "that have new homes, as resize = cold moves none",
        [DROP_TOO_OLD] = ("that it cannot copy from or to a server older than " LEGACY_BEFORE),
    };
    const struct pool *pool = table->pool;
    for (size_t reason = 0; reason < DROP_REASONS; reason++) {
        uint64_t total = 0;
        for (size_t thread = 0; thread < pool->threads; thread++)
            total += counter_read(&pool->traffic[thread].dropped[reason]);
        if (total == survey->dropped[reason] || !reasons[reason])
            continue;
        if (!survey->dropped_at[reason] ||
            survey->taken_at - survey->dropped_at[reason] > EVENTS_APART)
            log_warn("pool %s is dropping items %s: %" PRIu64 " so far",
                     table->context.view->settings->name, reasons[reason],
                     total - survey->dropped[reason]);
        survey->dropped[reason] = total;
        survey->dropped_at[reason] = survey->taken_at;
    }
}

void survey_poll(struct survey *survey, struct server_table *table)
{
    const struct pool_context *context = &table->context;
    tell_lacks(table);
    if (context->loop->now - survey->taken_at < SURVEY_EVERY)
        return;
    survey->taken_at = context->loop->now;
    find_slow_servers(table);
    tell_drops(survey, table);
    if (table->pool->has_peers && survey->taken_at - context->peer_seen_at > PEERS_LAST)
        table->pool->has_peers = false;
}
