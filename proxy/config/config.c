#include "config/config.h"

#include <stdlib.h>
#include <string.h>

#include "config/assemble.h"
#include "config/ini/file.h"
#include "config/source.h"
#include "config/twemproxy/file.h"

/* Lives in its own arena. */
struct loaded {
    struct config config;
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

static struct loaded *parse(struct loader *loader, const char *bytes, size_t len)
{
    struct loaded *loaded = loader_allocate(loader, 1, sizeof *loaded);
    struct document *document = loaded ? document_create(loader) : NULL;
    char *text = document ? source_decode(loader, bytes, len) : NULL;
    if (!text)
        return NULL;

    bool read = twemproxy_file_recognize(text) ? twemproxy_file_read(loader, text, document)
                                               : ini_file_read(loader, text, document);
    loaded->document = document;
    bool is_valid = read && assemble_config(loader, document, &loaded->config);
    return is_valid && find_service_state_dir(loader, loaded) ? loaded : NULL;
}

struct config *config_parse(const char *path, const char *bytes, size_t len,
                            char error[CONFIG_ERROR_SIZE])
{
    struct loader loader = {.path = path};
    struct loaded *loaded = parse(&loader, bytes, len);

    if (!loaded) {
        memcpy(error, loader.error, CONFIG_ERROR_SIZE);
        arena_free(&loader.arena);
        return NULL;
    }
    loaded->arena = loader.arena;
    atomic_init(&loaded->config.references, 1);
    return &loaded->config;
}

struct config *config_load(const char *path, char error[CONFIG_ERROR_SIZE])
{
    struct loader loader = {.path = path};
    size_t len;
    char *bytes = source_read(&loader, &len);

    if (!bytes) {
        memcpy(error, loader.error, CONFIG_ERROR_SIZE);
        return NULL;
    }
    struct config *config = config_parse(path, bytes, len, error);
    free(bytes);
    return config;
}

bool config_print(const struct config *config, FILE *out)
{
    struct loader loader = {.path = ""};
    bool printed =
        ini_file_print(&loader, CONTAINER_OF(config, struct loaded, config)->document, out);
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

const char *config_state_dir(const struct config *config)
{
    if (!config->state_dir)
        return CONTAINER_OF(config, struct loaded, config)->service_state_dir;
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
        struct arena arena = CONTAINER_OF(*config, struct loaded, config)->arena;
        arena_free(&arena);
    }
    *config = NULL;
}
