#include "cli/display.h"

#include <math.h>
#include <string.h>

const char *display_text(const json_t *value)
{
    const char *text = json_is_string(value) ? json_string_value(value) : "";
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        if (*at < ' ' || *at == 0x7f || (at[0] == 0xc2 && at[1] < 0xa0))
            return "(unprintable)";
    return text;
}

bool text_is(const json_t *object, const char *name, const char *text)
{
    return strcmp(text_in(object, name), text) == 0;
}

int display_width(const json_t *objects, const char *name, const char *heading)
{
    size_t width = strlen(heading);
    for (size_t i = 0; i < json_array_size(objects); i++) {
        size_t len = strlen(text_in(json_array_get(objects, i), name));
        width = len > width ? len : width;
    }
    return (int)width;
}

const char *display_age(double seconds, char room[AGE_SIZE])
{
    enum { MINUTE = 60, HOUR = 60 * MINUTE, DAY = 24 * HOUR };
    long whole = lround(fmin(fmax(seconds, 0), 1e12));
    if (whole < MINUTE)
        snprintf(room, AGE_SIZE, "%lds", whole);
    else if (whole < HOUR)
        snprintf(room, AGE_SIZE, "%ldm %lds", whole / MINUTE, whole % MINUTE);
    else if (whole < DAY)
        snprintf(room, AGE_SIZE, "%ldh %ldm", whole / HOUR, whole % HOUR / MINUTE);
    else
        snprintf(room, AGE_SIZE, "%ldd %ldh", whole / DAY, whole % DAY / HOUR);
    return room;
}

void display_list(const json_t *texts)
{
    for (size_t i = 0; i < json_array_size(texts); i++)
        printf("%s%s", i > 0 ? ", " : "", display_text(json_array_get(texts, i)));
}

void display_json(const json_t *document)
{
    json_dumpf(document, stdout, JSON_REAL_PRECISION(16));
    putchar('\n');
}
