#include "config/twemproxy/pool.h"

#include <inttypes.h>
#include <string.h>
#include <sys/param.h>

#include "base/clock.h"
#include "config/quantity.h"
#include "config/settings.h"
#include "config/twemproxy/address.h"
#include "config/words.h"
#include "placement/distribution.h"

enum key {
    SERVERS = TWEMPROXY_SERVERS,
    LISTEN,
    DISTRIBUTION,
    HASH,
    HASH_TAG,
    TIMEOUT,
    BACKLOG,
    SERVER_CONNECTIONS,
    AUTO_EJECT_HOSTS,
    SERVER_FAILURE_LIMIT,
    SERVER_RETRY_TIMEOUT,
    CLIENT_CONNECTIONS,
    PRECONNECT,
    TCPKEEPALIVE,
    REUSEPORT,
    REDIS,
    REDIS_DB,
    REDIS_AUTH,
    KEY_COUNT,
};

DEFINE_VOCABULARY(distributions, "ketama", "modula", "random")
DEFINE_VOCABULARY(booleans, "false", "true")

static const char *hashes(int number)
{
    int hash = RINGWAY_HASH_ONE_AT_A_TIME + number;
    return hash <= RINGWAY_HASH_JENKINS ? distribution_hash_name(hash) : NULL;
}

static const struct {
    const char *name;
    vocabulary *words;
    bool numeric;
} keys[KEY_COUNT + 1] = {
    [SERVERS] = {.name = "servers"},
    [LISTEN] = {.name = "listen"},
    [DISTRIBUTION] = {"distribution", .words = distributions},
    [HASH] = {"hash", .words = hashes},
    [HASH_TAG] = {.name = "hash_tag"},
    [TIMEOUT] = {"timeout", .numeric = true},
    [BACKLOG] = {"backlog", .numeric = true},
    [SERVER_CONNECTIONS] = {"server_connections", .numeric = true},
    [AUTO_EJECT_HOSTS] = {"auto_eject_hosts", .words = booleans},
    [SERVER_FAILURE_LIMIT] = {"server_failure_limit", .numeric = true},
    [SERVER_RETRY_TIMEOUT] = {"server_retry_timeout", .numeric = true},
    [CLIENT_CONNECTIONS] = {"client_connections", .numeric = true},
    [PRECONNECT] = {"preconnect", .words = booleans},
    [TCPKEEPALIVE] = {"tcpkeepalive", .words = booleans},
    [REUSEPORT] = {"reuseport", .words = booleans},
    [REDIS] = {"redis", .words = booleans},
    [REDIS_DB] = {"redis_db", .numeric = true},
    [REDIS_AUTH] = {.name = "redis_auth"},
};

static const char *key_names(int number)
{
    return keys[number].name;
}

/* Keys come in any order and depend on each other, so they are gathered, then translated. */
struct twemproxy_pool {
    struct section *section;
    struct given {
        unsigned line; /* 0 if the key is absent */
        const char *text;
        uint64_t number; /* the value, or its place among the key's words */
        bool translated;
    } given[KEY_COUNT];
};

struct twemproxy_pool *twemproxy_pool_begin(struct loader *loader, struct document *document,
                                            const char *name)
{
    struct twemproxy_pool *pool = loader_allocate(loader, 1, sizeof *pool);
    if (!pool)
        return NULL;
    pool->section = document_add_section(loader, document, name);
    return pool->section ? pool : NULL;
}

int twemproxy_pool_begin_key(struct loader *loader, struct twemproxy_pool *pool, const char *name)
{
    int key = vocabulary_choose(loader, key_names, "twemproxy setting", name);
    if (key < 0)
        return key;
    if (pool->given[key].line) {
        loader_explain(loader, "%s is already set on line %u", name, pool->given[key].line);
        return -1;
    }
    pool->given[key].line = loader->line;
    pool->given[key].translated = key == SERVERS || key == LISTEN || key == REDIS;
    return key;
}

