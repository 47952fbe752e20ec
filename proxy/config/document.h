/* What a file says, in ringway's terms and not yet interpreted. A twemproxy file is translated
 * into one too, so the INI file that `ringway convert` prints cannot mean anything else. */
#ifndef CONFIG_DOCUMENT_H
#define CONFIG_DOCUMENT_H

#include <sys/queue.h>

#include "config/loader.h"

enum { DOCUMENT_POOLS_MAX = 1024 };

struct entry {
    unsigned line;
    const char *key;   /* NULL for a remark */
    const char *value; /* as an INI file has it, quotes included; or the remark */
    STAILQ_ENTRY(entry) link;
};

struct section {
    unsigned line;
    const char *pool; /* NULL for [proxy] */
    STAILQ_HEAD(, entry) entries;
    size_t entry_count;
    STAILQ_ENTRY(section) link;
};

struct document {
    STAILQ_HEAD(, section) sections;
    size_t pool_count;
    bool from_twemproxy;
};

/* All of a document lives in the loader's arena. It keeps the strings that it is given, and
 * records the loader's line. A NULL value stands for a failure that is already explained. */
struct document *document_create(struct loader *loader);
struct section *document_add_section(struct loader *loader, struct document *document,
                                     const char *pool);
bool section_add(struct loader *loader, struct section *section, const char *key,
                 const char *value);

void section_remove(struct section *section, struct entry *entry);

/* The section of this pool, or with NULL that of [proxy]; NULL if there is none. */
struct section *document_find_section(const struct document *document, const char *pool);

/* The first entry with this key, in any letter case, or NULL. */
const struct entry *section_find(const struct section *section, const char *key);

#endif
