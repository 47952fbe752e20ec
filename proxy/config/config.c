#include "config/config.h"

#include <stdlib.h>
#include <string.h>

#include "config/assemble.h"
#include "config/diagnose.h"
#include "config/ini/file.h"
#include "config/omission.h"
#include "config/overlay.h"
#include "config/security.h"
#include "config/source.h"
#include "config/twemproxy/file.h"

/* Lives in its own arena. */
struct loaded {
    struct config config;
    const char *text;
    const struct document *document;
    const char *service_state_dir; /* or NULL */
    struct arena arena;
};

/* systemd joins the paths of a unit's StateDirectory= with colons. */
static bool find_service_state_dir(struct loader *loader, struct loaded *loaded)
{
    const char *paths = getenv("STATE_DIRECTORY");
    size_t len = paths ? strcspn(paths, ":") : 0;
    if (len == 0 || loaded->config.from_twemproxy)
        return true;
    loaded->service_state_dir = loader_copy(loader, paths, len);
    return loaded->service_state_dir != NULL;
}

static bool read_text(struct loader *loader, const char *text, struct document *document)
{
    if (twemproxy_file_recognize(text))
        return twemproxy_file_read(loader, text, document);
    char *scratch = loader_copy(loader, text, strlen(text));
    return scratch && ini_file_read(loader, scratch, document);
}

static bool check_watch(struct loader *loader, const struct config *config, bool has_file)
{
    return has_file || !config->watch_config ||
           loader_fail_at(loader, 0, "watch_config needs a file to watch");
}

static bool keep_warning(struct loader *loader, struct config *config)
{
    if (!loader->warning[0])
        return true;
    config->warning = loader_copy(loader, loader->warning, strlen(loader->warning));
    return config->warning != NULL;
}

/* bytes is NULL if there is no file. */
static struct loaded *parse(struct loader *loader, const char *bytes, size_t len)
{
    struct loaded *loaded = loader_allocate(loader, 1, sizeof *loaded);
    struct document *document = loaded ? document_create(loader) : NULL;
    const char *text = document ? source_decode(loader, bytes ? bytes : "", len) : NULL;
    if (!text)
        return NULL;

    struct config *config = &loaded->config;
    loaded->text = text;
    loaded->document = document;
    if (!read_text(loader, text, document) || !overlay_flags(loader, document, bytes != NULL) ||
        !assemble_config(loader, document, config)) {
        diagnose_failure(loader, text, document->from_twemproxy);
        return NULL;
    }
    bool is_valid = check_watch(loader, config, bytes != NULL) && keep_warning(loader, config);
    return is_valid && find_service_state_dir(loader, loaded) ? loaded : NULL;
}

static struct config *conclude(struct loader *loader, struct loaded *loaded,
                               char error[CONFIG_ERROR_SIZE])
{
    if (!loaded) {
        memcpy(error, loader->error, CONFIG_ERROR_SIZE);
        arena_free(&loader->arena);
        return NULL;
    }
    loaded->arena = loader->arena;
    atomic_init(&loaded->config.references, 1);
    return &loaded->config;
}

struct config *config_parse(const char *path, const char *bytes, size_t len,
                            char error[CONFIG_ERROR_SIZE])
{
    struct loader loader = {.path = path};
    return conclude(&loader, parse(&loader, bytes ? bytes : "", len), error);
}

struct config *config_load_with(const char *path, const struct config_flags *flags,
                                char error[CONFIG_ERROR_SIZE])
{
    struct loader loader = {.path = path ? path : "the command line", .flags = flags};
    size_t len = 0;
    char *bytes = path ? source_read(&loader, &len) : NULL;
    struct loaded *loaded = bytes || !path ? parse(&loader, bytes, len) : NULL;

    free(bytes);
    return conclude(&loader, loaded, error);
}

struct config *config_load(const char *path, char error[CONFIG_ERROR_SIZE])
{
    return config_load_with(path, NULL, error);
}

static const struct loaded *loaded_of(const struct config *config)
{
    return CONTAINER_OF(config, struct loaded, config);
}

bool config_has_same_text(const struct config *a, const struct config *b)
{
    return strcmp(loaded_of(a)->text, loaded_of(b)->text) == 0;
}

bool config_omits_nothing(const struct config *next, const struct config *last, const char *path,
                          char error[CONFIG_ERROR_SIZE])
{
    struct loader loader = {.path = path};
    const char *last_break = strrchr(loaded_of(next)->text, '\n');
    bool is_whole =
        config_has_same_text(next, last) ||
        (omission_check(&loader, loaded_of(next)->document, next, loaded_of(last)->document,
                        last) &&
         ((last_break && !last_break[1]) || loader_fail(&loader, "its last line has no end")));

    memcpy(error, loader.error, CONFIG_ERROR_SIZE);
    return is_whole;
}

const struct pool_config *config_find_pool(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->pool_count; i++) {
        if (strcmp(config->pools[i].name, name) == 0)
            return &config->pools[i];
    }
    return NULL;
}

/* The routes are sorted by prefix, so "a:" comes before "a:b:". The last that matches is therefore
 * the longest. */
const struct pool_config *config_route_key(const struct config *config,
                                           const struct pool_config *pool, const char *key,
                                           size_t key_len)
{
    for (size_t i = pool->route_count; i-- > 0;) {
        size_t len = strlen(pool->routes[i].prefix);
        if (len <= key_len && memcmp(key, pool->routes[i].prefix, len) == 0)
            return config_find_pool(config, pool->routes[i].pool);
    }
    return pool;
}

bool config_print(const struct config *config, FILE *out)
{
    struct loader loader = {.path = ""};
    bool printed = ini_file_print(&loader, loaded_of(config)->document, out);
    arena_free(&loader.arena);
    return printed;
}

bool config_is_staged(const struct pool_config *pool)
{
    for (size_t i = 0; i < pool->server_count; i++)
        if (pool->servers[i].stage != STAGE_MEMBER)
            return true;
    return false;
}

bool config_awaits_servers(const struct pool_config *pool)
{
    bool withholds = false;
    bool has_member = false;
    for (size_t i = 0; i < pool->server_count; i++) {
        const struct server_config *line = &pool->servers[i];
        if (line->is_withheld && line->discover)
            return true;
        withholds |= line->is_withheld;
        has_member |= !line->is_withheld && !line->spare && line->stage != STAGE_JOINING;
    }
    return withholds && !has_member;
}

const char *config_state_dir(const struct config *config)
{
    if (!config->state_dir)
        return loaded_of(config)->service_state_dir;
    return strcmp(config->state_dir, "none") == 0 ? NULL : config->state_dir;
}

struct config *config_hold(struct config *config)
{
    atomic_fetch_add_explicit(&config->references, 1, memory_order_relaxed);
    return config;
}

void config_release(struct config **config)
{
    if (*config && atomic_fetch_sub(&(*config)->references, 1) == 1) {
        security_unload(*config);
        struct arena arena = CONTAINER_OF(*config, struct loaded, config)->arena;
        arena_free(&arena);
    }
    *config = NULL;
}
