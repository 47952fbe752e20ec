/* What the admin port adds to jansson. Whatever makes a value returns NULL when memory is short,
 * and whatever takes a value over accepts NULL and fails, so only the final result needs
 * a check. */
#ifndef ADMIN_JSON_H
#define ADMIN_JSON_H

#include <event2/buffer.h>
#include <jansson.h>
#include <stdbool.h>

#include "base/counter.h"

/* Any bytes, as base/printable.h shows them. */
json_t *json_bytes(const char *bytes, size_t len);

/* Likewise; JSON's null for NULL. */
json_t *json_text(const char *text);

json_t *json_unsigned(uint64_t number);
json_t *json_counter(const struct counter *counter);

struct json_field {
    const char *name;
    json_t *value;
};

/* Takes over the values. */
json_t *json_object_of(const struct json_field *fields, size_t count);

/* Each takes over value and returns the container, or frees that too and returns NULL. A name is
 * any bytes. */
json_t *json_with_item(json_t *array, json_t *value);
json_t *json_with_field(json_t *object, const char *name, json_t *value);

/* Takes over value, and appends it as one line. False when memory is short. */
bool json_write_line(struct evbuffer *out, json_t *value);

#endif
