#include "journal.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "world.h"

enum { LINE_SIZE = 2048, LINES_SHOWN = 80 };

static enum verbosity level;
static char **lines;
static size_t line_count;

void journal_begin(enum verbosity verbosity)
{
    level = verbosity;
}

bool journal_is_on(void)
{
    return level != SAY_NOTHING;
}

PRINTF_LIKE(3, 0)
static void write_line(enum verbosity needed, const char *who, const char *format,
                       va_list arguments)
{
    char line[LINE_SIZE];
    int len = snprintf(line, sizeof line, "%10.6f %-9s ", (double)world_now() / SECOND, who);
    vsnprintf(line + len, sizeof line - (size_t)len, format, arguments);
    for (char *at = line; (at = strpbrk(at, "\r\n"));)
        *at = ' ';
    if (level >= needed) {
        puts(line);
        return;
    }
    lines = make_room(lines, line_count, sizeof *lines);
    lines[line_count++] = memcpy(allocate(strlen(line) + 1), line, strlen(line) + 1);
}

void journal_event(const char *who, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (journal_is_on())
        write_line(SAY_EVENTS, who, format, arguments);
    va_end(arguments);
}

void journal_trace(const char *who, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (journal_is_on())
        write_line(SAY_ALL, who, format, arguments);
    va_end(arguments);
}

void journal_print_trace(const char *word)
{
    size_t first = line_count;
    for (size_t shown = 0; first > 0 && shown < LINES_SHOWN;)
        shown += strstr(lines[--first], word ? word : "") != NULL;
    if (first < line_count)
        printf("\nThe trace%s%s:\n", word ? " of " : "", word ? word : "");
    for (; first < line_count; first++)
        if (strstr(lines[first], word ? word : ""))
            puts(lines[first]);
}
