#include "control/admission.h"

#include "os/limits.h"

/* Clients must not use up the descriptors that serving them takes. */
static size_t descriptors_reserved(const struct proxy *proxy)
{
    enum { FOR_EACH_THREAD = 5, FOR_EACH_PORT = 3, FOR_ADMIN_AND_DNS = 64 };
    size_t reserved = FOR_ADMIN_AND_DNS + FOR_EACH_THREAD * (proxy->context.workers->count + 1);
    const struct pool_manager *manager;
    TAILQ_FOREACH (manager, &proxy->managers, link) {
        const struct pool *pool = manager->table.pool;
        reserved += manager->table.slot_count * (pool->threads * pool->connections + 1) +
                    manager->change.settings->listen_count * FOR_EACH_PORT;
    }
    return reserved;
}

static void turn_away(struct pool_manager *manager, int fd)
{
    static const char line[] = "ERROR Too many open connections\r\n";
    counter_add(&rollout_own_router(&manager->rollout)->service.traffic->clients_rejected, 1);
    socket_send_text(fd, line, sizeof line - 1);
    socket_close(fd);
}

void admit_client(struct listeners *listeners, size_t pool, int fd)
{
    struct proxy *proxy = CONTAINER_OF(listeners, struct proxy, listeners);
    struct pool_manager *manager = proxy->pools[pool];
    struct workers *workers = proxy->context.workers;
    size_t allowed = limits_client_limit(descriptors_reserved(proxy));
    size_t limit = proxy->config->max_clients < allowed ? proxy->config->max_clients : allowed;
    if (workers_clients(workers) >= limit) {
        log_warn("turning a client away: %zu is all that %s allows", limit,
                 limit < allowed ? "max_clients" : "the limit on open files");
        turn_away(manager, fd);
        return;
    }
    size_t worker = workers_choose(workers);
    if (!workers_admit(workers, worker, &manager->rollout.routers[worker]->service, fd)) {
        log_error("turning a client away: out of memory");
        turn_away(manager, fd);
    }
}
