#include "admin/inspection.h"

#include <string.h>

#include "admin/json.h"
#include "base/clock.h"
#include "base/macros.h"

/* The first that applies is given. */
enum outcome { DETACHED, HIT, OUTDATED, SERVER_DOWN, MISPLACED, ABSENT };

static const struct {
    const char *name;
    const char *explanation;
} outcomes[] = {
    [DETACHED] = {"detached", "this proxy serves nothing until it reaches the pool's record"},
    [HIT] = {NULL, "a server that reads go to holds it"},
    [OUTDATED] = {"outdated", "the copy that is left may have missed a write or a delete"},
    [SERVER_DOWN] = {"server_down",
                     "its server is out of service, and no other has a copy to serve"},
    [MISPLACED] = {"misplaced",
                   "it is on a server that reads of it do not go to: it was stored past "
                   "the proxy, or under another placement"},
    [ABSENT] = {"absent",
                "no server holds it: it was never stored, or has expired, or was deleted, "
                "evicted, flushed or lost in a restart"},
};

static enum outcome outcome_at(const struct inspected_server *server)
{
    if (server->holding == HOLDING_ITEM && server->is_read)
        return HIT;
    if (server->holding == HOLDING_ITEM && server->is_outdated)
        return OUTDATED;
    if (strcmp(server->place, "home") == 0 && !server->is_read && !server->is_outdated)
        return SERVER_DOWN;
    if (strcmp(server->place, "home") == 0 && server->holding == HOLDING_UNKNOWN)
        return SERVER_DOWN;
    return server->holding == HOLDING_ITEM ? MISPLACED : ABSENT;
}

static enum outcome outcome_of(const struct inspection *inspection)
{
    enum outcome outcome = inspection->is_refusing ? DETACHED : ABSENT;
    for (size_t i = 0; i < inspection->server_count; i++)
        if (outcome_at(&inspection->servers[i]) < outcome)
            outcome = outcome_at(&inspection->servers[i]);
    return outcome;
}

static json_t *server_document(const struct inspected_server *server)
{
    bool holds = server->holding == HOLDING_ITEM;
    const struct json_field fields[] = {
        {"name", json_text(server->name)},
        {"address", json_text(server->address)},
        {"place", json_text(server->place)},
        {"read", json_boolean(server->is_read)},
        {"holds", server->holding == HOLDING_UNKNOWN ? json_null() : json_boolean(holds)},
        {"outdated", json_boolean(server->is_outdated)},
        {"size", holds ? json_unsigned(server->size) : json_null()},
        {"ttl", holds ? json_integer(server->ttl) : json_null()},
        {"last_outage_at", json_real((double)server->last_outage / SECOND)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

json_t *inspection_document(const struct inspection *inspection)
{
    enum outcome outcome = outcome_of(inspection);
    json_t *servers = json_array();

    for (size_t i = 0; i < inspection->server_count; i++)
        servers = json_with_item(servers, server_document(&inspection->servers[i]));
    const struct json_field fields[] = {
        {"now", json_real((double)clock_wall() / SECOND)},
        {"pool", json_text(inspection->pool)},
        {"key", json_bytes(inspection->query->key, inspection->query->key_len)},
        {"hit", json_boolean(outcome == HIT)},
        {"why_miss", json_text(outcomes[outcome].name)},
        {"explanation", json_text(outcomes[outcome].explanation)},
        {"servers", servers},
    };
    return json_object_of(fields, COUNT_OF(fields));
}
