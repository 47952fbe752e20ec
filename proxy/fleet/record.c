#include "fleet/record.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "config/vocabulary.h"
#include "fleet/parse.h"

DEFINE_VOCABULARY(standings, "serving", "out", "filling", "returned")
DEFINE_VOCABULARY(phases, "steady", "preparing", "copying", "switched", "cleaning")

const char *standing_name(enum standing standing)
{
    return standings((int)standing);
}

const char *phase_name(enum phase phase)
{
    return phases((int)phase);
}

/* Servers */

struct record_server *record_find(const struct record *record, const json_t *address)
{
    for (size_t i = 0; i < record->count; i++)
        if (json_equal(record->servers[i].address, address))
            return &record->servers[i];
    return NULL;
}

static bool make_room(struct record *record, size_t more)
{
    struct record_server *servers =
        realloc(record->servers, (record->count + more + 1) * sizeof *servers);
    if (servers)
        record->servers = servers;
    return servers != NULL;
}

static void append(struct record *record, struct record_server server)
{
    json_incref(server.address);
    record->servers[record->count++] = server;
}

bool record_add_servers(struct record *record, const json_t *topology, struct record_server model)
{
    if (!make_room(record, topology_size(topology)))
        return false;
    for (size_t i = 0; i < topology_size(topology); i++) {
        model.address = topology_entry(topology, i).address;
        if (!record_find(record, model.address))
            append(record, model);
    }
    return true;
}

void record_drop_unlisted(struct record *record)
{
    size_t kept = 0;
    for (size_t i = 0; i < record->count; i++) {
        json_t *address = record->servers[i].address;
        if (topology_has(record->topology, address) || topology_has(record->other, address))
            record->servers[kept++] = record->servers[i];
        else
            json_decref(address);
    }
    record->count = kept;
}

/* Life cycle */

bool record_first(struct record *record, json_t *topology)
{
    *record = (struct record){.step = 1, .is_complete = true, .topology = json_incref(topology)};
    return record_add_servers(record, topology, (struct record_server){.since = 1});
}

bool record_copy(struct record *to, const struct record *from)
{
    *to = *from;
    to->servers = NULL;
    to->count = 0;
    json_incref(to->topology);
    json_incref(to->other);
    if (!make_room(to, from->count))
        return false;
    for (size_t i = 0; i < from->count; i++)
        append(to, from->servers[i]);
    return true;
}

void record_clear(struct record *record)
{
    for (size_t i = 0; i < record->count; i++)
        json_decref(record->servers[i].address);
    free(record->servers);
    json_decref(record->topology);
    json_decref(record->other);
    *record = (struct record){0};
}

/* JSON. One table of fields serves for writing, reading and comparing. */

enum field_kind { FIELD_NUMBER, FIELD_FLAG };

struct field {
    const char *name;
    enum field_kind kind;
    size_t offset;
};

#define OF_RECORD(name) offsetof(struct record, name)
#define OF_SERVER(name) offsetof(struct record_server, name)

static const struct field record_fields[] = {
    {"step", FIELD_NUMBER, OF_RECORD(step)},
    {"complete", FIELD_FLAG, OF_RECORD(is_complete)},
    {"restored", FIELD_FLAG, OF_RECORD(is_restored)},
    {"was_complete", FIELD_FLAG, OF_RECORD(was_complete)},
    {"routed_at", FIELD_NUMBER, OF_RECORD(routed_at)},
    {"routed_time", FIELD_NUMBER, OF_RECORD(routed_time)},
    {"strays_at", FIELD_NUMBER, OF_RECORD(strays_at)},
    {"phase_since", FIELD_NUMBER, OF_RECORD(phase_since)},
    {"staged", FIELD_FLAG, OF_RECORD(is_staged)},
    {"held", FIELD_FLAG, OF_RECORD(is_held)},
    {"unswept", FIELD_FLAG, OF_RECORD(is_unswept)},
    {0},
};

static const struct field server_fields[] = {
    {"since", FIELD_NUMBER, OF_SERVER(since)},
    {"run", FIELD_NUMBER, OF_SERVER(run)},
    {"changing", FIELD_FLAG, OF_SERVER(is_changing)},
    {"needs_emptying", FIELD_FLAG, OF_SERVER(needs_emptying)},
    {"needs_refill", FIELD_FLAG, OF_SERVER(needs_refill)},
    {"underfilled", FIELD_FLAG, OF_SERVER(is_underfilled)},
    {"fills_on_read", FIELD_FLAG, OF_SERVER(fills_on_read)},
    {"untracked", FIELD_FLAG, OF_SERVER(is_untracked)},
    {"has_strays", FIELD_FLAG, OF_SERVER(has_strays)},
    {"uncopied", FIELD_FLAG, OF_SERVER(is_uncopied)},
    {"kept", FIELD_FLAG, OF_SERVER(is_kept)},
    {0},
};

static uint64_t value_of(const struct field *field, const void *owner)
{
    const void *at = (const char *)owner + field->offset;
    return field->kind == FIELD_FLAG ? *(const bool *)at : *(const uint64_t *)at;
}

static bool fields_equal(const struct field *fields, const void *a, const void *b)
{
    for (; fields->name; fields++)
        if (value_of(fields, a) != value_of(fields, b))
            return false;
    return true;
}

