/* Reads events rather than loading a tree, so that anything nested deeper than pools, settings
 * and servers is refused as it begins. */
#include "config/twemproxy/file.h"

#include <string.h>
#include <yaml.h>

#include "config/twemproxy/pool.h"

struct reading {
    struct loader *loader;
    const char *text;
    yaml_parser_t parser;
    yaml_event_type_t event;
    const char *scalar; /* in the arena, if the event is one; else NULL */
};

bool twemproxy_file_recognize(const char *text)
{
    for (text += strspn(text, " \t\n"); *text == '#'; text += strspn(text, " \t\n"))
        text = strchrnul(text, '\n');
    return *text == '{' || strncmp(text, "---", 3) == 0 || text[strcspn(text, ":[;=#\n")] == ':';
}

static bool explain_syntax(struct reading *reading)
{
    const yaml_parser_t *parser = &reading->parser;
    unsigned line = (unsigned)parser->problem_mark.line + 1;

    if (parser->error == YAML_MEMORY_ERROR)
        return loader_fail(reading->loader, "out of memory");
    if (parser->error == YAML_READER_ERROR) { /* it has an offset in place of a mark */
        for (size_t i = 0; i < parser->problem_offset && reading->text[i]; i++)
            line += reading->text[i] == '\n';
        return loader_fail_at(reading->loader, line, "YAML must be printable UTF-8: %s",
                              parser->problem);
    }
    return loader_fail_at(reading->loader, line, "bad YAML: %s%s%s", parser->problem,
                          parser->context ? " " : "", parser->context ? parser->context : "");
}

static bool take_event(struct reading *reading, const yaml_event_t *event)
{
    struct loader *loader = reading->loader;

    loader->line = (unsigned)event->start_mark.line + 1;
    reading->event = event->type;
    reading->scalar = NULL;
    if (event->type == YAML_ALIAS_EVENT)
        return loader_fail(loader, "twemproxy takes no YAML aliases, and neither does ringway");
    if (event->type != YAML_SCALAR_EVENT)
        return true;

    const char *value = (const char *)event->data.scalar.value;
    if (strlen(value) != event->data.scalar.length)
        return loader_fail(loader, "a value may not hold a NUL");
    reading->scalar = loader_copy(loader, value, event->data.scalar.length);
    return reading->scalar != NULL;
}

static bool advance(struct reading *reading)
{
    yaml_event_t event;
    if (!yaml_parser_parse(&reading->parser, &event))
        return explain_syntax(reading);
    bool taken = take_event(reading, &event);
    yaml_event_delete(&event);
    return taken;
}

static bool expect(struct reading *reading, yaml_event_type_t event, const char *what)
{
    return advance(reading) &&
           (reading->event == event || loader_fail(reading->loader, "expected %s", what));
}

/* Calls read_one on each scalar that begins an item, up to the event that ends the items. */
static bool read_items(struct reading *reading, yaml_event_type_t end, const char *what,
                       bool (*read_one)(struct reading *, void *), void *context)
{
    while (advance(reading)) {
        if (reading->event == end)
            return true;
        if (!reading->scalar)
            return loader_fail(reading->loader, "expected %s", what);
        if (!read_one(reading, context))
            return false;
    }
    return false;
}

static bool read_server(struct reading *reading, void *pool)
{
    return twemproxy_pool_add_server(reading->loader, pool, reading->scalar);
}

static bool read_setting(struct reading *reading, void *pool)
{
    struct loader *loader = reading->loader;
    const char *name = reading->scalar;
    int key = twemproxy_pool_begin_key(loader, pool, name);

    if (key < 0)
        return false;
    if (key == TWEMPROXY_SERVERS)
        return expect(reading, YAML_SEQUENCE_START_EVENT, "a list of servers") &&
               read_items(reading, YAML_SEQUENCE_END_EVENT, "'- host:port:weight [name]'",
                          read_server, pool);
    if (!advance(reading))
        return false;
    if (!reading->scalar)
        return loader_fail(loader, "%s takes one value, in quotes if it has brackets", name);
    return twemproxy_pool_set(loader, pool, key, reading->scalar);
}

static bool read_pool(struct reading *reading, void *document)
{
    struct twemproxy_pool *pool = twemproxy_pool_begin(reading->loader, document, reading->scalar);
    return pool && expect(reading, YAML_MAPPING_START_EVENT, "a pool's settings, indented") &&
           read_items(reading, YAML_MAPPING_END_EVENT, "'setting: value'", read_setting, pool) &&
           twemproxy_pool_end(reading->loader, pool);
}

static bool read_stream(struct reading *reading, struct document *document)
{
    static const char pool[] = "a pool's name and a colon";
    static const char end[] = "the end of the file: it may hold only one YAML document";

    return expect(reading, YAML_STREAM_START_EVENT, pool) &&
           expect(reading, YAML_DOCUMENT_START_EVENT, pool) &&
           expect(reading, YAML_MAPPING_START_EVENT, pool) &&
           read_items(reading, YAML_MAPPING_END_EVENT, pool, read_pool, document) &&
           expect(reading, YAML_DOCUMENT_END_EVENT, end) &&
           expect(reading, YAML_STREAM_END_EVENT, end);
}

bool twemproxy_file_read(struct loader *loader, const char *text, struct document *document)
{
    struct reading reading = {.loader = loader, .text = text};

    if (!yaml_parser_initialize(&reading.parser))
        return loader_fail(loader, "out of memory");
    yaml_parser_set_input_string(&reading.parser, (const unsigned char *)text, strlen(text));
    yaml_parser_set_encoding(&reading.parser, YAML_UTF8_ENCODING);
    document->from_twemproxy = true;
    bool read = read_stream(&reading, document);
    yaml_parser_delete(&reading.parser);
    return read;
}
