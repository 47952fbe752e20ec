#include "route/flush.h"

#include <stdlib.h>

#include "base/log.h"
#include "cluster/health.h"
#include "net/pipeline.h"
#include "protocol/item.h"
#include "route/broadcast.h"
#include "route/recorded/lease.h"

struct flush {
    struct broadcast broadcast;
    struct request *request; /* or NULL */
    struct task next_round;
    int64_t began_at;
    unsigned rounds_left;
    bool was_sent;

    /* Of the round under way. */
    size_t answered;
    bool is_refused;
    bool is_short; /* of a server that somebody may still read */
};

static void finish_with(struct request *request, enum reply_status status, const char *line)
{
    struct reply reply = reply_line(status, line);
    request_finish(request, &reply);
}

static void refuse(struct request *request)
{
    finish_with(request, REPLY_ERROR, "CLIENT_ERROR flush_all not allowed\r\n");
}

/* Unless a client has asked for another since. */
static void put_off_delayed(struct pool *pool)
{
    int64_t none = 0;
    atomic_compare_exchange_strong(&pool->flush_due, &none, clock_now() + SECOND);
}

/* Its client was told OK long ago. One that reached some servers is not repeated, or a proxy that
 * is cut off from one server would empty the others without end. */
static void end_delayed(const struct flush *flush)
{
    const struct router *router = flush->broadcast.router;
    if (!flush->was_sent)
        put_off_delayed(router->pool);
    else if (flush->rounds_left > 0 || flush->is_refused)
        log_error("pool %s: a delayed flush_all has not emptied every server",
                  router->view->settings->name);
}

static void end(struct flush *flush)
{
    struct router *router = flush->broadcast.router;
    router->pool->flushes_ended++;
    router->key_ops--;
    if (!flush->request)
        end_delayed(flush);
    else if (flush->is_refused)
        refuse(flush->request);
    else if (flush->answered == 0 || flush->rounds_left > 0)
        request_fail(flush->request, POOL_ERROR_UNAVAILABLE);
    else
        finish_with(flush->request, REPLY_OK, "OK\r\n");
    free(flush);
}

static void on_missed(struct flush *flush, struct server *server)
{
    const struct view *view = flush->broadcast.view;
    /* It would have refused, or all the others have. Either way it has missed nothing. */
    if (server->refuses_flush || (flush->is_refused && flush->answered == 0)) {
        flush->is_refused = true;
        return;
    }
    if (!view->agreement) {
        health_owe_flush(server, "it missed a flush_all");
        return;
    }
    const struct agreed_server *agreed = view_agreed(view, server);
    flush->is_short |= agreed->level != LEVEL_OUT || agreed->is_changing;
    if (agreed->level == LEVEL_OUT && !agreed->will_be_emptied)
        server->has_unlisted_debts = true;
}

static void on_heard(struct broadcast *broadcast, struct server *server, const struct reply *reply)
{
    struct flush *flush = CONTAINER_OF(broadcast, struct flush, broadcast);
    if (!reply)
        on_missed(flush, server);
    else if (reply->status == REPLY_OK)
        flush->answered++;
    else
        flush->is_refused = true;
}

static void go_on_later(struct flush *flush)
{
    struct router *router = flush->broadcast.router;
    const struct agreement *agreement = router->view->agreement;
    if (!agreement || agreement->attachment == DETACHED_MISSING ||
        router->service.loop->now - flush->began_at > agreement->longest_wait)
        end(flush);
    else
        router_put_off(router, &flush->next_round);
}

static void on_round_done(struct broadcast *broadcast)
{
    struct flush *flush = CONTAINER_OF(broadcast, struct flush, broadcast);
    flush->was_sent = true;
    if (!broadcast->view->agreement || (!flush->is_short && lease_holds(broadcast->router)))
        flush->rounds_left--;
    if (flush->rounds_left == 0 || flush->is_refused)
        end(flush);
    else
        go_on_later(flush);
}

static void begin_round(struct task *task)
{
    struct flush *flush = CONTAINER_OF(task, struct flush, next_round);
    const struct router *router = flush->broadcast.router;
    flush->answered = 0;
    flush->is_short = false;
    pool_note_write(router->pool);
    /* The fleet may have servers by now that this proxy does not know of. */
    if (router->view->agreement && router->view->agreement->attachment == DETACHED_SERVING)
        router->pool->has_unlisted_lapsed_writes = true;
    if ((router->view->agreement && !lease_holds(router)) || !broadcast_send(&flush->broadcast))
        go_on_later(flush);
}

/* With a record it takes two rounds. A follower is flushed; some proxy takes a token there, and
 * reads the primary; the primary is flushed; the copy arrives. The second round removes such a
 * copy, and voids the token of one that is still on its way. */
static bool flush_now(struct router *router, struct request *request)
{
    static const struct command command = {.verb = VERB_FLUSH_ALL, .traits = TRAIT_WRITES};
    struct flush *flush = malloc(sizeof *flush);
    if (!flush)
        return false;
    *flush = (struct flush){
        .broadcast = {.router = router,
                      .command = &command,
                      .heard = on_heard,
                      .done = on_round_done},
        .request = request,
        .next_round.run = begin_round,
        .began_at = router->service.loop->now,
        .rounds_left = router->view->agreement ? 2 : 1,
    };
    router->pool->flushes_begun++;
    router->key_ops++;
    begin_round(&flush->next_round);
    return true;
}

/* The proxy keeps the time itself. A server's own delay would miss servers that join or return
 * meanwhile, and it brings back items that an earlier flush took. */
void flush_begin(struct router *router, struct request *request)
{
    if (!router->view->settings->allow_flush_all) {
        refuse(request);
        return;
    }
    int64_t delay = item_seconds_left(request->command.exptime, clock_unix());
    router->pool->flush_due = delay > 0 ? clock_now() + delay * SECOND : 0;
    if (delay > 0)
        finish_with(request, REPLY_OK, "OK\r\n");
    else if (!flush_now(router, request))
        request_fail(request, POOL_ERROR_NO_MEMORY);
}

void flush_if_due(struct router *router, int64_t when)
{
    int64_t due = router->pool->flush_due;
    if (due != 0 && due <= when &&
        atomic_compare_exchange_strong(&router->pool->flush_due, &due, 0) &&
        !flush_now(router, NULL))
        put_off_delayed(router->pool);
}
