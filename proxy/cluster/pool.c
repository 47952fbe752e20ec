#include "cluster/pool.h"

#include <assert.h>

#include "base/aligned.h"
#include "cluster/hotkeys.h"
#include "cluster/keylock.h"
#include "cluster/ledger.h"
#include "cluster/link.h"

struct pool *pool_create(size_t threads, uint32_t connections)
{
    struct pool *pool = aligned_calloc(sizeof *pool + threads * sizeof pool->traffic[0]);
    if (!pool)
        return NULL;
    pool->threads = threads;
    pool->connections = connections;
    pool->created_at = clock_now();
    pthread_mutex_init(&pool->mutex, NULL);
    pool->ledger = ledger_create();
    pool->lapsed_writes = ledger_create();
    pool->keylocks = keylocks_create();
    pool->hotkeys = hotkeys_create(threads);
    if (!pool->ledger || !ledger_restock(pool->ledger) || !pool->lapsed_writes || !pool->keylocks ||
        !pool->hotkeys)
        pool_destroy(&pool);
    return pool;
}

void pool_destroy(struct pool **pool)
{
    if (!*pool)
        return;
    assert(LIST_EMPTY(&(*pool)->servers));
    ledger_destroy(&(*pool)->ledger);
    ledger_destroy(&(*pool)->lapsed_writes);
    keylocks_destroy(&(*pool)->keylocks);
    hotkeys_destroy(&(*pool)->hotkeys);
    pthread_mutex_destroy(&(*pool)->mutex);
    free(*pool);
    *pool = NULL;
}

struct server *pool_add_server(struct pool *pool, const struct address *address, uint32_t slot)
{
    struct server *server = aligned_calloc(sizeof *server + pool->threads * sizeof(struct link *));
    if (!server)
        return NULL;
    server->state = address->len > 0 ? 0 : SERVER_DOWN;
    server->slot = slot;
    server->pool = pool;
    server->address = *address;
    LIST_INSERT_HEAD(&pool->servers, server, in_pool);
    for (size_t thread = 0; thread < pool->threads; thread++) {
        server->links[thread] = link_create(server, pool->connections);
        if (!server->links[thread]) {
            pool_remove_server(server);
            return NULL;
        }
    }
    return server;
}

void pool_remove_server(struct server *server)
{
    for (size_t thread = 0; thread < server->pool->threads; thread++)
        link_destroy(&server->links[thread]);
    LIST_REMOVE(server, in_pool);
    free(server);
}

void pool_sum_traffic(const struct pool *pool, struct pool_traffic *total)
{
    for (size_t thread = 0; thread < pool->threads; thread++)
        traffic_sum(total, &pool->traffic[thread], sizeof *total);
}

void pool_sum_server_traffic(const struct server *server, struct server_traffic *total)
{
    for (size_t thread = 0; thread < server->pool->threads; thread++)
        traffic_sum(total, &server->links[thread]->traffic, sizeof *total);
}
