#include "dns/cache.h"

#include <stdlib.h>
#include <string.h>

struct dns_entry {
    LIST_ENTRY(dns_entry) link;
    struct lookup_answer answer;
    struct lookup *lookup; /* while one runs */
    int64_t due;
    bool was_heard;
    bool is_failing;
    bool is_kept;
    bool is_srv;
    bool has_told_unresolved; /* of a target, since the last answer in which all resolved */
    char host[];
};

static struct dns_entry *find(const struct dns_cache *cache, const struct server_config *line)
{
    struct dns_entry *entry;
    LIST_FOREACH (entry, &cache->entries, link)
        if (entry->is_srv == line->is_srv && strcmp(entry->host, line->endpoint.host) == 0)
            return entry;
    return NULL;
}

static bool add(struct dns_cache *cache, const struct server_config *line)
{
    if (find(cache, line))
        return true;
    size_t size = strlen(line->endpoint.host) + 1;
    struct dns_entry *entry = calloc(1, sizeof *entry + size);
    if (!entry)
        return false;
    memcpy(entry->host, line->endpoint.host, size);
    entry->is_srv = line->is_srv;
    LIST_INSERT_HEAD(&cache->entries, entry, link);
    return true;
}

static bool keep(struct dns_cache *cache, const struct server_config *line)
{
    struct dns_entry *entry = find(cache, line);
    if (entry)
        entry->is_kept = true;
    return true;
}

static bool for_each_host(struct dns_cache *cache, const struct config *config,
                          bool (*action)(struct dns_cache *cache, const struct server_config *line))
{
    for (const struct pool_config *pool = config->pools; pool < config->pools + config->pool_count;
         pool++)
        for (size_t i = 0; i < pool->server_count; i++)
            if (pool->servers[i].endpoint.host && !action(cache, &pool->servers[i]))
                return false;
    return true;
}

static void take_settings(struct dns_cache *cache, const struct config *config)
{
    cache->resolver = config->resolver.address;
    cache->interval = config->dns_interval;
    struct dns_entry *entry;
    LIST_FOREACH (entry, &cache->entries, link)
        entry->due = 0;
}

bool dns_cache_add(struct dns_cache *cache, const struct config *config)
{
    take_settings(cache, config);
    return for_each_host(cache, config, add);
}

void dns_cache_keep_only(struct dns_cache *cache, const struct config *config)
{
    if (config) {
        take_settings(cache, config);
        for_each_host(cache, config, keep);
    }
    for (struct dns_entry *entry = LIST_FIRST(&cache->entries), *next; entry; entry = next) {
        next = LIST_NEXT(entry, link);
        if (entry->is_kept) {
            entry->is_kept = false;
            continue;
        }
        LIST_REMOVE(entry, link);
        lookup_release(&entry->lookup);
        free(entry->answer.addresses);
        free(entry);
    }
}

static bool answers_differ(const struct lookup_answer *a, const struct lookup_answer *b)
{
    for (size_t i = 0; i < a->count && i < b->count; i++)
        if (!address_equal(&a->addresses[i], &b->addresses[i]) ||
            (a->names && b->names && strcmp(a->names[i], b->names[i]) != 0))
            return true;
    return a->count != b->count;
}

static struct address last_address_of(const struct dns_entry *entry, const char *name)
{
    for (size_t i = 0; i < entry->answer.count; i++)
        if (strcmp(entry->answer.names[i], name) == 0)
            return entry->answer.addresses[i];
    return (struct address){0};
}

/* A target that is still listed stays a member, though the question for its address has failed. */
static void fill_in_targets(struct dns_entry *entry, struct lookup_answer *answer)
{
    size_t kept = 0;
    bool is_any_unresolved = false;

    for (size_t i = 0; i < answer->count; i++) {
        if (answer->addresses[i].len == 0) {
            answer->addresses[i] = last_address_of(entry, answer->names[i]);
            if (!entry->has_told_unresolved && !is_any_unresolved)
                log_warn("%s: the target %s has no address; %s", entry->host, answer->names[i],
                         answer->addresses[i].len > 0 ? "keeping the last" : "leaving it out");
            is_any_unresolved = true;
        }
        answer->addresses[kept] = answer->addresses[i];
        memmove(answer->names[kept], answer->names[i], LOOKUP_NAME_SIZE);
        kept += answer->addresses[kept].len > 0;
    }
    entry->has_told_unresolved = is_any_unresolved;
    answer->count = kept;
    answer->problem = "none of its targets has an address";
}

static bool take_answer(struct dns_entry *entry, struct lookup_answer answer)
{
    if (answer.names)
        fill_in_targets(entry, &answer);
    bool is_failing = answer.count == 0;
    bool is_changed = !is_failing && answers_differ(&entry->answer, &answer);
    if (is_failing && !entry->is_failing)
        log_warn("cannot resolve %s: %s; %s", entry->host, answer.problem,
                 entry->answer.count > 0 ? "keeping the last answer" : "will go on asking");
    else if (is_changed || (!is_failing && entry->is_failing))
        log_info("%s has %zu address%s", entry->host, answer.count, answer.count > 1 ? "es" : "");
    entry->was_heard = true;
    entry->is_failing = is_failing;
    free(is_changed ? entry->answer.addresses : answer.addresses);
    if (is_changed)
        entry->answer = answer;
    return is_changed;
}

/* Were a name to fall back to IPv6 on one empty answer, all its servers would change at once. */
static enum lookup_question question_for(const struct dns_entry *entry)
{
    if (entry->is_srv)
        return LOOKUP_SRV;
    bool has_ipv4 = entry->answer.count > 0 && entry->answer.addresses[0].any.sa_family == AF_INET;
    return has_ipv4 ? LOOKUP_IPV4 : LOOKUP_ANY_IP;
}

bool dns_cache_poll(struct dns_cache *cache, int64_t now)
{
    bool is_changed = false;
    struct dns_entry *entry;
    LIST_FOREACH (entry, &cache->entries, link) {
        struct lookup_answer answer;
        if (entry->lookup && lookup_take(entry->lookup, &answer)) {
            lookup_release(&entry->lookup);
            is_changed |= take_answer(entry, answer);
        }
        if (!entry->lookup && now >= entry->due) {
            entry->due = now + cache->interval;
            entry->lookup = lookup_start(entry->host, &cache->resolver, question_for(entry));
        }
    }
    return is_changed;
}

bool dns_cache_has_heard_all(const struct dns_cache *cache)
{
    const struct dns_entry *entry;
    LIST_FOREACH (entry, &cache->entries, link)
        if (!entry->was_heard)
            return false;
    return true;
}

const struct lookup_answer *dns_cache_find(const struct dns_cache *cache,
                                           const struct server_config *line)
{
    static const struct lookup_answer none;
    const struct dns_entry *entry = find(cache, line);
    return entry ? &entry->answer : &none;
}

struct address dns_server_address(const struct lookup_answer *answer, size_t index,
                                  const struct server_config *line)
{
    struct address address = answer->addresses[index];
    if (line->endpoint.host && !line->is_srv)
        address_from_ip(&address, &answer->addresses[index].any, line->endpoint.port);
    return address;
}

bool dns_line_leads_to(const struct dns_cache *cache, const struct server_config *line,
                       const struct address *address)
{
    if (!line->endpoint.host)
        return address_equal(&line->endpoint.address, address);
    const struct lookup_answer *answer = dns_cache_find(cache, line);
    for (size_t i = 0; i < answer->count; i++) {
        struct address found = dns_server_address(answer, i, line);
        if (address_equal(&found, address))
            return true;
    }
    return false;
}
