#include "keyspace.h"

#include <assert.h>
#include <string.h>

static size_t place_of(const struct keyspace *keyspace, const char *key)
{
    size_t place = 0;
    while (place < keyspace->entry_count && strcmp(keyspace->entries[place].key, key) < 0)
        place++;
    return place;
}

static bool is_at(const struct keyspace *keyspace, size_t place, const char *key)
{
    return place < keyspace->entry_count && strcmp(keyspace->entries[place].key, key) == 0;
}

static void remove_at(struct keyspace *keyspace, size_t place, keyspace_watcher *watcher)
{
    struct store_entry *entry = &keyspace->entries[place];
    watcher(keyspace, entry->key);
    memmove(entry, entry + 1, (--keyspace->entry_count - place) * sizeof *entry);
}

static void write_key(struct keyspace *keyspace, const struct store_write *write, int64_t lease,
                      keyspace_watcher *watcher)
{
    size_t place = place_of(keyspace, write->key);
    if (is_at(keyspace, place, write->key))
        remove_at(keyspace, place, watcher);
    if (!write->value)
        return;
    assert(keyspace->entry_count < ENTRIES_MAX);
    struct store_entry *entry = &keyspace->entries[place];
    memmove(entry + 1, entry, (keyspace->entry_count++ - place) * sizeof *entry);
    *entry = (struct store_entry){write->key, write->value, strlen(write->value),
                                  keyspace->revision, write->is_leased ? lease : 0};
    watcher(keyspace, write->key);
}

static struct lease *find_lease(struct keyspace *keyspace, int64_t id)
{
    for (size_t i = 0; i < keyspace->lease_count; i++)
        if (keyspace->leases[i].id == id)
            return &keyspace->leases[i];
    return NULL;
}

static void end_lease(struct keyspace *keyspace, struct lease *lease, keyspace_watcher *watcher)
{
    for (size_t place = keyspace->entry_count; place-- > 0;)
        if (keyspace->entries[place].lease == lease->id)
            remove_at(keyspace, place, watcher);
    *lease = keyspace->leases[--keyspace->lease_count];
}

/* etcd notices up to half a second late. */
static void renew(struct lease *lease)
{
    lease->ends_at = world_now() + lease->ttl + draw_between(0, 500 * MILLISECOND);
}

static struct store_result grant(struct keyspace *keyspace, int64_t ttl,
                                 const struct process *holder)
{
    assert(keyspace->lease_count < LEASES_MAX);
    struct lease *lease = &keyspace->leases[keyspace->lease_count++];
    *lease = (struct lease){(int64_t)(draw_bits() >> 2) + 1, ttl, 0, holder};
    renew(lease);
    return (struct store_result){STORE_OK, .lease = lease->id, .ttl = ttl};
}

static struct store_result read_keys(const struct keyspace *keyspace, const char *prefix)
{
    size_t first = place_of(keyspace, prefix);
    size_t end = first;
    while (end < keyspace->entry_count &&
           strncmp(keyspace->entries[end].key, prefix, strlen(prefix)) == 0)
        end++;
    return (struct store_result){STORE_OK, .entries = keyspace->entries + first,
                                 .count = end - first};
}

static bool commit(struct keyspace *keyspace, const struct store_call *call,
                   keyspace_watcher *watcher)
{
    size_t place = call->key ? place_of(keyspace, call->key) : 0;
    if (call->key &&
        call->revision !=
            (is_at(keyspace, place, call->key) ? keyspace->entries[place].revision : 0))
        return false;
    for (size_t i = 0; i < call->count; i++)
        if (call->writes[i].is_leased && !find_lease(keyspace, call->lease))
            return false;
    keyspace->revision++;
    for (size_t i = 0; i < call->count; i++)
        write_key(keyspace, &call->writes[i], call->lease, watcher);
    return true;
}

struct store_result keyspace_apply(struct keyspace *keyspace, const struct store_call *call,
                                   const struct process *caller, keyspace_watcher *watcher)
{
    struct lease *lease = find_lease(keyspace, call->lease);
    bool is_done = lease != NULL;
    if (call->verb == STORE_GRANT)
        return grant(keyspace, call->ttl, caller);
    if (call->verb == STORE_READ)
        return read_keys(keyspace, call->key);
    if (call->verb == STORE_COMMIT)
        is_done = commit(keyspace, call, watcher);
    else if (lease && call->verb == STORE_RENEW)
        renew(lease);
    else if (lease)
        end_lease(keyspace, lease, watcher);
    return (struct store_result){.status = is_done ? STORE_OK : STORE_REFUSED};
}

void keyspace_expire(struct keyspace *keyspace, bool by_holder, keyspace_watcher *watcher)
{
    for (size_t i = keyspace->lease_count; i-- > 0;) {
        struct lease *lease = &keyspace->leases[i];
        if (by_holder ? lease->holder->state == PROCESS_ENDED : lease->ends_at <= world_now())
            end_lease(keyspace, lease, watcher);
    }
}

void keyspace_renew_all(struct keyspace *keyspace)
{
    for (size_t i = 0; i < keyspace->lease_count; i++)
        renew(&keyspace->leases[i]);
}
