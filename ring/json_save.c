/* jansson's setters take a NULL container or value as a failure, and drop what they were given,
 * so a whole document is written with one check at its end. */
#include <jansson.h>
#include <stdlib.h>

#include "json.h"
#include "placement.h"

/* Returns value, or frees it and returns NULL. */
static json_t *unless_failed(json_t *value, int failed)
{
    if (!failed)
        return value;
    json_decref(value);
    return NULL;
}

static bool fits_hash_orbit(const struct ringway *placement)
{
    const struct ringway_options *options = &placement->options;
    return options->scheme == RINGWAY_RING && options->hash == RINGWAY_HASH_MURMUR3 &&
           options->separator == ':' && options->ties == RINGWAY_TIES_REPLACE &&
           placement->total_weight == placement->count;
}

static json_t *hash_orbit_form(const struct ringway *placement)
{
    json_t *names = json_array();
    int failed = 0;
    for (uint32_t place = 0; place < placement->count; place++) {
        const char *name = placement->nodes[placement->order[place]].name;
        failed |= json_array_append_new(names, json_string(name));
    }
    json_t *root = json_object();
    failed |= json_object_set_new(root, "nodes", names);
    failed |= json_object_set_new(root, "replicas", json_integer(placement->options.vnodes));
    return unless_failed(root, failed);
}

static json_t *members(const struct ringway *placement)
{
    json_t *array = json_array();
    int failed = 0;
    for (uint32_t i = 0; i < placement->count; i++) {
        struct ringway_node node = placement->nodes[i];
        json_t *member = json_pack("{sssI}", "name", node.name, "weight", (json_int_t)node.weight);
        failed |= json_array_append_new(array, member);
    }
    return unless_failed(array, failed);
}

static json_t *slot_ranges(const uint32_t *slots)
{
    json_t *array = json_array();
    int failed = 0;
    for (int first = 0, last = 0; last < RINGWAY_SLOT_COUNT; last++) {
        if (last + 1 < RINGWAY_SLOT_COUNT && slots[last + 1] == slots[last])
            continue;
        failed |= json_array_append_new(array, json_pack("[iii]", first, last, (int)slots[last]));
        first = last + 1;
    }
    return unless_failed(array, failed);
}

/* Leaves out the tail of buckets that no node has ever had. */
static json_t *anchor_buckets(const uint32_t *buckets, size_t len)
{
    while (len > 0 && buckets[len - 1] == len - 1)
        len--;
    json_t *array = json_array();
    int failed = 0;
    for (size_t i = 0; i < len; i++)
        failed |= json_array_append_new(array, json_integer(buckets[i]));
    return unless_failed(array, failed);
}

static int set_text(json_t *root, const char *key, const char *text)
{
    return text ? json_object_set_new(root, key, json_string(text)) : 0;
}

static int set_number(json_t *root, const char *key, uint32_t number)
{
    return number ? json_object_set_new(root, key, json_integer(number)) : 0;
}

/* It has no "nodes", so that hash-orbit refuses it rather than place keys elsewhere. */
static json_t *versioned_form(const struct ringway *placement)
{
    const struct ringway_options *options = &placement->options;
    const char separator[] = {options->separator, '\0'};
    json_t *root = json_object();
    int failed = set_number(root, "ringway", JSON_FORM_VERSION);
    failed |= set_text(root, "scheme", placement->scheme->traits.name);
    failed |= set_text(root, "hash", ringway_hash_name(options->hash));
    failed |= json_object_set_new(root, "ignore_order", json_boolean(options->ignore_order));
    failed |= set_number(root, "vnodes", options->vnodes);
    failed |= set_text(root, "separator", options->separator ? separator : NULL);
    failed |= set_text(root, "ties", ties_name(options->ties));
    failed |= set_number(root, "table_size", options->table_size);
    failed |= set_number(root, "probes", options->probes);
    failed |= set_number(root, "capacity", options->capacity);
    failed |= json_object_set_new(root, "members", members(placement));

    const uint32_t *history = placement->history;
    if (history && options->scheme == RINGWAY_SLOTS)
        failed |= json_object_set_new(root, "slots", slot_ranges(history));
    if (history && options->scheme == RINGWAY_ANCHOR)
        failed |=
            json_object_set_new(root, "buckets", anchor_buckets(history, placement->history_len));
    return unless_failed(root, failed);
}

/* jansson fails alike for want of memory and on bad UTF-8, except when it packs. */
static enum ringway_status explain_failure(const struct ringway *placement)
{
    for (uint32_t i = 0; i < placement->count; i++) {
        json_error_t error;
        json_t *name = json_pack_ex(&error, 0, "s", placement->nodes[i].name);
        if (!name && json_error_code(&error) == json_error_invalid_utf8)
            return RINGWAY_BAD_NAME;
        json_decref(name);
    }
    return RINGWAY_NO_MEMORY;
}

/* Not json_dumps: a program may have given jansson an allocator that free() does not match. */
static char *dump(const json_t *root)
{
    size_t len = json_dumpb(root, NULL, 0, JSON_COMPACT);
    char *text = len > 0 ? calloc(len + 1, 1) : NULL;
    if (text && json_dumpb(root, text, len, JSON_COMPACT) != len) {
        free(text);
        return NULL;
    }
    return text;
}

enum ringway_status ringway_to_json(char **out, const struct ringway *placement)
{
    json_t *root =
        fits_hash_orbit(placement) ? hash_orbit_form(placement) : versioned_form(placement);
    *out = root ? dump(root) : NULL;
    json_decref(root);
    return *out ? RINGWAY_OK : explain_failure(placement);
}
