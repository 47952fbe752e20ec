#include "fleet/etcd/reply.h"

#include <errno.h>
#include <jansson.h>
#include <resolv.h>
#include <stdlib.h>
#include <string.h>

#include "base/printable.h"
#include "fleet/parse.h"

enum { GRPC_NOT_FOUND = 5, GRPC_UNAVAILABLE = 14, EXCERPT_SIZE = 160 };

static enum store_status fail(struct etcd_reply *reply, const char *problem)
{
    snprintf(reply->problem, sizeof reply->problem, "%s", problem);
    return STORE_FAILED;
}

static enum store_status fail_quoting(struct etcd_reply *reply, const char *problem,
                                      int http_status, const char *bytes, size_t len)
{
    char excerpt[EXCERPT_SIZE];
    printable_encode(excerpt, sizeof excerpt, bytes, len);
    snprintf(reply->problem, sizeof reply->problem, "%s (HTTP %d): %s", problem, http_status,
             excerpt);
    return STORE_FAILED;
}

/* The gateway leaves out a zero, and sends 64 bits as a string. */
static bool get_number(const json_t *object, const char *name, int64_t *number)
{
    const json_t *field = json_object_get(object, name);
    *number = json_integer_value(field);
    if (!json_is_string(field))
        return !field || json_is_integer(field);
    char *end;
    errno = 0;
    *number = strtoll(json_string_value(field), &end, 10);
    return errno == 0 && end != json_string_value(field) && !*end;
}

/* With a NUL after them. NULL if the field is not base64, or memory is short. */
static const char *get_bytes(struct arena *arena, const json_t *object, const char *name,
                             size_t *len)
{
    const json_t *field = json_object_get(object, name);
    const char *text = field ? json_string_value(field) : "";
    size_t size = json_string_length(field) + 1;
    unsigned char *bytes = text ? arena_allocate(arena, size, 1) : NULL;
    int decoded = bytes ? b64_pton(text, bytes, size) : -1;
    if (decoded < 0)
        return NULL;
    *len = (size_t)decoded;
    bytes[decoded] = '\0';
    return (const char *)bytes;
}

static bool read_entry(struct arena *arena, const char *root, const json_t *pair,
                       struct store_entry *entry)
{
    size_t len;
    const char *key = get_bytes(arena, pair, "key", &len);
    if (!key || strlen(key) != len || strncmp(key, root, strlen(root)) != 0)
        return false;
    entry->key = key + strlen(root);
    entry->value = get_bytes(arena, pair, "value", &entry->len);
    return entry->value && get_number(pair, "lease", &entry->lease) &&
           get_number(pair, "mod_revision", &entry->revision) && entry->revision > 0;
}

static enum store_status read_range(struct etcd_reply *reply, const char *root, const json_t *body)
{
    const json_t *pairs = json_object_get(body, "kvs");
    size_t count = json_array_size(pairs);
    if ((pairs && !json_is_array(pairs)) || json_is_true(json_object_get(body, "more")))
        return fail(reply, "its reply lacks keys");
    struct store_entry *entries = arena_allocate(&reply->arena, count + 1, sizeof *entries);
    if (!entries)
        return fail(reply, "out of memory");
    for (size_t i = 0; i < count; i++) {
        if (!read_entry(&reply->arena, root, json_array_get(pairs, i), &entries[i]) ||
            (i > 0 && strcmp(entries[i - 1].key, entries[i].key) >= 0))
            return fail(reply, "its reply has a key that cannot be read");
    }
    reply->result.entries = entries;
    reply->result.count = count;
    return STORE_OK;
}

/* Renewing a lease that has ended is no error to etcd: it only leaves out the TTL. */
static enum store_status read_lease(struct etcd_reply *reply, enum store_verb verb,
                                    const json_t *body)
{
    int64_t lease, seconds;
    if (!get_number(body, "ID", &lease) || lease == 0 || !get_number(body, "TTL", &seconds) ||
        seconds > INT32_MAX || (verb == STORE_GRANT && seconds <= 0))
        return fail(reply, "its reply has no valid lease");
    if (seconds <= 0)
        return STORE_REFUSED;
    reply->result.lease = lease;
    reply->result.ttl = seconds * SECOND;
    return STORE_OK;
}

static enum store_status read_success(struct etcd_reply *reply, enum store_verb verb,
                                      const char *root, const json_t *body)
{
    if (verb == STORE_GRANT || verb == STORE_RENEW)
        return read_lease(reply, verb, body);
    if (verb == STORE_READ)
        return read_range(reply, root, body);
    if (verb == STORE_REVOKE)
        return STORE_OK;
    const json_t *succeeded = json_object_get(body, "succeeded");
    if (succeeded && !json_is_boolean(succeeded))
        return fail(reply, "its reply does not say whether the commit succeeded");
    return json_is_true(succeeded) ? STORE_OK : STORE_REFUSED;
}

/* A code alone is not enough: an unknown path is "not found" too, and a write that timed out is
 * "unavailable" too. */
static enum store_status read_error(struct etcd_reply *reply, enum store_verb verb, int http_status,
                                    const json_t *error, const char *message)
{
    const json_t *stream_code = json_object_get(error, "grpc_code");
    json_int_t code =
        json_integer_value(stream_code ? stream_code : json_object_get(error, "code"));

    if (code == GRPC_NOT_FOUND && strstr(message, "lease not found") && verb != STORE_READ &&
        verb != STORE_GRANT)
        return STORE_REFUSED;
    reply->has_no_leader = code == GRPC_UNAVAILABLE && strstr(message, "no leader");
    return fail_quoting(reply, "it reports an error", http_status, message, strlen(message));
}

void etcd_reply_parse(struct etcd_reply *reply, enum store_verb verb, const char *root,
                      int http_status, const char *body, size_t len)
{
    /* A renewal is a stream, which wraps its result or its error, and may go on after it. */
    json_t *json = parse_json(body, len, verb == STORE_RENEW ? JSON_DISABLE_EOF_CHECK : 0);
    const json_t *success = verb == STORE_RENEW ? json_object_get(json, "result") : json;
    const json_t *wrapped = json_object_get(json, "error");
    const json_t *error = json_is_object(wrapped) ? wrapped : json;
    const char *message = json_string_value(json_object_get(error, "message"));
    enum store_status status;

    *reply = (struct etcd_reply){0};
    if (message)
        status = read_error(reply, verb, http_status, error, message);
    else if (http_status == 200 && json_is_object(json_object_get(success, "header")))
        status = read_success(reply, verb, root, success);
    else
        status = fail_quoting(reply, "its reply is not etcd's", http_status, body, len);
    reply->result.status = status;
    reply->result.problem = status == STORE_FAILED ? reply->problem : NULL;
    json_decref(json);
}

enum etcd_watch_line etcd_reply_watch_line(const char *line, size_t len)
{
    json_t *json = parse_json(line, len, 0);
    const json_t *result = json_object_get(json, "result");
    enum etcd_watch_line kind = ETCD_WATCH_PROGRESS;

    /* etcd leaves the stream open after it has cancelled a watch. */
    if (!json_is_object(result) || json_is_true(json_object_get(result, "canceled")))
        kind = ETCD_WATCH_BROKEN;
    else if (json_is_true(json_object_get(result, "created")))
        kind = ETCD_WATCH_CREATED;
    else if (json_array_size(json_object_get(result, "events")) > 0)
        kind = ETCD_WATCH_EVENTS;
    json_decref(json);
    return kind;
}
