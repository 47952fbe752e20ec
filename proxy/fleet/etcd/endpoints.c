#include "fleet/etcd/endpoints.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/param.h>

#include "config/security.h"
#include "dns/lookup.h"

enum { HOST_SIZE = 256 };

struct etcd_endpoint {
    char name[HOST_SIZE + sizeof ":65535"];
    char host[HOST_SIZE]; /* empty when `address` is set */
    uint16_t port;
    struct address address;
    struct lookup *lookup;
    struct lookup_answer answer;
};

struct etcd_endpoints {
    struct address resolver;
    struct etcd_login login;
    uint64_t turn;
    size_t current;
    size_t current_address; /* among those of the current endpoint's name */
    size_t count;
    struct etcd_endpoint all[];
};

static void resolve(const struct etcd_endpoints *endpoints, struct etcd_endpoint *endpoint)
{
    if (!*endpoint->host || endpoint->lookup)
        return;
    endpoint->lookup = lookup_start(endpoint->host, &endpoints->resolver, LOOKUP_ANY_IP);
    if (!endpoint->lookup)
        endpoint->answer.problem = "out of memory or threads";
}

/* The old addresses outlive a failed lookup, so that losing DNS does not lose etcd. */
static void take_answer(struct etcd_endpoint *endpoint)
{
    struct lookup_answer answer;
    if (!endpoint->lookup || !lookup_take(endpoint->lookup, &answer))
        return;
    lookup_release(&endpoint->lookup);
    if (answer.count == 0 && endpoint->answer.count > 0) {
        free(answer.addresses);
        return;
    }
    free(endpoint->answer.addresses);
    endpoint->answer = answer;
}

static void copy_endpoint(struct etcd_endpoint *endpoint, const struct endpoint *given)
{
    endpoint->port = given->port;
    endpoint->address = given->address;
    if (!given->host) {
        address_format(&given->address, endpoint->name);
        return;
    }
    snprintf(endpoint->host, sizeof endpoint->host, "%s", given->host);
    snprintf(endpoint->name, sizeof endpoint->name, "%s:%u", given->host, given->port);
}

struct etcd_endpoints *etcd_endpoints_create(const struct config *config)
{
    assert(config->etcd_count > 0);
    struct etcd_endpoints *endpoints =
        calloc(1, sizeof *endpoints + config->etcd_count * sizeof *endpoints->all);
    if (!endpoints)
        return NULL;
    endpoints->resolver = config->resolver.address;
    etcd_login_set(&endpoints->login, security_credentials(&config->etcd_security));
    endpoints->count = config->etcd_count;
    for (size_t i = 0; i < endpoints->count; i++) {
        copy_endpoint(&endpoints->all[i], &config->etcd[i]);
        resolve(endpoints, &endpoints->all[i]);
    }
    return endpoints;
}

void etcd_endpoints_destroy(struct etcd_endpoints **endpoints)
{
    for (size_t i = 0; *endpoints && i < (*endpoints)->count; i++) {
        lookup_release(&(*endpoints)->all[i].lookup);
        free((*endpoints)->all[i].answer.addresses);
    }
    if (*endpoints)
        etcd_login_set(&(*endpoints)->login, NULL);
    free(*endpoints);
    *endpoints = NULL;
}

struct etcd_login *etcd_endpoints_login(struct etcd_endpoints *endpoints)
{
    return &endpoints->login;
}

/* The addresses stay until a restart, and so does their TLS: without it, the password would go to
 * them in plain text. */
bool etcd_endpoints_renew(struct etcd_endpoints *endpoints, const struct config *config)
{
    struct credentials *wanted = security_credentials(&config->etcd_security);
    unsigned had = credentials_protection(endpoints->login.credentials);
    unsigned given = credentials_protection(wanted);
    if (config->etcd_count == 0 || had & ~given & PROTECTION_TLS)
        return false;
    if (wanted != endpoints->login.credentials)
        etcd_login_set(&endpoints->login, wanted);
    bool is_stricter = given & ~had;
    endpoints->turn += is_stricter;
    return is_stricter;
}

struct etcd_target etcd_endpoints_current(struct etcd_endpoints *endpoints)
{
    struct etcd_endpoint *endpoint = &endpoints->all[endpoints->current];
    const struct lookup_answer *answer = &endpoint->answer;
    struct etcd_target target = {endpoints->turn, endpoint->name,
                                 *endpoint->host ? endpoint->host : NULL, endpoint->address, NULL};

    take_answer(endpoint);
    if (answer->count > 0)
        address_from_ip(&target.address,
                        &answer->addresses[endpoints->current_address % answer->count].any,
                        endpoint->port);
    else if (*endpoint->host && !endpoint->lookup)
        target.problem = answer->problem;
    return target;
}

bool etcd_endpoints_move_on(struct etcd_endpoints *endpoints, uint64_t failed_turn)
{
    if (failed_turn != endpoints->turn)
        return false;
    struct etcd_endpoint *failed = &endpoints->all[endpoints->current];
    resolve(endpoints, failed);
    endpoints->turn++;
    if (++endpoints->current_address >= failed->answer.count) {
        endpoints->current_address = 0;
        endpoints->current = (endpoints->current + 1) % endpoints->count;
    }
    return true;
}

size_t etcd_endpoints_count(const struct etcd_endpoints *endpoints)
{
    size_t count = 0;
    for (size_t i = 0; i < endpoints->count; i++)
        count += MAX(endpoints->all[i].answer.count, 1);
    return count;
}
