#include "fleet/etcd/request.h"

#include <assert.h>
#include <inttypes.h>
#include <jansson.h>
#include <limits.h>
#include <resolv.h>
#include <stdlib.h>
#include <string.h>

const char *etcd_request_path(enum store_verb verb)
{
    static const char *const paths[] = {
        [STORE_GRANT] = "/v3/lease/grant",   [STORE_RENEW] = "/v3/lease/keepalive",
        [STORE_REVOKE] = "/v3/lease/revoke", [STORE_READ] = "/v3/kv/range",
        [STORE_COMMIT] = "/v3/kv/txn",
    };
    return paths[verb];
}

/* As a string, since a lease's ID passes the 53 bits of a JSON number. */
static json_t *number(int64_t value)
{
    return json_sprintf("%" PRId64, value);
}

static json_t *base64(const char *bytes)
{
    size_t len = strlen(bytes);
    size_t size = (len + 2) / 3 * 4 + 1;
    char *text = malloc(size);
    bool is_encoded = text && b64_ntop((const unsigned char *)bytes, len, text, size) >= 0;
    json_t *string = is_encoded ? json_string(text) : NULL;
    free(text);
    return string;
}

/* Makes it the first key past all that start with it. */
static void step_past(char *prefix)
{
    unsigned char *last = (unsigned char *)prefix + strlen(prefix) - 1;
    while (*last == UCHAR_MAX)
        *last-- = '\0';
    ++*last;
}

static json_t *encode_key(const char *root, const char *key, bool is_range_end)
{
    char *whole;
    if (asprintf(&whole, "%s%s", root, key) < 0)
        return NULL;
    if (is_range_end)
        step_past(whole);
    json_t *string = base64(whole);
    free(whole);
    return string;
}

static json_t *range(const char *root, const char *prefix)
{
    return json_pack("{so so}", "key", encode_key(root, prefix, false), "range_end",
                     encode_key(root, prefix, true));
}

static json_t *operation(const char *root, const struct store_write *write, int64_t lease)
{
    json_t *key = encode_key(root, write->key, false);
    if (!write->value)
        return json_pack("{s{so}}", "request_delete_range", "key", key);
    assert(!write->is_leased || lease != 0);
    return json_pack("{s{so so so}}", "request_put", "key", key, "value", base64(write->value),
                     "lease", number(write->is_leased ? lease : 0));
}

static json_t *operations(const char *root, const struct store_call *call)
{
    assert(call->count <= STORE_WRITES_MAX);
    json_t *list = json_array();
    for (size_t i = 0; i < call->count; i++) {
        if (json_array_append_new(list, operation(root, &call->writes[i], call->lease)) != 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

/* A member answers a transaction with no operations from its own state, which may be old. The
 * read under "failure" makes it ask the leader. */
static json_t *transaction(const char *root, const struct store_call *call)
{
    if (!call->key)
        return json_pack("{so}", "success", operations(root, call));
    return json_pack("{s[{so ss ss so}] so s[{s{so sb}}]}", "compare", "key",
                     encode_key(root, call->key, false), "target", "MOD", "result", "EQUAL",
                     "mod_revision", number(call->revision), "success", operations(root, call),
                     "failure", "request_range", "key", encode_key(root, call->key, false),
                     "count_only", true);
}

static char *dump(json_t *request)
{
    char *body = request ? json_dumps(request, JSON_COMPACT) : NULL;
    json_decref(request);
    return body;
}

char *etcd_request_body(const char *root, const struct store_call *call)
{
    switch (call->verb) {
    case STORE_GRANT:
        return dump(json_pack("{so}", "TTL", number((call->ttl + SECOND - 1) / SECOND)));
    case STORE_RENEW:
    case STORE_REVOKE:
        return dump(json_pack("{so}", "ID", number(call->lease)));
    case STORE_READ:
        return dump(range(root, call->key));
    case STORE_COMMIT:
        break;
    }
    return dump(transaction(root, call));
}

char *etcd_request_watch(const char *root, const char *prefix)
{
    return dump(json_pack("{so}", "create_request", range(root, prefix)));
}
