#include "control/directory.h"

#include <stdlib.h>
#include <string.h>

struct listing {
    LIST_ENTRY(listing) link;
    struct lookup_answer answer;
    struct lookup *lookup; /* while one runs */
    int64_t due;
    bool was_heard;
    bool is_failing;
    bool is_kept;
    char host[];
};

static struct listing *find(const struct directory *directory, const char *host)
{
    struct listing *listing;
    LIST_FOREACH (listing, &directory->listings, link)
        if (strcmp(listing->host, host) == 0)
            return listing;
    return NULL;
}

static bool add(struct directory *directory, const char *host)
{
    if (find(directory, host))
        return true;
    size_t size = strlen(host) + 1;
    struct listing *listing = calloc(1, sizeof *listing + size);
    if (!listing)
        return false;
    memcpy(listing->host, host, size);
    LIST_INSERT_HEAD(&directory->listings, listing, link);
    return true;
}

static bool keep(struct directory *directory, const char *host)
{
    struct listing *listing = find(directory, host);
    if (listing)
        listing->is_kept = true;
    return true;
}

static bool for_each_host(struct directory *directory, const struct config *config,
                          bool (*action)(struct directory *directory, const char *host))
{
    for (const struct pool_config *pool = config->pools; pool < config->pools + config->pool_count;
         pool++)
        for (size_t i = 0; i < pool->server_count; i++)
            if (pool->servers[i].endpoint.host &&
                !action(directory, pool->servers[i].endpoint.host))
                return false;
    return true;
}

static void take_settings(struct directory *directory, const struct config *config)
{
    directory->resolver = config->resolver.address;
    directory->interval = config->dns_interval;
    struct listing *listing;
    LIST_FOREACH (listing, &directory->listings, link)
        listing->due = 0;
}

bool directory_add(struct directory *directory, const struct config *config)
{
    take_settings(directory, config);
    return for_each_host(directory, config, add);
}

void directory_keep_only(struct directory *directory, const struct config *config)
{
    if (config) {
        take_settings(directory, config);
        for_each_host(directory, config, keep);
    }
    for (struct listing *listing = LIST_FIRST(&directory->listings), *next; listing;
         listing = next) {
        next = LIST_NEXT(listing, link);
        if (listing->is_kept) {
            listing->is_kept = false;
            continue;
        }
        LIST_REMOVE(listing, link);
        lookup_release(&listing->lookup);
        free(listing->answer.addresses);
        free(listing);
    }
}

static bool answers_differ(const struct lookup_answer *a, const struct lookup_answer *b)
{
    for (size_t i = 0; i < a->count && i < b->count; i++)
        if (!address_equal(&a->addresses[i], &b->addresses[i]))
            return true;
    return a->count != b->count;
}

static bool hear(struct listing *listing, struct lookup_answer answer)
{
    bool is_failing = answer.count == 0;
    bool is_changed = !is_failing && answers_differ(&listing->answer, &answer);
    if (is_failing && !listing->is_failing)
        log_warn("cannot resolve %s: %s; %s", listing->host, answer.problem,
                 listing->answer.count > 0 ? "keeping the last answer" : "will go on asking");
    else if (is_changed || (!is_failing && listing->is_failing))
        log_info("%s has %zu address%s", listing->host, answer.count, answer.count > 1 ? "es" : "");
    listing->was_heard = true;
    listing->is_failing = is_failing;
    free(is_changed ? listing->answer.addresses : answer.addresses);
    if (is_changed)
        listing->answer = answer;
    return is_changed;
}

/* Were a name to fall back to IPv6 on one empty answer, all its servers would change at once. */
static bool allows_ipv6(const struct listing *listing)
{
    return listing->answer.count == 0 || listing->answer.addresses[0].any.sa_family == AF_INET6;
}

bool directory_beat(struct directory *directory, int64_t now)
{
    bool is_changed = false;
    struct listing *listing;
    LIST_FOREACH (listing, &directory->listings, link) {
        struct lookup_answer answer;
        if (listing->lookup && lookup_take(listing->lookup, &answer)) {
            lookup_release(&listing->lookup);
            is_changed |= hear(listing, answer);
        }
        if (!listing->lookup && now >= listing->due) {
            listing->due = now + directory->interval;
            listing->lookup =
                lookup_start(listing->host, &directory->resolver, allows_ipv6(listing));
        }
    }
    return is_changed;
}

bool directory_has_heard_all(const struct directory *directory)
{
    const struct listing *listing;
    LIST_FOREACH (listing, &directory->listings, link)
        if (!listing->was_heard)
            return false;
    return true;
}

const struct lookup_answer *directory_find(const struct directory *directory, const char *host)
{
    static const struct lookup_answer none;
    const struct listing *listing = find(directory, host);
    return listing ? &listing->answer : &none;
}
