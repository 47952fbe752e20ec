#include <jansson.h>
#include <math.h>
#include <stdlib.h>

#include "json.h"
#include "placement.h"

/* What a document asks for. The names lie in the document. */
struct recipe {
    struct ringway_options options;
    struct ringway_node *nodes;
    size_t count;
    uint32_t *history;
};

static enum ringway_status make_room(struct recipe *recipe, const json_t *array)
{
    if (!json_is_array(array))
        return RINGWAY_BAD_JSON;
    recipe->nodes = calloc(json_array_size(array) + 1, sizeof *recipe->nodes);
    return recipe->nodes ? RINGWAY_OK : RINGWAY_NO_MEMORY;
}

/* hash-orbit counts up to whatever it is given, so "3" works, and 2.5 acts as 3. */
static bool read_replicas(const json_t *value, uint32_t *out)
{
    if (!value || json_is_null(value))
        return true;
    double replicas = json_number_value(value);
    if (json_is_string(value)) {
        char *end;
        replicas = strtod(json_string_value(value), &end);
        if (*end)
            return false;
    }
    if (!(replicas > 0 && replicas <= UINT32_MAX))
        return false;
    *out = (uint32_t)ceil(replicas);
    return true;
}

/* hash-orbit adds a repeated node again, which is to have added it only that last time. */
static enum ringway_status read_names(struct recipe *recipe, const json_t *names, json_t *lasts)
{
    size_t len = json_array_size(names);
    for (size_t i = 0; i < len; i++) {
        json_t *name = json_array_get(names, i);
        if (!json_is_string(name))
            return RINGWAY_BAD_JSON;
        if (json_object_set(lasts, json_string_value(name), name) != 0)
            return RINGWAY_NO_MEMORY;
    }
    for (size_t i = 0; i < len; i++) {
        const json_t *name = json_array_get(names, i);
        if (json_object_get(lasts, json_string_value(name)) == name)
            recipe->nodes[recipe->count++] = (struct ringway_node){json_string_value(name), 1};
    }
    return RINGWAY_OK;
}

static enum ringway_status read_hash_orbit(struct recipe *recipe, const json_t *root)
{
    const json_t *names = json_object_get(root, "nodes");
    enum ringway_status status = make_room(recipe, names);
    if (status != RINGWAY_OK)
        return status;
    if (!read_replicas(json_object_get(root, "replicas"), &recipe->options.vnodes))
        return RINGWAY_BAD_OPTION;
    json_t *lasts = json_object();
    status = read_names(recipe, names, lasts);
    json_decref(lasts);
    return status;
}

static bool read_number(const json_t *value, uint32_t *out)
{
    json_int_t number = json_integer_value(value);
    *out = (uint32_t)number;
    return json_is_integer(value) && number >= 0 && number <= UINT32_MAX;
}

static bool read_optional(const json_t *value, uint32_t *out)
{
    return !value || (read_number(value, out) && *out > 0);
}

static bool read_ties(const char *name, enum ringway_ties *out)
{
    for (*out = RINGWAY_TIES_REPLACE; ties_name(*out); (*out)++) {
        if (strcmp(ties_name(*out), name) == 0)
            return true;
    }
    return false;
}

/* The members of the versioned form, NULL where absent. */
struct fields {
    const char *scheme, *hash, *separator, *ties;
    int ignore_order;
    json_t *version, *vnodes, *table_size, *probes, *capacity, *members, *slots, *buckets;
};

/* An unknown member is refused: ignoring a misspelt one would move keys. */
static bool unpack(json_t *root, struct fields *to)
{
    return json_unpack(root, "{so ss s?s s?b s?o s?s s?s s?o s?o s?o so s?o s?o !}", "ringway",
                       &to->version, "scheme", &to->scheme, "hash", &to->hash, "ignore_order",
                       &to->ignore_order, "vnodes", &to->vnodes, "separator", &to->separator,
                       "ties", &to->ties, "table_size", &to->table_size, "probes", &to->probes,
                       "capacity", &to->capacity, "members", &to->members, "slots", &to->slots,
                       "buckets", &to->buckets) == 0;
}

static enum ringway_status read_options(struct ringway_options *options,
                                        const struct fields *fields)
{
    if (!ringway_scheme_by_name(fields->scheme, &options->scheme))
        return RINGWAY_BAD_SCHEME;
    if (fields->hash && !ringway_hash_by_name(fields->hash, &options->hash))
        return RINGWAY_BAD_HASH;
    options->ignore_order = fields->ignore_order;
    if (fields->separator)
        options->separator = fields->separator[0];
    bool valid = (!fields->separator || strlen(fields->separator) == 1) &&
                 (!fields->ties || read_ties(fields->ties, &options->ties)) &&
                 read_optional(fields->vnodes, &options->vnodes) &&
                 read_optional(fields->table_size, &options->table_size) &&
                 read_optional(fields->probes, &options->probes) &&
                 read_optional(fields->capacity, &options->capacity);
    return valid ? RINGWAY_OK : RINGWAY_BAD_OPTION;
}

