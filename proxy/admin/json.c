#include "admin/json.h"

#include <stdlib.h>
#include <string.h>

#include "base/printable.h"

json_t *json_bytes(const char *bytes, size_t len)
{
    char *text = malloc(PRINTABLE_SIZE(len));
    if (!text)
        return NULL;

    json_t *value = json_stringn(text, printable_encode(text, PRINTABLE_SIZE(len), bytes, len));
    free(text);
    return value;
}

json_t *json_text(const char *text)
{
    return text ? json_bytes(text, strlen(text)) : json_null();
}

json_t *json_unsigned(uint64_t number)
{
    return json_integer((json_int_t)number);
}

json_t *json_counter(const struct counter *counter)
{
    return json_unsigned(counter_read(counter));
}

static json_t *kept_unless(int failed, json_t *container)
{
    if (!failed)
        return container;
    json_decref(container);
    return NULL;
}

json_t *json_object_of(const struct json_field *fields, size_t count)
{
    json_t *object = json_object();

    for (size_t i = 0; i < count; i++)
        object = kept_unless(json_object_set_new(object, fields[i].name, fields[i].value), object);
    return object;
}

json_t *json_with_item(json_t *array, json_t *value)
{
    return kept_unless(json_array_append_new(array, value), array);
}

json_t *json_with_field(json_t *object, const char *name, json_t *value)
{
    json_t *shown = json_text(name);
    int failed = json_object_set_new(object, json_string_value(shown), value);

    json_decref(shown);
    return kept_unless(failed, object);
}

static int append(const char *bytes, size_t len, void *out)
{
    return evbuffer_add(out, bytes, len);
}

bool json_write_line(struct evbuffer *out, json_t *value)
{
    const size_t flags = JSON_COMPACT | JSON_REAL_PRECISION(15);
    bool written = value && json_dump_callback(value, append, out, flags) == 0 &&
                   evbuffer_add(out, "\n", 1) == 0;

    json_decref(value);
    return written;
}
