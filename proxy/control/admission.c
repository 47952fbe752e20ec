#include "control/admission.h"

#include <stdlib.h>

#include "config/security.h"
#include "os/limits.h"
#include "placement/key.h"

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

static struct client_terms terms_at(const struct pool_config *pool, const struct endpoint *listener)
{
    struct credentials *credentials = security_credentials(&pool->client_security);
    unsigned protection = credentials_protection(credentials);
    return (struct client_terms){
        .credentials = credentials,
        .protection = listener->tls ? protection : protection & PROTECTION_LOGIN,
        .listener = (uint32_t)key_hash((struct key){listener->text, strlen(listener->text)}),
        .max_logins = pool->max_logins,
        .login_timeout = pool->login_timeout,
    };
}

static void turn_away(struct pool_manager *manager, const struct endpoint *listener, int fd)
{
    static const char line[] = "ERROR Too many open connections\r\n";
    counter_add(&rollout_own_router(&manager->rollout)->service.traffic->clients_rejected, 1);
    if (!listener->tls)
        socket_send_text(fd, line, sizeof line - 1);
    socket_close(fd);
}

void admit_client(struct listeners *listeners, size_t pool, const struct endpoint *listener, int fd)
{
    struct proxy *proxy = CONTAINER_OF(listeners, struct proxy, listeners);
    struct pool_manager *manager = proxy->pools[pool];
    struct workers *workers = proxy->context.workers;
    size_t allowed = limits_client_limit(descriptors_reserved(proxy));
    size_t limit = proxy->config->max_clients < allowed ? proxy->config->max_clients : allowed;
    if (workers_clients(workers) >= limit) {
        log_warn("turning a client away: %zu is all that %s allows", limit,
                 limit < allowed ? "max_clients" : "the limit on open files");
        turn_away(manager, listener, fd);
        return;
    }
    size_t worker = workers_choose(workers);
    struct client_terms terms = terms_at(&proxy->config->pools[pool], listener);
    if (!workers_admit(workers, worker, &manager->rollout.routers[worker]->service, fd, &terms)) {
        log_error("turning a client away: out of memory");
        turn_away(manager, listener, fd);
    }
}

static bool review_pool(struct proxy *proxy, size_t number)
{
    const struct pool_config *pool = &proxy->config->pools[number];
    struct workers *workers = proxy->context.workers;
    if (pool->listen_count == 0 || !security_credentials(&pool->client_security))
        return true;
    struct client_terms *terms = calloc(pool->listen_count, sizeof *terms);
    if (!terms)
        return false;
    for (size_t i = 0; i < pool->listen_count; i++)
        terms[i] = terms_at(pool, &pool->listen[i]);
    bool is_whole = true;
    for (size_t i = 0; i < workers->count; i++)
        is_whole &= workers_review(workers, i, &proxy->pools[number]->rollout.routers[i]->service,
                                   terms, pool->listen_count);
    free(terms);
    return is_whole;
}

void admission_review(struct proxy *proxy)
{
    for (size_t i = 0; i < proxy->config->pool_count; i++)
        if (!review_pool(proxy, i))
            log_error("pool %s may keep clients that it would now refuse: out of memory",
                      proxy->config->pools[i].name);
}
