#include "config/security.h"

#include <assert.h>

#include "base/printable.h"
#include "security/credentials.h"

/* The names of the settings for one kind of peer. NULL for one that it does not have. */
struct kind {
    size_t offset;
    bool dials;
    const char *owner;
    const char *turned_on_by;
    const char *cert, *key, *ca, *name, *verify, *auth_file;
};

static const struct kind proxy_kinds[] = {
    {offsetof(struct config, admin_security), false, "the admin port", "admin_tls_cert",
     "admin_tls_cert", "admin_tls_key", NULL, NULL, NULL, "admin_auth_file"},
    {offsetof(struct config, etcd_security), true, "etcd", "https:// in the etcd addresses",
     "etcd_tls_cert", "etcd_tls_key", "etcd_tls_ca", "etcd_tls_name", NULL, "etcd_auth_file"},
};

static const struct kind pool_kinds[] = {
    {offsetof(struct pool_config, client_security), false, "pool", "a listen line with tls=yes",
     "tls_cert", "tls_key", "tls_client_ca", NULL, NULL, "auth_file"},
    {offsetof(struct pool_config, server_security), true, "pool", "server_tls = yes",
     "server_tls_cert", "server_tls_key", "server_tls_ca", "server_tls_name", "server_tls_verify",
     "server_auth_file"},
};

struct side {
    const struct kind *kind;
    const struct pool_config *pool; /* or NULL */
    struct security *security;
};

static bool side_at(const struct config *config, size_t number, struct side *side)
{
    const void *owner = config;
    if (number < COUNT_OF(proxy_kinds)) {
        *side = (struct side){.kind = &proxy_kinds[number]};
    } else {
        number -= COUNT_OF(proxy_kinds);
        if (number / COUNT_OF(pool_kinds) >= config->pool_count)
            return false;
        owner = &config->pools[number / COUNT_OF(pool_kinds)];
        *side = (struct side){.kind = &pool_kinds[number % COUNT_OF(pool_kinds)], .pool = owner};
    }
    side->security = (struct security *)(void *)((char *)owner + side->kind->offset);
    return true;
}

bool security_side_at(const struct config *config, size_t number, struct security_side *out)
{
    struct side side;
    if (!side_at(config, number, &side))
        return false;
    *out = (struct security_side){side.security, side.pool ? side.pool->name : NULL,
                                  side.kind->cert, side.kind->ca};
    return true;
}

/* Checking */

/* Moves the loader to the line that has the setting, if there is one. */
static bool is_set(struct loader *loader, const struct document *document, const struct side *side,
                   const char *setting)
{
    const struct section *section;
    STAILQ_FOREACH (section, &document->sections, link) {
        bool is_its = side->pool ? section->pool == side->pool->name : !section->pool;
        const struct entry *entry = setting && is_its ? section_find(section, setting) : NULL;
        if (entry) {
            loader->line = entry->line;
            return true;
        }
    }
    return false;
}

/* `ringway settings` lists it beside server_tls = no, and that list must stay a valid file. */
static bool check_verify(struct loader *loader, const struct document *document,
                         const struct side *side)
{
    const struct kind *kind = side->kind;
    bool is_turned_off = is_set(loader, document, side, "server_tls");
    if (side->security->tls || !is_set(loader, document, side, kind->verify))
        return true;
    if (!is_turned_off)
        return loader_fail(loader, "%s needs %s", kind->verify, kind->turned_on_by);
    loader_warn(loader, "%s means nothing with server_tls = no", kind->verify);
    return true;
}

static bool check_side(struct loader *loader, const struct document *document,
                       const struct side *side)
{
    const struct kind *kind = side->kind;
    const struct security *security = side->security;
    const char *const for_tls[] = {kind->cert, kind->key, kind->ca, kind->name};
    for (size_t i = 0; i < COUNT_OF(for_tls); i++)
        if (!security->tls && is_set(loader, document, side, for_tls[i]))
            return loader_fail(loader, "%s needs %s", for_tls[i], kind->turned_on_by);
    if (side->pool && !kind->dials && side->pool->listen_count == 0 &&
        is_set(loader, document, side, kind->auth_file))
        return loader_fail(
            loader,
            "auth_file needs a listen line: clients log in to the pool that they connect to");
    if (!security->key && is_set(loader, document, side, kind->cert))
        return loader_fail(loader, "%s needs %s", kind->cert, kind->key);
    if (!security->cert && is_set(loader, document, side, kind->key))
        return loader_fail(loader, "%s needs %s", kind->key, kind->cert);
    if (kind->verify && !security->verifies && is_set(loader, document, side, kind->ca))
        return loader_fail(loader, "%s means nothing with %s = no", kind->ca, kind->verify);
    return !kind->verify || check_verify(loader, document, side);
}

