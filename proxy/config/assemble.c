#include "config/assemble.h"

#include <sys/param.h>

#include "config/check.h"
#include "config/cpus.h"
#include "config/sharing.h"
#include "config/value.h"
#include "config/words.h"

static const char *proxy_names(int number)
{
    return proxy_settings[number].name;
}

static const char *pool_names(int number)
{
    return pool_settings[number].name;
}

static const struct scope {
    const char *header;
    const struct setting *settings;
    vocabulary *names;
    const struct scope *other;
} scopes[] = {
    {"[proxy]", proxy_settings, proxy_names, &scopes[1]},
    {"[pool NAME]", pool_settings, pool_names, &scopes[0]},
};

static const struct setting *find_setting(struct loader *loader, const struct scope *scope,
                                          const char *key)
{
    if (vocabulary_find(scope->other->names, key) >= 0) {
        loader_explain(loader, QUOTED " belongs under %s", key, scope->other->header);
        return NULL;
    }
    int number = vocabulary_choose(loader, scope->names, "setting", key);
    return number < 0 ? NULL : &scope->settings[number];
}

static bool apply_defaults(struct loader *loader, const struct setting *setting, void *target)
{
    for (; setting->name; setting++) {
        if (setting->fallback && !value_store(loader, setting, setting->fallback, target))
            return false;
    }
    return true;
}

static bool apply_entry(struct loader *loader, const struct section *section,
                        const struct entry *entry, void *target)
{
    loader->line = entry->line;
    const struct setting *setting = find_setting(loader, &scopes[!!section->pool], entry->key);
    if (!setting)
        return false;
    if (!*entry->value)
        return loader_fail(loader, "%s has no value; one that starts with ; or # needs quotes",
                           setting->name);
    if (setting->kind == SETTING_LIST)
        return section->pool ? setting->add(loader, entry->value, target)
                             : setting->add_to_proxy(loader, entry->value, target);

    const struct entry *first = section_find(section, setting->name);
    if (first != entry)
        return loader_fail(loader, "%s is already set on line %u", setting->name, first->line);
    const char *text = words_unquote(loader, entry->value);
    return text && value_store(loader, setting, text, target);
}

static bool apply_section(struct loader *loader, const struct section *section, void *target)
{
    const struct entry *entry;
    STAILQ_FOREACH (entry, &section->entries, link) {
        if (entry->key && !apply_entry(loader, section, entry, target))
            return false;
    }
    return true;
}

static bool assemble_pool(struct loader *loader, const struct section *section,
                          struct pool_config *pool)
{
    pool->name = section->pool;
    pool->listen = loader_allocate(loader, section->entry_count, sizeof *pool->listen);
    pool->servers = loader_allocate(loader, section->entry_count, sizeof *pool->servers);
    return pool->listen && pool->servers && apply_defaults(loader, pool_settings, pool) &&
           apply_section(loader, section, pool) && check_pool(loader, section, pool);
}

bool assemble_config(struct loader *loader, const struct document *document, struct config *config)
{
    config->from_twemproxy = document->from_twemproxy;
    config->pools = loader_allocate(loader, document->pool_count, sizeof *config->pools);
    if (!config->pools || !apply_defaults(loader, proxy_settings, config))
        return false;

    const struct section *section;
    STAILQ_FOREACH (section, &document->sections, link) {
        if (section->pool ? !assemble_pool(loader, section, &config->pools[config->pool_count++])
                          : !apply_section(loader, section, config))
            return false;
    }
    if (config->pool_count == 0)
        return loader_fail_at(loader, 1,
                              "there is no pool: a file needs a [pool NAME] section "
                              "with listen and server lines");
    if (config->threads == 0) {
        uint32_t cpus = cpus_available();
        config->threads = MIN(cpus, THREADS_MAX);
    }
    return sharing_resolve(loader, document, config);
}
