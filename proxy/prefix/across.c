#include "prefix/across.h"

#include <stdlib.h>

#include "listing/listing.h"
#include "prefix/inner.h"
#include "protocol/listing.h"
#include "protocol/stats.h"
#include "route/broadcast.h"
#include "route/stats.h"

/* It takes one pool at a time, and holds them all until it ends. */
struct across {
    struct front *front;
    struct request *request;
    struct task next;
    const char *failure; /* the first error line, or NULL */

    struct inner inner;
    struct broadcast broadcast;
    struct stats stats;
    struct listing_part part;

    size_t begun;
    size_t count;
    struct front *pools[]; /* the front's own is the first */
};

#define UNAVAILABLE_LINE "SERVER_ERROR no server available\r\n"

static void go_on(struct across *across)
{
    loop_defer(across->front->router->service.loop, &across->next);
}

static struct front *pool_in_hand(const struct across *across)
{
    return across->pools[across->begun - 1];
}

/* flush_all */

static void on_flushed(struct inner *inner)
{
    struct across *across = CONTAINER_OF(inner, struct across, inner);

    if (inner->pipeline.length > 0)
        return;
    if (inner->has_failed)
        across->failure = UNAVAILABLE_LINE;
    inner_close(inner);
    go_on(across);
}

static void flush_pool(struct across *across)
{
    inner_open(&across->inner, pool_in_hand(across), on_flushed);
    inner_send(&across->inner, &across->request->command);
}

/* stats */

static void on_heard(struct broadcast *broadcast, struct server *server, const struct reply *reply)
{
    if (reply && reply->status == REPLY_OK)
        stats_add_server(&CONTAINER_OF(broadcast, struct across, broadcast)->stats, reply,
                         server->has_marker);
}

static void on_all_heard(struct broadcast *broadcast)
{
    go_on(CONTAINER_OF(broadcast, struct across, broadcast));
}

static void gather_stats(struct across *across)
{
    across->broadcast = (struct broadcast){.router = pool_in_hand(across)->router,
                                           .command = &across->request->command,
                                           .heard = on_heard,
                                           .done = on_all_heard};
    if (!broadcast_send(&across->broadcast)) {
        across->stats.is_short_of_memory = true;
        go_on(across);
    }
}

/* Listing. A pool may hold keys that this port does not look for in it. */

static bool is_routed_here(struct listing_part *part, struct key key)
{
    const struct across *across = CONTAINER_OF(part, struct across, part);
    const struct route_state *state = across->front->state;
    size_t thread = across->front->router->thread;
    struct front *fronts = state ? prefix_table_find(state->current, key) : NULL;
    return fronts && &fronts[thread] == pool_in_hand(across);
}

static void on_listed(struct listing_part *part, const char *failure)
{
    struct across *across = CONTAINER_OF(part, struct across, part);
    across->failure = failure;
    go_on(across);
}

/* All three */

static void finish(struct across *across)
{
    struct request *request = across->request;
    struct reply reply = reply_line(REPLY_OK, "OK\r\n");

    if (across->failure)
        reply = reply_line(REPLY_ERROR, across->failure);
    else if (request->command.verb == VERB_LIST)
        reply = reply_line(REPLY_OK, listing_end_line(listing_query_of(&request->command).format));
    else if (request->command.verb == VERB_STATS && !stats_reply(&across->stats, &reply))
        reply = reply_line(REPLY_ERROR, "SERVER_ERROR out of memory\r\n");
    request_finish(request, &reply);
    for (size_t i = 0; i < across->count; i++)
        front_release(across->pools[i]);
    stats_clear(&across->stats);
    free(across);
}

static void take_next_pool(struct task *task)
{
    struct across *across = CONTAINER_OF(task, struct across, next);
    enum verb verb = across->request->command.verb;

    if (across->begun == across->count ||
        (verb == VERB_LIST && (across->failure || across->part.limit == 0))) {
        finish(across);
        return;
    }
    across->begun++;
    if (verb == VERB_STATS)
        gather_stats(across);
    else if (verb == VERB_LIST)
        listing_begin_part(pool_in_hand(across)->router, across->request, &across->part);
    else
        flush_pool(across);
}

static void add_pools(struct across *across, const struct prefix_table *table)
{
    for (size_t i = 0; table && i < table->count; i++) {
        struct front *fronts = table->entries[i].fronts;
        struct front *pool = fronts ? &fronts[across->front->router->thread] : NULL;
        bool is_new = pool != NULL;
        for (size_t j = 0; j < across->count && is_new; j++)
            is_new = across->pools[j] != pool;
        if (is_new) {
            front_hold(pool);
            across->pools[across->count++] = pool;
        } else if (!pool && across->request->command.verb != VERB_STATS) {
            across->failure = UNAVAILABLE_LINE;
        }
    }
}

/* A pool that denies a command denies it to every port that routes to it, before anything
 * is done. */
static const char *refusal_of(const struct across *across)
{
    const struct command *command = &across->request->command;

    for (size_t i = 0; i < across->count; i++) {
        const struct pool_config *settings = across->pools[i]->router->view->settings;
        if (command->verb == VERB_FLUSH_ALL && !settings->allow_flush_all)
            return "CLIENT_ERROR flush_all not allowed\r\n";
        if (command->verb == VERB_LIST && !settings->allow_list_keys)
            return listing_refusal(listing_query_of(command).format);
    }
    return NULL;
}

void across_begin(struct front *front, struct request *request)
{
    const struct route_state *state = front->state;
    const struct prefix_table *other =
        request->command.verb == VERB_FLUSH_ALL ? state->other : NULL;
    size_t most = state->current->count + (other ? other->count : 0);
    struct across *across = calloc(1, sizeof *across + most * sizeof(struct front *));
    if (!across) {
        request_fail(request, POOL_ERROR_NO_MEMORY);
        return;
    }
    across->front = front;
    across->request = request;
    across->next.run = take_next_pool;
    add_pools(across, state->current);
    add_pools(across, other);

    const char *refusal = refusal_of(across);
    if (refusal) {
        across->failure = refusal;
        across->begun = across->count;
    } else if (request->command.verb == VERB_STATS) {
        across->stats.group = request->command.flags;
        stats_describe_proxy(&across->stats, front->router);
    } else if (request->command.verb == VERB_LIST) {
        across->part = (struct listing_part){listing_query_of(&request->command).limit,
                                             is_routed_here, on_listed};
    }
    go_on(across);
}