static bool check_listeners(struct loader *loader, struct pool_config *pool)
{
    struct security *security = &pool->client_security;
    security->verifies = security->ca != NULL;
    for (size_t i = 0; i < pool->listen_count; i++) {
        security->tls |= pool->listen[i].tls;
        if (pool->listen[i].tls && !security->cert)
            return loader_fail_at(loader, pool->listen[i].line,
                                  "tls=yes needs tls_cert and tls_key");
    }
    return true;
}

static bool check_servers(struct loader *loader, const struct pool_config *pool)
{
    const struct security *security = &pool->server_security;
    if (!security->tls || !security->verifies || security->name)
        return true;
    for (size_t i = 0; i < pool->server_count; i++) {
        const struct endpoint *endpoint = &pool->servers[i].endpoint;
        if (pool->servers[i].discover)
            return loader_fail_at(
                loader, endpoint->line,
                "discovered servers have no name to verify, so they need server_tls_name");
        if (!endpoint->host && !endpoint->port)
            return loader_fail_at(
                loader, endpoint->line,
                "a unix socket has no name to verify, so it needs server_tls_name");
    }
    return true;
}

static bool check_proxy(struct loader *loader, const struct document *document,
                        struct config *config)
{
    const struct side proxy = {0};
    config->admin_security.tls = config->admin_security.cert != NULL;
    config->etcd_security.verifies = true;
    for (size_t i = 0; i < config->etcd_count; i++) {
        config->etcd_security.tls = config->etcd[0].tls;
        if (config->etcd[i].tls != config->etcd[0].tls)
            return loader_fail_at(loader, config->etcd[i].line,
                                  "all of etcd's addresses must start with https://, or none");
    }
    if (config->etcd_count == 0 && is_set(loader, document, &proxy, "etcd_auth_file"))
        return loader_fail(loader, "etcd_auth_file needs an etcd line");
    return true;
}

bool security_check(struct loader *loader, const struct document *document, struct config *config)
{
    if (!check_proxy(loader, document, config))
        return false;
    for (size_t i = 0; i < config->pool_count; i++)
        if (!check_listeners(loader, &config->pools[i]) ||
            !check_servers(loader, &config->pools[i]))
            return false;
    struct side side;
    for (size_t i = 0; side_at(config, i, &side); i++)
        if (!check_side(loader, document, &side))
            return false;
    return true;
}

/* Loading */

static bool load_tls(const struct side *side, char cause[SECURITY_ERROR_SIZE])
{
    const struct security *security = side->security;
    struct credentials *credentials = security->credentials;
    struct tls_options options = {side->kind->dials, security->verifies, security->cert,
                                  security->key, security->ca};
    credentials->verifies = security->verifies;
    credentials->tls = tls_context_create(&options, &credentials->expiry, cause);
    return credentials->tls != NULL;
}

static bool load_users(const struct side *side, char cause[SECURITY_ERROR_SIZE])
{
    const char *path = side->security->auth_file;
    struct users *users = side->security->credentials->users = users_load(path, cause);
    if (users && side->kind->dials && users_count(users) > 1)
        return secret_file_fail(cause, path, "must have only one user:password line");
    return users != NULL;
}

static bool load_side(const struct side *side, char error[CONFIG_ERROR_SIZE])
{
    struct security *security = side->security;
    char owner[100];
    char cause[SECURITY_ERROR_SIZE] = "out of memory";
    snprintf(owner, sizeof owner, "%s%s%.80s", side->kind->owner, side->pool ? " " : "",
             side->pool ? side->pool->name : "");
    security->credentials = credentials_create(owner, security->name);

    const char *failed;
    if (security->tls && !(security->credentials && load_tls(side, cause)))
        failed = side->pool && side->kind->dials ? "server_tls" : "TLS";
    else if (security->auth_file && !(security->credentials && load_users(side, cause)))
        failed = side->kind->auth_file;
    else
        return true;
    char line[sizeof owner + sizeof cause + 32];
    snprintf(line, sizeof line, "%s for %s: %s", failed, owner, cause);
    printable_encode(error, CONFIG_ERROR_SIZE, line, strlen(line));
    return false;
}

static bool needs_files(const struct security *security)
{
    return security->tls || security->auth_file;
}

bool security_load(struct config *config, char error[CONFIG_ERROR_SIZE])
{
    struct side side;
    for (size_t i = 0; side_at(config, i, &side); i++) {
        if (needs_files(side.security) && !side.security->credentials && !load_side(&side, error)) {
            security_unload(config);
            return false;
        }
    }
    return true;
}

void security_unload(struct config *config)
{
    struct side side;
    for (size_t i = 0; side_at(config, i, &side); i++)
        credentials_release(&side.security->credentials);
}

struct credentials *security_credentials(const struct security *security)
{
    assert(security->credentials || !needs_files(security));
    return security->credentials;
}