bool twemproxy_pool_set(struct loader *loader, struct twemproxy_pool *pool, int key,
                        const char *value)
{
    struct given *given = &pool->given[key];

    given->text = value;
    if (!*value)
        return loader_fail(loader, "%s has no value", keys[key].name);
    if (keys[key].numeric && !quantity_count(value, &given->number))
        return loader_fail(loader, "%s must be a whole number, not " QUOTED, keys[key].name, value);
    if (keys[key].words) {
        int number = vocabulary_choose(loader, keys[key].words, keys[key].name, value);
        if (number < 0)
            return false;
        given->number = (uint64_t)number;
    }
    if (key == REDIS_AUTH || (key == REDIS && given->number))
        return loader_fail(loader,
                           "pool " QUOTED " is a Redis pool, and ringway serves only "
                           "memcached",
                           pool->section->pool);
    return key != LISTEN ||
           section_add(loader, pool->section, "listen", twemproxy_address_listen(loader, value));
}

bool twemproxy_pool_add_server(struct loader *loader, struct twemproxy_pool *pool, const char *line)
{
    return section_add(loader, pool->section, "server", twemproxy_address_server(loader, line));
}

/* Adds a setting on the line of the key that it comes from. */
static bool translate(struct loader *loader, struct twemproxy_pool *pool, enum key key,
                      const char *setting, const char *value)
{
    loader->line = pool->given[key].line ? pool->given[key].line : pool->section->line;
    pool->given[key].translated = true;
    return section_add(loader, pool->section, setting, value);
}

static bool translate_word(struct loader *loader, struct twemproxy_pool *pool, enum key key,
                           const char *fallback)
{
    const char *word = pool->given[key].line ? pool->given[key].text : fallback;
    return !word || translate(loader, pool, key, keys[key].name, words_quote(loader, word));
}

/* twemproxy's numbers have no range, so one that is outside the setting's becomes its end. */
static bool translate_number(struct loader *loader, struct twemproxy_pool *pool, enum key key,
                             const char *name)
{
    if (!pool->given[key].line)
        return true;
    const struct setting *setting = settings_find(pool_settings, name);
    bool timed = setting->kind == SETTING_DURATION;
    uint64_t most = 0;
    (timed ? quantity_duration : quantity_count)(setting->most, &most);
    uint64_t number = MAX(pool->given[key].number, 1);
    if (number > (timed ? most / MILLISECOND : most))
        return translate(loader, pool, key, name, setting->most);
    return translate(loader, pool, key, name,
                     loader_format(loader, "%" PRIu64 "%s", number, timed ? "ms" : ""));
}

static bool translate_ejection(struct loader *loader, struct twemproxy_pool *pool)
{
    if (!pool->given[AUTO_EJECT_HOSTS].number)
        return translate(loader, pool, AUTO_EJECT_HOSTS, "failover", "none");
    if (!pool->given[SERVER_FAILURE_LIMIT].line)
        pool->given[SERVER_FAILURE_LIMIT] = (struct given){pool->section->line, .number = 2};
    return translate(loader, pool, AUTO_EJECT_HOSTS, "failover", "ring") &&
           translate_number(loader, pool, SERVER_FAILURE_LIMIT, "failure_limit") &&
           translate_number(loader, pool, SERVER_RETRY_TIMEOUT, "probe_interval");
}

/* twemproxy never removes a key by itself, so its file cannot say whose keys a server holds. */
static bool forbid_sweeps(struct loader *loader, struct section *section)
{
    loader->line = section->line;
    return section_add(loader, section, NULL,
                       "Drop the next line if these servers hold no other pool's keys.") &&
           section_add(loader, section, "exclusive", "no");
}

static bool remark_on_the_rest(struct loader *loader, struct twemproxy_pool *pool)
{
    for (int key = 0; key < KEY_COUNT; key++) {
        const struct given *given = &pool->given[key];
        if (given->line && !given->translated &&
            !section_add(loader, pool->section, NULL,
                         loader_format(loader, "No effect: %s: %s", keys[key].name, given->text)))
            return false;
    }
    return true;
}

bool twemproxy_pool_end(struct loader *loader, struct twemproxy_pool *pool)
{
    if (pool->given[TIMEOUT].number == 0) /* for ever */
        pool->given[TIMEOUT].number = UINT64_MAX;
    return translate_word(loader, pool, DISTRIBUTION, "ketama") &&
           translate_word(loader, pool, HASH, "fnv1a_64") &&
           translate_word(loader, pool, HASH_TAG, NULL) &&
           translate_number(loader, pool, TIMEOUT, "timeout") &&
           translate_number(loader, pool, BACKLOG, "backlog") &&
           translate_number(loader, pool, SERVER_CONNECTIONS, "server_connections") &&
           translate_ejection(loader, pool) && forbid_sweeps(loader, pool->section) &&
           remark_on_the_rest(loader, pool);
}
