#include "route/broadcast.h"

#include "cluster/health.h"
#include "net/pipeline.h"
#include "protocol/item.h"
#include "protocol/stats.h"

static const struct command flush_command = {.verb = VERB_FLUSH_ALL, .traits = TRAIT_WRITES};
static const struct command stats_command = {.verb = VERB_STATS};

struct broadcast {
    struct router *router;
    struct request *request; /* or NULL */
    const struct view *view;
    const struct purpose *purpose;
    size_t pending;
    size_t answered;
    bool is_refused;
    struct stats stats;
    struct leg {
        struct call call;
        struct broadcast *broadcast;
        struct server *server;
    } legs[];
};

struct purpose {
    const struct command *command;
    void (*on)(struct leg *leg, const struct reply *reply); /* NULL from a server not reached */
    void (*conclude)(struct broadcast *broadcast);
};

static void end_leg(struct broadcast *broadcast)
{
    if (--broadcast->pending > 0)
        return;
    broadcast->purpose->conclude(broadcast);
    router_unpin(broadcast->router, broadcast->view);
    block_release(CONTAINER_OF(broadcast, struct block, data));
}

static void on_reply(struct call *call, const struct reply *reply)
{
    struct leg *leg = CONTAINER_OF(call, struct leg, call);
    leg->broadcast->purpose->on(leg, reply);
    end_leg(leg->broadcast);
}

static struct broadcast *create(struct router *router, struct request *request,
                                const struct purpose *purpose)
{
    struct block *block =
        block_new(sizeof(struct broadcast) + router->view->slot_count * sizeof(struct leg));
    if (!block) {
        if (request)
            request_fail(request, POOL_ERROR_NO_MEMORY);
        return NULL;
    }
    struct broadcast *broadcast = (struct broadcast *)(void *)block->data;
    *broadcast = (struct broadcast){router, request, router_pin(router), purpose, .pending = 1};
    return broadcast;
}

static void send_to_all(struct broadcast *broadcast)
{
    const struct view *view = broadcast->view;
    for (size_t slot = 0; slot < view->slot_count; slot++) {
        struct leg *leg = &broadcast->legs[slot];
        *leg = (struct leg){
            .call = {.command = broadcast->purpose->command, .done = on_reply},
            .broadcast = broadcast,
            .server = view->servers[slot],
        };
        if (leg->server && server_is_live(leg->server)) {
            broadcast->pending++;
            link_send(router_link(broadcast->router, leg->server), 0, &leg->call);
        } else if (leg->server) {
            broadcast->purpose->on(leg, NULL);
        }
    }
    end_leg(broadcast);
}

/* flush_all */

static void finish_with(struct request *request, enum reply_status status, const char *line)
{
    struct reply reply = reply_line(status, line);
    request_finish(request, &reply);
}

static void refuse_flush(struct request *request)
{
    finish_with(request, REPLY_ERROR, "CLIENT_ERROR flush_all not allowed\r\n");
}

static void on_flushed(struct leg *leg, const struct reply *reply)
{
    if (!reply)
        health_owe_flush(leg->server, "it missed a flush_all");
    else if (reply->status == REPLY_OK)
        leg->broadcast->answered++;
    else
        leg->broadcast->is_refused = true;
}

static void conclude_flush(struct broadcast *broadcast)
{
    broadcast->router->pool->flushes_ended++;
    if (!broadcast->request)
        return;
    if (broadcast->is_refused)
        refuse_flush(broadcast->request);
    else if (broadcast->answered == 0)
        request_fail(broadcast->request, POOL_ERROR_UNAVAILABLE);
    else
        finish_with(broadcast->request, REPLY_OK, "OK\r\n");
}

static bool flush_now(struct router *router, struct request *request)
{
    static const struct purpose purpose = {&flush_command, on_flushed, conclude_flush};
    struct broadcast *broadcast = create(router, request, &purpose);
    if (broadcast) {
        router->pool->flushes_begun++;
        send_to_all(broadcast);
    }
    return broadcast != NULL;
}

/* The proxy keeps the time itself. A server's own delay would miss servers that join or return
 * meanwhile, and it brings back items that an earlier flush took. */
void broadcast_flush(struct router *router, struct request *request)
{
    if (!router->view->settings->allow_flush_all) {
        refuse_flush(request);
        return;
    }
    int64_t delay = item_seconds_left(request->command.exptime, clock_unix());
    router->pool->flush_due = delay > 0 ? clock_now() + delay * SECOND : 0;
    if (delay > 0)
        finish_with(request, REPLY_OK, "OK\r\n");
    else
        flush_now(router, request);
}

void broadcast_flush_if_due(struct router *router, int64_t when)
{
    int64_t due = router->pool->flush_due;
    if (due != 0 && due <= when && flush_now(router, NULL))
        atomic_compare_exchange_strong(&router->pool->flush_due, &due, 0);
}

/* stats */

static void on_stats(struct leg *leg, const struct reply *reply)
{
    if (reply && reply->status == REPLY_OK)
        stats_add_server(&leg->broadcast->stats, reply);
}

static void add_own_figures(struct stats *stats, const struct pool *pool, const struct view *view)
{
    struct pool_traffic traffic = {0};
    pool_sum_traffic(pool, &traffic);
    uint64_t gone = counter_read(&traffic.clients_left) + counter_read(&traffic.clients_lost);
    stats->uptime = (uint64_t)((clock_now() - pool->created_at) / SECOND);
    stats->threads = pool->threads - 1;
    stats->max_connections = view->config->max_clients;
    stats->total_connections = counter_read(&traffic.clients_accepted);
    stats->curr_connections = stats->total_connections > gone ? stats->total_connections - gone : 0;
    stats->rejected_connections = counter_read(&traffic.clients_rejected);
    stats->get_hits = counter_read(&traffic.hits);
    stats->get_misses = counter_read(&traffic.misses);
    stats->cmd_get = stats->get_hits + stats->get_misses;
    stats->cmd_set = counter_read(&traffic.stores);
    stats->bytes_read = counter_read(&traffic.bytes_in);
    stats->bytes_written = counter_read(&traffic.bytes_out);
}

static void conclude_stats(struct broadcast *broadcast)
{
    char room[STATS_TEXT_SIZE];
    add_own_figures(&broadcast->stats, broadcast->router->pool, broadcast->view);
    struct reply reply = stats_reply(&broadcast->stats, room);
    request_finish(broadcast->request, &reply);
}

void broadcast_stats(struct router *router, struct request *request)
{
    static const struct purpose purpose = {&stats_command, on_stats, conclude_stats};
    struct broadcast *broadcast = create(router, request, &purpose);
    if (broadcast)
        send_to_all(broadcast);
}
