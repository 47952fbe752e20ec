#include "config/assemble.h"

#include <string.h>
#include <sys/param.h>

#include "config/check.h"
#include "config/cpus.h"
#include "config/pasted.h"
#include "config/routes.h"
#include "config/security.h"
#include "config/sharing.h"
#include "config/value.h"
#include "config/variables.h"
#include "config/words.h"

static const struct setting *find_setting(struct loader *loader, bool in_pool, const char *key)
{
    const struct setting *of_pool = settings_find(pool_settings, key);
    const struct setting *of_proxy = settings_find(proxy_settings, key);

    if (!of_pool && !of_proxy)
        settings_refuse(loader, key);
    else if (in_pool ? !of_pool : !of_proxy)
        loader_explain(loader, QUOTED " belongs under %s", key,
                       in_pool ? "[proxy]" : "[pool NAME]");
    return in_pool ? of_pool : of_proxy;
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
    const struct setting *setting = find_setting(loader, section->pool != NULL, entry->key);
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

DEFINE_VOCABULARY(takes_addresses, "admin", "resolver", "listen", "server", "spare", "discover")

/* Whichever step refused such a value may have quoted a piece of the password. */
static bool hide_login(struct loader *loader, const struct entry *entry)
{
    if (vocabulary_find(takes_addresses, entry->key) >= 0 && pasted_has_login(entry->value))
        pasted_refuse_login(loader);
    return false;
}

static bool apply_section(struct loader *loader, const struct section *section, void *target)
{
    const struct entry *entry;
    STAILQ_FOREACH (entry, &section->entries, link) {
        if (entry->key && !apply_entry(loader, section, entry, target))
            return hide_login(loader, entry);
    }
    return true;
}

/* No list of the section is longer than this. */
static size_t count_items(const struct section *section)
{
    size_t count = section->entry_count;
    const struct entry *entry;
    STAILQ_FOREACH (entry, &section->entries, link) {
        for (const char *c = entry->value; *c; c++)
            count += *c == ',' && c[1] != ',';
    }
    return count;
}

static bool assemble_pool(struct loader *loader, const struct section *section,
                          struct pool_config *pool)
{
    size_t room = count_items(section);

    pool->name = section->pool;
    pool->listen = loader_allocate(loader, room, sizeof *pool->listen);
    pool->servers = loader_allocate(loader, room, sizeof *pool->servers);
    pool->routes = loader_allocate(loader, section->entry_count, sizeof *pool->routes);
    return pool->listen && pool->servers && pool->routes &&
           apply_defaults(loader, pool_settings, pool) && apply_section(loader, section, pool) &&
           check_pool(loader, section, pool);
}

static bool assemble(struct loader *loader, const struct document *document, struct config *config)
{
    *config = (struct config){.from_twemproxy = document->from_twemproxy};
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
    return routes_resolve(loader, document, config) && security_check(loader, document, config) &&
           sharing_resolve(loader, document, config);
}

/* Variables */

DEFINE_VOCABULARY(takes_any_text, "admin", "zone", "listen", "server", "spare", "discover")

/* The first entry that has a reference, or NULL. With `certain`, only one that cannot be text. */
static const struct entry *find_reference(const struct document *document, bool certain)
{
    const struct section *section;
    const struct entry *entry;
    STAILQ_FOREACH (section, &document->sections, link) {
        STAILQ_FOREACH (entry, &section->entries, link) {
            if (entry->key && variables_occur(entry->value) &&
                !(certain && vocabulary_find(takes_any_text, entry->key) >= 0))
                return entry;
        }
    }
    return NULL;
}

static bool expand_section(struct loader *loader, struct section *section)
{
    for (struct entry *entry = STAILQ_FIRST(&section->entries), *next; entry; entry = next) {
        next = STAILQ_NEXT(entry, link);
        loader->line = entry->line;
        if (!entry->key || !variables_occur(entry->value))
            continue;
        entry->value = variables_expand(loader, entry->value);
        if (!entry->value)
            return false;
        if (!*entry->value)
            section_remove(section, entry);
    }
    return true;
}

static bool expand(struct loader *loader, struct document *document)
{
    struct section *section;
    STAILQ_FOREACH (section, &document->sections, link) {
        if (!expand_section(loader, section))
            return false;
    }
    return true;
}

/* Reads the setting `variables` ahead of the rest. */
static bool read_choice(struct loader *loader, const struct document *document,
                        struct config *config, bool *is_auto)
{
    const struct section *section = document_find_section(document, NULL);
    const struct entry *entry = section ? section_find(section, "variables") : NULL;
    const char *text = entry ? words_unquote(loader, entry->value) : "auto";

    *is_auto = text && strcasecmp(text, "auto") == 0;
    return text && (!entry || apply_entry(loader, section, entry, config));
}

/* Names and paths could hold "${...}" before it meant anything, and names place keys. So a file
 * that is valid as it stands is read that way. */
bool assemble_config(struct loader *loader, struct document *document, struct config *config)
{
    const struct entry *reference = find_reference(document, false);
    bool is_auto;

    if (!reference)
        return assemble(loader, document, config);
    if (!read_choice(loader, document, config, &is_auto))
        return false;
    if (!is_auto && !config->variables)
        return assemble(loader, document, config);
    if (is_auto && !find_reference(document, true) && assemble(loader, document, config)) {
        loader->line = reference->line;
        loader->warning[0] = '\0';
        loader_warn(loader, "${...} is read as plain text, since the file is valid that way; under "
                            "[proxy], set variables = yes to replace it, or no to keep it");
        return true;
    }
    loader->warning[0] = '\0';
    return !loader->is_short_of_memory && expand(loader, document) &&
           assemble(loader, document, config);
}
