#include "config/document.h"

#include <string.h>

#include "config/words.h"

struct document *document_create(struct loader *loader)
{
    struct document *document = loader_allocate(loader, 1, sizeof *document);
    if (document)
        STAILQ_INIT(&document->sections);
    return document;
}

static bool may_add_section(struct loader *loader, const struct document *document,
                            const char *pool)
{
    if (pool && !words_check_name(loader, "a pool's name", pool))
        return false;
    if (pool && document->pool_count == DOCUMENT_POOLS_MAX)
        return loader_fail(loader, "a file may have at most %d pools", DOCUMENT_POOLS_MAX);

    const struct section *other = document_find_section(document, pool);
    if (other && !pool)
        return loader_fail(loader, "[proxy] already began on line %u", other->line);
    return !other ||
           loader_fail(loader, "pool " QUOTED " already began on line %u", pool, other->line);
}

struct section *document_add_section(struct loader *loader, struct document *document,
                                     const char *pool)
{
    if (!may_add_section(loader, document, pool))
        return NULL;
    struct section *section = loader_allocate(loader, 1, sizeof *section);
    if (!section)
        return NULL;
    section->line = loader->line;
    section->pool = pool;
    STAILQ_INIT(&section->entries);
    STAILQ_INSERT_TAIL(&document->sections, section, link);
    document->pool_count += pool != NULL;
    return section;
}

bool section_add(struct loader *loader, struct section *section, const char *key, const char *value)
{
    struct entry *entry = value ? loader_allocate(loader, 1, sizeof *entry) : NULL;
    if (!entry)
        return false;
    *entry = (struct entry){.line = loader->line, .key = key, .value = value};
    STAILQ_INSERT_TAIL(&section->entries, entry, link);
    section->entry_count++;
    return true;
}

void section_remove(struct section *section, struct entry *entry)
{
    STAILQ_REMOVE(&section->entries, entry, entry, link);
    section->entry_count--;
}

struct section *document_find_section(const struct document *document, const char *pool)
{
    struct section *section;
    STAILQ_FOREACH (section, &document->sections, link) {
        if (pool && section->pool ? strcmp(pool, section->pool) == 0 : pool == section->pool)
            return section;
    }
    return NULL;
}

const struct entry *section_find(const struct section *section, const char *key)
{
    const struct entry *entry;
    STAILQ_FOREACH (entry, &section->entries, link) {
        if (entry->key && strcasecmp(entry->key, key) == 0)
            return entry;
    }
    return NULL;
}
