/* Left to itself, inih cuts long lines and section names without a word, joins indented lines to
 * the one before, and hides empty sections. So it is fed one tidied setting at a time, and
 * section headers are read here. */
#include "config/ini/file.h"

#include <ini.h>
#include <pthread.h>
#include <string.h>

#include "config/ini/line.h"
#include "config/vocabulary.h"
#include "config/words.h"

struct reading {
    struct loader *loader;
    struct document *document;
    struct section *section;
    char *rest;          /* of the text; NULL at its end */
    const char *pending; /* the line that inih was given and has not made a setting of */
    bool failed;
};

/* Debian's inih takes these options at run time. Any other keeps its limit of 200 bytes a line,
 * and its comments even inside quotes; the lines that it would cut are refused. */
static void configure_inih(void)
{
#if HAVE_DECL_INI_MAX_LINE
    ini_max_line = 16384;
    ini_allow_inline_comments = false;
#endif
}

enum { SECTION_PROXY, SECTION_POOL };
DEFINE_VOCABULARY(section_kinds, "proxy", "pool")

static bool read_header(struct reading *reading, char *line)
{
    struct loader *loader = reading->loader;
    char *end = line + strlen(line) - 1;
    if (*end != ']')
        return loader_fail(loader, "a section's line must end with ']'");
    *end = '\0';

    char *rest = line + 1;
    const char *word = words_next(&rest);
    const char *name = words_next(&rest);
    if (!word || (!name && !vocabulary_nearest(section_kinds, word)))
        return loader_fail(loader, "a section is [proxy] or [pool NAME]");
    int kind = vocabulary_choose(loader, section_kinds, "section", word);
    if (kind < 0)
        return false;
    if (kind == SECTION_PROXY && name)
        return loader_fail(loader, "[proxy] takes no name");
    if (kind == SECTION_POOL && !name)
        return loader_fail(loader, "a pool needs a name, as in [pool main]");
    if (words_next(&rest))
        return loader_fail(loader, "a pool's name needs quotes if it has spaces");
    reading->section = document_add_section(loader, reading->document, name);
    return reading->section != NULL;
}

/* Sets `pending` to the next line that is no header, comment or blank, if there is one. */
static bool advance(struct reading *reading, size_t room)
{
    struct loader *loader = reading->loader;

    if (reading->pending)
        return loader_fail(loader, "expected 'setting = value', not " QUOTED, reading->pending);
    while (reading->rest && !reading->pending) {
        char *line = strsep(&reading->rest, "\n");
        loader->line++;
        if (!ini_line_tidy(loader, line))
            return false;
        if (*line == '[' && !read_header(reading, line))
            return false;
        if (*line && *line != '[')
            reading->pending = line;
    }
    if (reading->pending && strlen(reading->pending) > room)
        return loader_fail(loader, "a line may have at most %zu bytes, comments aside", room);
    return true;
}

static char *give_line(char *buffer, int size, void *context)
{
    struct reading *reading = context;

    reading->failed = reading->failed || !advance(reading, (size_t)size - sizeof "\r\n");
    if (reading->failed || !reading->pending)
        return NULL;
    snprintf(buffer, (size_t)size, "%s\n", reading->pending);
    return buffer;
}

static bool add_setting(struct reading *reading, const char *key, const char *value)
{
    struct loader *loader = reading->loader;

    if (!reading->section)
        return loader_fail(loader, QUOTED " needs a [proxy] or [pool NAME] line above it", key);
    if (strcmp(reading->pending + strlen(reading->pending) - strlen(value), value) != 0)
        return loader_fail(loader, "this system's inih cannot read ' ;' inside quotes");
    if (strpbrk(key, "\"'"))
        return loader_fail(loader, "only a value may have quotes, not a setting's name");
    key = loader_copy(loader, key, strlen(key));
    return key &&
           section_add(loader, reading->section, key, loader_copy(loader, value, strlen(value)));
}

static int take_setting(void *context, const char *section, const char *key, const char *value)
{
    struct reading *reading = context;

    (void)section;
    reading->failed = !add_setting(reading, key, value);
    reading->pending = NULL;
    return !reading->failed;
}

bool ini_file_read(struct loader *loader, char *text, struct document *document)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct reading reading = {.loader = loader, .document = document, .rest = text};

    pthread_once(&once, configure_inih);
    loader->line = 0;
    if (ini_parse_stream(give_line, &reading, take_setting, &reading) < 0)
        return loader_fail(loader, "out of memory");
    return !reading.failed;
}

static bool print_section(struct loader *loader, const struct section *section, FILE *out)
{
    const char *name = section->pool ? words_quote(loader, section->pool) : "";
    if (!name)
        return false;
    fprintf(out, "[%s%s]\n", section->pool ? "pool " : "proxy", name);

    const struct entry *entry;
    STAILQ_FOREACH (entry, &section->entries, link) {
        if (entry->key)
            fprintf(out, "%s = %s\n", entry->key, entry->value);
        else
            fprintf(out, "; %s\n", entry->value);
    }
    return true;
}

bool ini_file_print(struct loader *loader, const struct document *document, FILE *out)
{
    const struct section *section;
    STAILQ_FOREACH (section, &document->sections, link) {
        if (!print_section(loader, section, out))
            return false;
        if (STAILQ_NEXT(section, link))
            fputc('\n', out);
    }
    return true;
}
