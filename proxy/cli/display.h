/* Shows what the admin port has said at a terminal. A field that is missing or of another type
 * reads as empty, since the proxy may be of another version. */
#ifndef CLI_DISPLAY_H
#define CLI_DISPLAY_H

#include <jansson.h>
#include <stdbool.h>

/* Never NULL, and never with a control character. */
const char *display_text(const json_t *value);

static inline const char *text_in(const json_t *object, const char *name)
{
    return display_text(json_object_get(object, name));
}

static inline double number_in(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

static inline bool is_set_in(const json_t *object, const char *name)
{
    return json_is_true(json_object_get(object, name));
}

bool text_is(const json_t *object, const char *name, const char *text);

/* The width of a column that has this field of each object, and the heading. */
int display_width(const json_t *objects, const char *name, const char *heading);

enum { AGE_SIZE = 32 };

/* Such as "45s" or "3h 20m". */
const char *display_age(double seconds, char room[AGE_SIZE]);

/* Prints the texts of a list, with commas between. */
void display_list(const json_t *texts);

void display_json(const json_t *document);

#endif
