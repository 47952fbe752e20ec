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

/* By its address, which a reload may write in another way. */
static uint32_t identify(const struct endpoint *listener)
{
    char address[ADDRESS_TEXT_SIZE];
    const char *text =
        listener->host ? listener->text : address_format(&listener->address, address);
    return (uint32_t)key_hash((struct key){text, strlen(text)});
}

static struct client_terms terms_at(const struct pool_config *pool, const struct endpoint *listener)
{
    struct credentials *credentials = security_credentials(&pool->client_security);
    unsigned protection = credentials_protection(credentials);
    return (struct client_terms){
        .credentials = credentials,
        .protection = listener->tls ? protection : protection & PROTECTION_LOGIN,
        .listener = identify(listener),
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

/* `terms` has room for every listener of the proxy. */
static bool review_pool(struct proxy *proxy, struct pool_manager *manager,
                        struct client_terms *terms)
{
    struct workers *workers = proxy->context.workers;
    size_t count = 0;
    for (size_t i = 0; i < proxy->config->pool_count; i++) {
        const struct pool_config *pool = &proxy->config->pools[i];
        for (size_t j = 0; j < pool->listen_count; j++) {
            terms[count] = terms_at(pool, &pool->listen[j]);
            terms[count++].is_foreign = proxy->pools[i] != manager;
        }
    }
    bool is_whole = true;
    for (size_t i = 0; i < workers->count; i++)
        is_whole &= workers_review(workers, i, &manager->rollout.routers[i]->service, terms, count);
    return is_whole;
}

/* A pool that the config has dropped may still have clients, while routes lead to it. */
void admission_review(struct proxy *proxy)
{
    size_t listeners = 0;
    bool is_any_protected = false;
    for (size_t i = 0; i < proxy->config->pool_count; i++) {
        listeners += proxy->config->pools[i].listen_count;
        is_any_protected |= security_credentials(&proxy->config->pools[i].client_security) != NULL;
    }
    if (!is_any_protected)
        return;
    struct client_terms *terms = calloc(listeners + 1, sizeof *terms);
    struct pool_manager *manager;
    TAILQ_FOREACH (manager, &proxy->managers, link)
        if (manager->stage == MANAGER_SERVING && !(terms && review_pool(proxy, manager, terms)))
            log_error("pool %s may keep clients that it would now refuse: out of memory",
                      manager->change.settings->name);
    free(terms);
}
