#include "control/admission.h"

#include <unistd.h>

#include "control/resources.h"

/* Clients must not use up the descriptors that serving them takes. */
static size_t descriptors_reserved(const struct proxy *proxy)
{
    enum { FOR_EACH_THREAD = 5, FOR_EACH_PORT = 3, FOR_ADMIN_AND_DNS = 64 };
    size_t reserved = FOR_ADMIN_AND_DNS + FOR_EACH_THREAD * (proxy->household.crew->count + 1);
    const struct steward *steward;
    TAILQ_FOREACH (steward, &proxy->stewards, link) {
        const struct pool *pool = steward->wards.pool;
        reserved += steward->wards.slot_count * (pool->threads * pool->connections + 1) +
                    steward->change.settings->listen_count * FOR_EACH_PORT;
    }
    return reserved;
}

static void turn_away(struct steward *steward, int fd)
{
    static const char line[] = "ERROR Too many open connections\r\n";
    counter_add(&rollout_own_router(&steward->rollout)->service.traffic->clients_rejected, 1);
    send(fd, line, sizeof line - 1, MSG_NOSIGNAL);
    close(fd);
}

void admit_client(struct doors *doors, size_t pool, int fd)
{
    struct proxy *proxy = CONTAINER_OF(doors, struct proxy, doors);
    struct steward *steward = proxy->pools[pool];
    struct crew *crew = proxy->household.crew;
    size_t allowed = resources_client_limit(descriptors_reserved(proxy));
    size_t limit = proxy->config->max_clients < allowed ? proxy->config->max_clients : allowed;
    if (crew_clients(crew) >= limit) {
        log_warn("turning a client away: %zu is all that %s allows", limit,
                 limit < allowed ? "max_clients" : "the limit on open files");
        turn_away(steward, fd);
        return;
    }
    size_t worker = crew_choose(crew);
    if (!crew_admit(crew, worker, &steward->rollout.routers[worker]->service, fd)) {
        log_error("turning a client away: out of memory");
        turn_away(steward, fd);
    }
}
