#include "cluster/link.h"

#include <assert.h>

#include "base/aligned.h"
#include "cluster/access.h"
#include "cluster/health.h"

static struct link *link_of(struct backend *backend)
{
    return CONTAINER_OF(backend->traffic, struct link, traffic);
}

/* A write times out; we send a newer one on a fresh connection; the server wakes and applies the
 * old one last. So one lost write takes the server out at once, and repair comes after it. */
static void on_failed(struct backend *backend, const struct backend_failure *failure)
{
    struct link *link = link_of(backend);
    uint32_t limit = failure->lost_write ? 1 : link->failure_limit;
    link->server->connections_lost++;
    health_count_failures(link->server, failure->failed_calls, limit, failure->cause);
    if (failure->is_refusal)
        health_note_refusal(link->server, failure->cause);
}

static void on_recovered(struct backend *backend)
{
    health_note_success(link_of(backend)->server);
}

static void on_dropped(struct backend *backend)
{
    link_of(backend)->drops++;
    link_of(backend)->server->connections_lost++;
}

static const struct backend_watcher watcher = {on_failed, on_recovered, on_dropped};

struct link *link_create(struct server *server, uint32_t connections)
{
    struct link *link = aligned_calloc(sizeof *link + connections * sizeof link->backends[0]);
    if (link) {
        link->server = server;
        link->count = connections;
    }
    return link;
}

void link_destroy(struct link **link)
{
    assert(!*link || !(*link)->is_open);
    if (*link)
        access_clear(&(*link)->access);
    free(*link);
    *link = NULL;
}

void link_open(struct link *link, struct loop *loop, const struct pool_config *settings,
               const char *name)
{
    link->address = health_address(link->server);
    link->failure_limit = settings->failure_limit;
    struct server_host host = health_host(link->server);
    access_update(&link->access, settings, name, &host, &link->address);
    for (uint32_t i = 0; i < link->count && !link->is_open; i++)
        backend_init(&link->backends[i], loop, &link->address, &link->access, &link->traffic,
                     &watcher);
    for (uint32_t i = 0; i < link->count; i++)
        backend_review(&link->backends[i]);
    link->is_open = true;
}

void link_close(struct link *link)
{
    for (uint32_t i = 0; i < link->count && link->is_open; i++)
        backend_deinit(&link->backends[i]);
    link->is_open = false;
}

bool link_tick(struct link *link, int64_t elapsed, int64_t timeout)
{
    bool is_busy = false;
    for (uint32_t i = 0; i < link->count; i++)
        is_busy |= backend_tick(&link->backends[i], elapsed, timeout);
    return is_busy;
}
