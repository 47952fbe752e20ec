#include "config/omission.h"

#include <string.h>

#include "config/settings.h"

static bool lists_servers(const char *key)
{
    return !strcasecmp(key, "server") || !strcasecmp(key, "spare") || !strcasecmp(key, "discover");
}

/* A setting's new value shows that its line was reached, unless the setting may repeat, or the
 * value may be a default that the translation of a twemproxy file put in. */
static bool has_entry(const struct section *section, const struct entry *wanted, bool is_translated)
{
    const struct setting *setting =
        settings_find(section->pool ? pool_settings : proxy_settings, wanted->key);
    bool by_value = is_translated || setting->kind == SETTING_LIST;

    const struct entry *entry;
    STAILQ_FOREACH (entry, &section->entries, link) {
        if (entry->key && strcasecmp(entry->key, wanted->key) == 0 &&
            (!by_value || strcmp(entry->value, wanted->value) == 0))
            return true;
    }
    return false;
}

static bool check_section(struct loader *loader, const struct document *next,
                          const struct section *last)
{
    const struct section *section = document_find_section(next, last->pool);
    if (!section)
        return last->pool ? loader_fail(loader, "it lacks pool " QUOTED, last->pool)
                          : loader_fail(loader, "it lacks [proxy]");

    const struct entry *entry;
    STAILQ_FOREACH (entry, &last->entries, link) {
        if (entry->key && !lists_servers(entry->key) &&
            !has_entry(section, entry, next->from_twemproxy))
            return loader_fail(loader, "it lacks '%s = %.120s'", entry->key, entry->value);
    }
    return true;
}

static const char *label_of(const struct server_config *server)
{
    return server->name ? server->name : server->endpoint.text;
}

static bool check_servers(struct loader *loader, const struct pool_config *next,
                          const struct pool_config *last)
{
    for (size_t i = 0; i < last->server_count; i++) {
        const char *label = label_of(&last->servers[i]);
        bool found = false;
        for (size_t j = 0; j < next->server_count && !found; j++)
            found = strcmp(label_of(&next->servers[j]), label) == 0;
        if (!found)
            return loader_fail(loader, "it lacks server " QUOTED, label);
    }
    return true;
}

bool omission_check(struct loader *loader, const struct document *next_document,
                    const struct config *next, const struct document *last_document,
                    const struct config *last)
{
    const struct section *section;
    STAILQ_FOREACH (section, &last_document->sections, link) {
        if (!check_section(loader, next_document, section))
            return false;
    }
    for (size_t i = 0; i < last->pool_count; i++) {
        const struct pool_config *pool = &last->pools[i];
        if (!check_servers(loader, config_find_pool(next, pool->name), pool))
            return false;
    }
    return true;
}
