#include "config/diagnose.h"

#include <string.h>

#include "config/pasted.h"

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* mcrouter allows comments in its JSON. */
static bool is_mcrouters(const char *text)
{
    return (*text == '{' || starts_with(text, "//") || starts_with(text, "/*")) &&
           (strstr(text, "\"pools\"") || strstr(text, "\"route\"") || strstr(text, "\"routes\""));
}

static const char *foreign_format(const char *text)
{
    text += strspn(text, " \t\n");
    if (starts_with(text, "{\\rtf"))
        return "this is rich text; save the file as plain text";
    if (is_mcrouters(text))
        return "this is mcrouter's JSON, which ringway does not read; docs/moving-in.md shows how "
               "to move from it";
    return NULL;
}

/* Looks at one line, short of its comment. */
static const char *yaml_hazard(const char *line)
{
    size_t len = strcspn(line, "#\n");
    size_t indent = strspn(line, " \t");

    if (indent < len && memchr(line, '\t', indent))
        return "is indented with a tab, and YAML takes only spaces";
    if (memmem(line, len, u8"\u00a0", 2) || memmem(line, len, u8"\u202f", 3))
        return "has a no-break space; type a plain one";
    if (memmem(line, len, u8"\u201c", 3) || memmem(line, len, u8"\u2018", 3))
        return "has curly quotes; type plain ones";
    if (memmem(line, len, "${", 2))
        return "refers to a variable, which only an INI file can";
    return NULL;
}

/* Whether a word of the line, short of its comment, looks like user:password@host. */
static bool yaml_has_login(const char *line)
{
    const char *at = memchr(line, '@', strcspn(line, "#\n"));
    while (at && at > line && *at != ' ' && *at != ':')
        at--;
    return at && *at == ':';
}

/* A YAML parser may notice such a line only on the next. */
static void examine_lines(struct loader *loader, const char *line, bool is_yaml)
{
    for (unsigned number = 1; *line && number <= loader->line; number++) {
        if (starts_with(line + strspn(line, " \t"), "```")) {
            loader->line = number;
            loader_explain(loader, "this line is a Markdown code fence; delete it and its pair");
            return;
        }
        if (is_yaml && number == loader->line && yaml_has_login(line))
            pasted_refuse_login(loader);
        const char *hazard = is_yaml && number + 1 >= loader->line ? yaml_hazard(line) : NULL;
        if (hazard) {
            size_t len = strlen(loader->error);
            snprintf(loader->error + len, sizeof loader->error - len, "; line %u %s", number,
                     hazard);
            return;
        }
        line = strchrnul(line, '\n');
        line += *line == '\n';
    }
}

void diagnose_failure(struct loader *loader, const char *text, bool is_yaml)
{
    const char *format = foreign_format(text);

    if (loader->line >= LOADER_FIRST_FLAG)
        return;
    if (format) {
        loader->line = 1;
        loader_explain(loader, "%s", format);
    } else {
        examine_lines(loader, text, is_yaml);
    }
}

const char *diagnose_setting(const char *name)
{
    static const char copies_or_vnodes[] = "'copies' for the servers that hold each key, or "
                                           "'vnodes' for each server's points on the ring";
    static const char address[] = "'listen' or 'server', which take host:port";
    static const struct {
        const char *name, *advice;
    } foreign[] = {
        {"replicas", copies_or_vnodes},
        {"replica", copies_or_vnodes},
        {"replication", "'copies'"},
        {"replication_factor", "'copies'"},
        {"virtual_nodes", "'vnodes'"},
        {"host", address},
        {"port", address},
        {"bind", "'listen'"},
        {"auto_eject_hosts", "'failover'"},
        {"server_failure_limit", "'failure_limit'"},
        {"server_retry_timeout", "'probe_interval'"},
    };

    for (size_t i = 0; i < COUNT_OF(foreign); i++) {
        if (strcasecmp(foreign[i].name, name) == 0)
            return foreign[i].advice;
    }
    return NULL;
}