static enum ringway_status read_members(struct recipe *recipe, const json_t *members)
{
    enum ringway_status status = make_room(recipe, members);
    for (size_t i = 0; status == RINGWAY_OK && i < json_array_size(members); i++) {
        struct ringway_node *node = &recipe->nodes[recipe->count++];
        json_t *member = json_array_get(members, i);
        json_t *weight = NULL;
        node->weight = 1;
        if (json_unpack(member, "{ss s?o !}", "name", &node->name, "weight", &weight) != 0)
            return RINGWAY_BAD_JSON;
        if (!read_optional(weight, &node->weight))
            return RINGWAY_BAD_WEIGHT;
    }
    return status;
}

/* Ranges of [first, last, node], rising, that cover every slot. */
static enum ringway_status read_slots(struct recipe *recipe, const json_t *ranges)
{
    recipe->history = malloc(RINGWAY_SLOT_COUNT * sizeof *recipe->history);
    if (!recipe->history)
        return RINGWAY_NO_MEMORY;
    uint32_t slot = 0;
    for (size_t i = 0; i < json_array_size(ranges); i++) {
        const json_t *range = json_array_get(ranges, i);
        uint32_t first;
        uint32_t last;
        uint32_t node;
        if (json_array_size(range) != 3 || !read_number(json_array_get(range, 0), &first) ||
            !read_number(json_array_get(range, 1), &last) ||
            !read_number(json_array_get(range, 2), &node) || first != slot || last < first ||
            last >= RINGWAY_SLOT_COUNT)
            return RINGWAY_BAD_JSON;
        while (slot <= last)
            recipe->history[slot++] = node;
    }
    return slot == RINGWAY_SLOT_COUNT ? RINGWAY_OK : RINGWAY_BAD_JSON;
}

static enum ringway_status read_buckets(struct recipe *recipe, const json_t *buckets)
{
    uint32_t capacity = recipe->options.capacity;
    size_t len = json_array_size(buckets);
    if (capacity == 0 || capacity > RINGWAY_POINTS_MAX)
        return RINGWAY_BAD_OPTION;
    if (!json_is_array(buckets) || len > capacity)
        return RINGWAY_BAD_JSON;
    recipe->history = malloc(capacity * sizeof *recipe->history);
    if (!recipe->history)
        return RINGWAY_NO_MEMORY;
    for (uint32_t i = 0; i < capacity; i++) {
        recipe->history[i] = i;
        if (i < len && !read_number(json_array_get(buckets, i), &recipe->history[i]))
            return RINGWAY_BAD_JSON;
    }
    return RINGWAY_OK;
}

static enum ringway_status read_versioned(struct recipe *recipe, json_t *root)
{
    json_int_t version = json_integer_value(json_object_get(root, "ringway"));
    if (version > JSON_FORM_VERSION)
        return RINGWAY_NEWER_JSON;
    struct fields fields = {0};
    if (version < 1 || !unpack(root, &fields))
        return RINGWAY_BAD_JSON;

    enum ringway_status status = read_options(&recipe->options, &fields);
    if (status == RINGWAY_OK)
        status = read_members(recipe, fields.members);
    if (status != RINGWAY_OK)
        return status;
    if (fields.slots && recipe->options.scheme == RINGWAY_SLOTS)
        return read_slots(recipe, fields.slots);
    if (fields.buckets && recipe->options.scheme == RINGWAY_ANCHOR)
        return read_buckets(recipe, fields.buckets);
    return RINGWAY_OK;
}

enum ringway_status ringway_from_json(struct ringway **out, const char *json, size_t len)
{
    static const char bom[] = "\xEF\xBB\xBF";
    size_t skip = len >= strlen(bom) && memcmp(json, bom, strlen(bom)) == 0 ? strlen(bom) : 0;
    *out = NULL;
    json_error_t error = {0};
    json_t *root = json_loadb(json + skip, len - skip, 0, &error);
    if (!root)
        return json_error_code(&error) == json_error_out_of_memory ? RINGWAY_NO_MEMORY
                                                                   : RINGWAY_BAD_JSON;

    struct recipe recipe = {0};
    enum ringway_status status = json_object_get(root, "ringway") ? read_versioned(&recipe, root)
                                                                  : read_hash_orbit(&recipe, root);
    if (status == RINGWAY_OK)
        status = ringway__create(out, &recipe.options, recipe.nodes, recipe.count, recipe.history);
    free(recipe.nodes);
    free(recipe.history);
    json_decref(root);
    return status;
}
