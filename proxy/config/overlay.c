#include "config/overlay.h"

#include <string.h>

#include "config/settings.h"
#include "config/variables.h"

/* Of a setting that may repeat, only the file's lines give way. */
static void drop_earlier(struct section *section, const struct setting *setting)
{
    struct entry *entry;
    while ((entry = (struct entry *)section_find(section, setting->name)) &&
           (setting->kind != SETTING_LIST || entry->line < LOADER_FIRST_FLAG))
        section_remove(section, entry);
}

static struct section *section_for(struct loader *loader, struct document *document,
                                   const char *pool)
{
    struct section *section = document_find_section(document, pool);
    if (section)
        return section;
    section = document_add_section(loader, document, pool);
    if (section)
        section->line = 0;
    return section;
}

static bool add_flag(struct loader *loader, struct document *document,
                     const struct config_flag *flag, bool has_file)
{
    const struct setting *of_pool = settings_find(pool_settings, flag->name);
    const struct setting *of_proxy = settings_find(proxy_settings, flag->name);

    if (!of_pool && !of_proxy)
        return settings_refuse(loader, flag->name);
    if (of_pool && has_file)
        return loader_fail(loader, "with -c, a pool's settings go in the file");
    if (!*flag->value)
        return loader_fail(loader, "the value is missing");

    const struct setting *setting = of_pool ? of_pool : of_proxy;
    struct section *section = section_for(loader, document, of_pool ? "main" : NULL);
    const char *value = section ? variables_expand(loader, flag->value) : NULL;
    if (!value || !*value)
        return value != NULL;
    drop_earlier(section, setting);
    return section_add(loader, section, setting->name, value);
}

bool overlay_flags(struct loader *loader, struct document *document, bool has_file)
{
    for (size_t i = 0; loader->flags && i < loader->flags->count; i++) {
        loader->line = LOADER_FIRST_FLAG + (unsigned)i;
        if (!add_flag(loader, document, &loader->flags->all[i], has_file))
            return false;
    }
    return true;
}