static bool topologies_equal(const json_t *a, const json_t *b)
{
    return a == b || json_equal(a, b);
}

bool record_equal(const struct record *a, const struct record *b)
{
    if (a->count != b->count || a->phase != b->phase || !fields_equal(record_fields, a, b))
        return false;
    for (size_t i = 0; i < a->count; i++)
        if (a->servers[i].standing != b->servers[i].standing ||
            !fields_equal(server_fields, &a->servers[i], &b->servers[i]) ||
            !json_equal(a->servers[i].address, b->servers[i].address))
            return false;
    return topologies_equal(a->topology, b->topology) && topologies_equal(a->other, b->other);
}

/* A flag that is not set is left out. */
static bool put_fields(json_t *object, const struct field *fields, const void *owner)
{
    for (; fields->name; fields++) {
        uint64_t value = value_of(fields, owner);
        if ((fields->kind == FIELD_NUMBER || value) &&
            json_object_set_new(object, fields->name,
                                fields->kind == FIELD_FLAG ? json_true()
                                                           : json_integer((json_int_t)value)) != 0)
            return false;
    }
    return true;
}

static bool take_fields(void *owner, const struct field *fields, const json_t *object)
{
    for (; fields->name; fields++) {
        const json_t *value = json_object_get(object, fields->name);
        void *at = (char *)owner + fields->offset;
        if (fields->kind == FIELD_FLAG && (!value || json_is_boolean(value)))
            *(bool *)at = json_is_true(value);
        else if (fields->kind == FIELD_NUMBER && json_is_integer(value) &&
                 json_integer_value(value) >= 0)
            *(uint64_t *)at = (uint64_t)json_integer_value(value);
        else
            return false;
    }
    return true;
}

char *record_encode(const struct record *record)
{
    json_t *document = json_pack("{s:i, s:s, s:O, s:O?, s:[]}", "format", RECORD_FORMAT, "phase",
                                 phase_name(record->phase), "topology", record->topology, "other",
                                 record->other, "servers");
    bool is_whole = put_fields(document, record_fields, record);
    for (const struct record_server *at = record->servers;
         is_whole && at < record->servers + record->count; at++) {
        json_t *server = json_pack("{s:O, s:s}", "address", at->address, "standing",
                                   standing_name(at->standing));
        is_whole = json_array_append_new(json_object_get(document, "servers"), server) == 0 &&
                   put_fields(server, server_fields, at);
    }
    char *text = is_whole ? json_dumps(document, JSON_COMPACT) : NULL;
    json_decref(document);
    return text;
}

static bool take_server(struct record *record, json_t *object)
{
    struct record_server server = {0};
    const char *standing;
    if (json_unpack(object, "{s:o, s:s}", "address", &server.address, "standing", &standing) != 0 ||
        !json_is_string(server.address) || record_find(record, server.address) ||
        vocabulary_find(standings, standing) < 0 || !take_fields(&server, server_fields, object))
        return false;
    server.standing = (enum standing)vocabulary_find(standings, standing);
    append(record, server);
    return true;
}

static bool has_servers_of(const struct record *record, const json_t *topology)
{
    for (size_t i = 0; i < topology_size(topology); i++)
        if (!record_find(record, topology_entry(topology, i).address))
            return false;
    return true;
}

static bool take_topologies(struct record *record, json_t *document)
{
    const char *phase = json_string_value(json_object_get(document, "phase"));
    if (!phase || vocabulary_find(phases, phase) < 0)
        return false;
    record->phase = (enum phase)vocabulary_find(phases, phase);
    record->topology = json_incref(json_object_get(document, "topology"));
    if (record->phase == PHASE_STEADY || record->phase == PHASE_CLEANING)
        return topology_is_valid(record->topology);
    record->other = json_incref(json_object_get(document, "other"));
    return topology_is_valid(record->topology) && topology_is_valid(record->other);
}

static enum record_reading take_document(struct record *record, json_t *document)
{
    json_int_t format = json_integer_value(json_object_get(document, "format"));
    json_t *servers = json_object_get(document, "servers");
    if (format > RECORD_FORMAT)
        return RECORD_NEWER;
    if (!make_room(record, json_array_size(servers)))
        return RECORD_NO_MEMORY;
    bool is_sound = format == RECORD_FORMAT && take_fields(record, record_fields, document) &&
                    record->step > 0 && take_topologies(record, document);
    for (size_t i = 0; is_sound && i < json_array_size(servers); i++)
        is_sound = take_server(record, json_array_get(servers, i));
    return is_sound && has_servers_of(record, record->topology) &&
                   has_servers_of(record, record->other)
               ? RECORD_READ
               : RECORD_DAMAGED;
}

/* jansson can report a failed allocation as bad syntax, so errno is asked too. */
enum record_reading record_decode(struct record *record, const char *text, size_t len)
{
    *record = (struct record){0};
    errno = 0;
    json_t *document = parse_json(text, len, 0);
    enum record_reading reading = take_document(record, document);
    if (reading == RECORD_DAMAGED && errno == ENOMEM)
        reading = RECORD_NO_MEMORY;
    json_decref(document);
    if (reading != RECORD_READ)
        record_clear(record);
    return reading;
}
