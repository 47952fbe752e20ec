#include "route/stats.h"

#include <stdlib.h>

#include "net/pipeline.h"
#include "protocol/stats.h"
#include "route/broadcast.h"

struct gathering {
    struct broadcast broadcast;
    struct request *request;
    struct stats stats;
};

static void on_heard(struct broadcast *broadcast, struct server *server, const struct reply *reply)
{
    (void)server;
    if (reply && reply->status == REPLY_OK)
        stats_add_server(&CONTAINER_OF(broadcast, struct gathering, broadcast)->stats, reply);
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

static void on_done(struct broadcast *broadcast)
{
    struct gathering *gathering = CONTAINER_OF(broadcast, struct gathering, broadcast);
    char room[STATS_TEXT_SIZE];
    add_own_figures(&gathering->stats, broadcast->router->pool, broadcast->view);
    struct reply reply = stats_reply(&gathering->stats, room);
    request_finish(gathering->request, &reply);
    free(gathering);
}

void stats_begin(struct router *router, struct request *request)
{
    static const struct command command = {.verb = VERB_STATS};
    struct gathering *gathering = malloc(sizeof *gathering);
    if (gathering) {
        *gathering = (struct gathering){
            .broadcast = {.router = router,
                          .command = &command,
                          .heard = on_heard,
                          .done = on_done},
            .request = request,
        };
    }
    if (!gathering || !broadcast_send(&gathering->broadcast)) {
        free(gathering);
        request_fail(request, POOL_ERROR_NO_MEMORY);
    }
}
