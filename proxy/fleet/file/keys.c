#include "fleet/file/keys.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "base/printable.h"
#include "fleet/file/format.h"
#include "fleet/file/lease.h"
#include "fleet/file/save.h"

static int64_t number_in(const json_t *entry, const char *field)
{
    return json_integer_value(json_object_get(entry, field));
}

/* A key is in both files if a commit that made it lasting crashed between them. */
static bool drop_outdated_leased_keys(struct file_keys *keys)
{
    const char *key;
    json_t *entry;
    void *next;
    json_object_foreach_safe(keys->leased, next, key, entry)
    {
        bool is_alive;
        if (!file_lease_check(keys->folder, number_in(entry, "lease"), &is_alive))
            return false;
        if (!is_alive || json_object_get(keys->lasting, key)) {
            keys->leased_changed |= is_alive;
            json_object_del(keys->leased, key);
        }
    }
    return true;
}

bool file_keys_load(struct file_keys *keys, struct file_folder *folder)
{
    bool is_leased_damaged; /* as after a power cut, which has ended every lease anyway */

    *keys = (struct file_keys){.folder = folder};
    keys->leased = file_format_read(folder, LEASED_FILE, &is_leased_damaged);
    if (keys->leased)
        keys->lasting = file_format_read(folder, LASTING_FILE, &keys->is_damaged);
    return keys->lasting && drop_outdated_leased_keys(keys);
}

void file_keys_free(struct file_keys *keys)
{
    json_decref(keys->lasting);
    json_decref(keys->leased);
    arena_free(&keys->arena);
}

/* Reading */

static const char *decode(struct file_keys *keys, const char *text, size_t *len)
{
    size_t size = strlen(text) + 1;
    char *bytes = arena_allocate(&keys->arena, size, 1);
    if (!bytes)
        return NULL;
    *len = printable_decode(memcpy(bytes, text, size), size - 1);
    bytes[*len] = '\0';
    return bytes;
}

static bool collect(struct file_keys *keys, json_t *from, const char *prefix,
                    struct store_entry *entries, size_t *count)
{
    const char *key;
    json_t *stored;
    json_object_foreach (from, key, stored) {
        struct store_entry *entry = &entries[*count];
        size_t key_len;
        entry->key = decode(keys, key, &key_len);
        entry->value =
            decode(keys, json_string_value(json_object_get(stored, "value")), &entry->len);
        entry->revision = number_in(stored, "revision");
        entry->lease = number_in(stored, "lease");
        if (!entry->key || !entry->value)
            return false;
        *count += strncmp(entry->key, prefix, strlen(prefix)) == 0;
    }
    return true;
}

static int compare_keys(const void *a, const void *b)
{
    return strcmp(((const struct store_entry *)a)->key, ((const struct store_entry *)b)->key);
}

bool file_keys_list(struct file_keys *keys, const char *prefix, struct store_result *result)
{
    size_t most = json_object_size(keys->lasting) + json_object_size(keys->leased);
    struct store_entry *entries = arena_allocate(&keys->arena, most + 1, sizeof *entries);
    size_t count = 0;

    if (!entries || !collect(keys, keys->lasting, prefix, entries, &count) ||
        !collect(keys, keys->leased, prefix, entries, &count))
        return file_folder_fail(keys->folder, "read", LASTING_FILE);
    qsort(entries, count, sizeof *entries, compare_keys);
    result->entries = entries;
    result->count = count;
    return true;
}

/* Committing */

static const char *encode(struct file_keys *keys, const char *bytes)
{
    size_t len = strlen(bytes);
    char *text = arena_allocate(&keys->arena, PRINTABLE_SIZE(len), 1);
    if (text)
        printable_encode(text, PRINTABLE_SIZE(len), bytes, len);
    else
        file_folder_explain(keys->folder, "write in", "");
    return text;
}

static enum store_status check_revision(struct file_keys *keys, const struct store_call *call)
{
    if (!call->key)
        return STORE_OK;
    const char *key = encode(keys, call->key);
    if (!key)
        return STORE_FAILED;
    const json_t *entry = json_object_get(keys->lasting, key);
    if (!entry)
        entry = json_object_get(keys->leased, key);
    return number_in(entry, "revision") == call->revision ? STORE_OK : STORE_REFUSED;
}

static enum store_status check_lease(struct file_keys *keys, const struct store_call *call)
{
    bool is_needed = false, is_alive;
    for (size_t i = 0; i < call->count; i++)
        is_needed |= call->writes[i].value && call->writes[i].is_leased;
    if (!is_needed)
        return STORE_OK;
    assert(call->lease != 0);
    if (!file_lease_check(keys->folder, call->lease, &is_alive))
        return STORE_FAILED;
    return is_alive ? STORE_OK : STORE_REFUSED;
}

static bool put(struct file_keys *keys, const char *key, const char *value, json_int_t revision,
                json_int_t lease)
{
    if (!lease) {
        keys->lasting_changed = true;
        return json_object_set_new(keys->lasting, key,
                                   json_pack("{ss sI}", "value", value, "revision", revision)) == 0;
    }
    keys->leased_changed = true;
    json_t *entry = json_pack("{ss sI sI}", "value", value, "revision", revision, "lease", lease);
    return json_object_set_new(keys->leased, key, entry) == 0;
}

static bool apply(struct file_keys *keys, const struct store_write *write, int64_t revision,
                  int64_t lease)
{
    const char *key = encode(keys, write->key);
    if (!key)
        return false;
    keys->lasting_changed |= json_object_del(keys->lasting, key) == 0;
    keys->leased_changed |= json_object_del(keys->leased, key) == 0;
    if (!write->value)
        return true;
    return put(keys, key, encode(keys, write->value), revision, write->is_leased ? lease : 0) ||
           file_folder_fail(keys->folder, "write in", "");
}

enum store_status file_keys_commit(struct file_keys *keys, const struct store_call *call)
{
    enum store_status status = check_revision(keys, call);
    if (status == STORE_OK)
        status = check_lease(keys, call);
    if (status != STORE_OK)
        return status;

    int64_t revision = file_unique_number();
    for (size_t i = 0; i < call->count; i++) {
        if (!apply(keys, &call->writes[i], revision, call->lease))
            return STORE_FAILED;
    }
    bool is_saved = file_save(keys->folder, keys->lasting_changed ? keys->lasting : NULL,
                              keys->leased_changed ? keys->leased : NULL, keys->is_damaged);
    return is_saved ? STORE_OK : STORE_FAILED;
}
