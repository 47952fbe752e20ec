#include "fleet/snapshot.h"

#include <stdlib.h>
#include <string.h>

#include "fleet/parse.h"

#define LONGEST_LEASE (600 * SECOND)

static const char *after(const char *key, const char *prefix)
{
    return strncmp(key, prefix, strlen(prefix)) == 0 ? key + strlen(prefix) : NULL;
}

static bool take_record(struct snapshot *snapshot, const struct store_entry *entry)
{
    static const enum stored outcomes[] = {[RECORD_READ] = STORED_RECORD,
                                           [RECORD_DAMAGED] = STORED_DAMAGED,
                                           [RECORD_NEWER] = STORED_NEWER};
    enum record_reading reading = record_decode(&snapshot->record, entry->value, entry->len);
    if (reading == RECORD_NO_MEMORY)
        return false;
    snapshot->stored = outcomes[reading];
    snapshot->revision = entry->revision;
    return true;
}

/* A report that cannot be read has adopted no step, so its member is soon put out as a laggard. */
static bool take_member(struct snapshot *snapshot, const struct store_entry *entry)
{
    json_t *report = parse_json(entry->value, entry->len, 0);
    if (!json_is_object(report)) {
        json_decref(report);
        report = json_object();
    }
    return json_object_set_new_nocheck(snapshot->members, entry->key, report) == 0 &&
           json_object_set_new(report, "lease", json_integer(entry->lease)) == 0;
}

/* Members come before traces in the order of keys. */
static bool take_trace(struct snapshot *snapshot, const struct store_entry *entry, const char *id)
{
    char member_key[128];
    snprintf(member_key, sizeof member_key, MEMBER_PREFIX "%s", id);
    long long wait = strtoll(entry->value, NULL, 10);
    return json_object_get(snapshot->members, member_key) ||
           json_object_set_new_nocheck(snapshot->orphans, entry->key,
                                       json_integer(wait < LONGEST_LEASE ? wait : LONGEST_LEASE)) ==
               0;
}

static bool take_entry(struct snapshot *snapshot, const struct store_entry *entry)
{
    if (strcmp(entry->key, RECORD_KEY) == 0)
        return take_record(snapshot, entry);
    if (after(entry->key, MEMBER_PREFIX))
        return take_member(snapshot, entry);
    if (after(entry->key, TRACE_PREFIX))
        return take_trace(snapshot, entry, after(entry->key, TRACE_PREFIX));
    if (strcmp(entry->key, LEADER_KEY) == 0) {
        snapshot->leader_lease = entry->lease;
        snapshot->leader_revision = entry->revision;
        snapshot->summary = parse_json(entry->value, entry->len, 0);
    }
    return true;
}

bool snapshot_take(struct snapshot *snapshot, const struct store_result *result, bool has_all_keys)
{
    struct snapshot fresh = {.stored = result->is_damaged ? STORED_DAMAGED : STORED_NOTHING};
    if (has_all_keys) {
        fresh.members = json_object();
        fresh.orphans = json_object();
    }
    bool is_whole = !has_all_keys || (fresh.members && fresh.orphans);
    for (size_t i = 0; is_whole && i < result->count; i++)
        is_whole = take_entry(&fresh, &result->entries[i]);
    snapshot_clear(is_whole ? snapshot : &fresh);
    if (is_whole)
        *snapshot = fresh;
    return is_whole;
}

void snapshot_clear(struct snapshot *snapshot)
{
    record_clear(&snapshot->record);
    json_decref(snapshot->summary);
    json_decref(snapshot->members);
    json_decref(snapshot->orphans);
    *snapshot = (struct snapshot){0};
}
