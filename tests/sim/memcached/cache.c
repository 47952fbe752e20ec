#include "cache.h"

enum {
    RELATIVE_MAX = 30 * 24 * 60 * 60, /* a greater exptime is a Unix time */
    ITEM_OVERHEAD = 59,
    /* What expired before the server began is dated this long before its start. It shows in the
     * TTL that `mg key T-1 t` prints. */
    LONG_AGO = 59,
};

int64_t mc_expiry(const struct memcached *server, int32_t exptime)
{
    if (exptime == 0)
        return 0;
    if (exptime > 0 && exptime <= RELATIVE_MAX)
        return server->items.now + exptime;
    int64_t long_ago = server->started_at - LONG_AGO;
    if (exptime > 0 && exptime > long_ago)
        return exptime;
    return long_ago != 0 ? long_ago : -1;
}

static size_t size_for(size_t key_len, size_t value_len, uint32_t flags)
{
    return ITEM_OVERHEAD + key_len + value_len + (flags ? sizeof flags : 0);
}

size_t mc_item_size(const struct mc_item *item)
{
    return size_for(item->key_len, item->value_len, item->flags);
}

void mc_note_fetch(struct memcached *server, struct mc_item *item)
{
    item->was_fetched = true;
    mc_items_use(&server->items, item);
}

static struct mc_item *put(struct memcached *server, struct span key, struct span head,
                           struct span tail, uint32_t flags, int64_t expires_at)
{
    struct mc_item *item = mc_items_put(&server->items, key, head, tail);
    item->flags = flags;
    item->cas = ++server->last_cas;
    mc_items_set_expiry(&server->items, item, expires_at);
    server->total_items++;
    return item;
}

/* Only the flags and the expiry live on: the new item is unfetched, fresh and has a plain key. */
static struct mc_item *rewrite(struct memcached *server, const struct mc_item *old,
                               struct span head, struct span tail)
{
    return put(server, mc_item_key(old), head, tail, old->flags, old->expires_at);
}

/* Storing */

static enum mc_outcome check_room(const struct memcached *server, const struct mc_store *store)
{
    if (size_for(store->key.len, store->value.len, store->flags) > MC_ITEM_SIZE_MAX)
        return MC_TOO_LARGE;
    return server->behaviour.refuses_stores ? MC_NO_ROOM_TO_STORE : MC_DONE;
}

static enum mc_outcome store_whole(struct memcached *server, const struct mc_store *store,
                                   struct mc_item **stored)
{
    *stored =
        put(server, store->key, store->value, (struct span){0}, store->flags, store->expires_at);
    (*stored)->has_base64_key = store->has_base64_key;
    return MC_DONE;
}

static enum mc_outcome store_if_unchanged(struct memcached *server, const struct mc_store *store,
                                          const struct mc_item *old, struct mc_item **stored)
{
    if (store->cas == old->cas)
        return store_whole(server, store, stored);
    if (!store->takes_old_cas || store->cas == 0 || store->cas > old->cas)
        return MC_EXISTS;

    bool has_winner = old->has_winner;
    struct mc_store late = *store;
    late.expires_at = old->expires_at;
    store_whole(server, &late, stored);
    (*stored)->is_stale = true;
    (*stored)->has_winner = has_winner;
    return MC_DONE;
}

static enum mc_outcome store_joined(struct memcached *server, const struct mc_store *store,
                                    const struct mc_item *old, struct mc_item **stored)
{
    if (store->cas != 0 && store->cas != old->cas)
        return MC_EXISTS;
    if (mc_item_size(old) + store->value.len > MC_ITEM_SIZE_MAX)
        return MC_NOT_STORED;
    *stored = store->mode == MC_APPEND ? rewrite(server, old, mc_item_value(old), store->value)
                                       : rewrite(server, old, store->value, mc_item_value(old));
    return MC_DONE;
}

enum mc_outcome mc_store(struct memcached *server, const struct mc_store *store,
                         struct mc_item **stored)
{
    struct mc_item *old = mc_items_find(&server->items, store->key);
    enum mc_outcome room = check_room(server, store);
    if (room != MC_DONE) {
        if (old && store->error_removes)
            mc_items_remove(&server->items, old);
        return room;
    }
    switch (store->mode) {
    case MC_ADD:
        if (!old)
            return store_whole(server, store, stored);
        mc_items_use(&server->items, old);
        return MC_NOT_STORED;
    case MC_REPLACE:
        return old ? store_whole(server, store, stored) : MC_NOT_STORED;
    case MC_APPEND:
    case MC_PREPEND:
        return old ? store_joined(server, store, old, stored) : MC_NOT_STORED;
    case MC_CAS:
        return old ? store_if_unchanged(server, store, old, stored) : MC_NOT_FOUND;
    default:
        return store_whole(server, store, stored);
    }
}

/* Counting */

static bool is_blank(char byte)
{
    return byte == ' ' || (byte >= '\t' && byte <= '\r');
}

/* A counter is read loosely: blanks and a sign may lead, and a blank or a NUL ends it. */
static bool read_counter(struct span value, uint64_t *number)
{
    const char *at = value.at, *end = value.at + value.len;
    while (at < end && is_blank(*at))
        at++;
    bool is_negative = at < end && *at == '-';
    if (at < end && (*at == '-' || *at == '+'))
        at++;
    const char *digits = at;
    while (at < end && *at >= '0' && *at <= '9')
        at++;
    if (!mc_parse_number((struct span){digits, (size_t)(at - digits)}, number))
        return false;
    if (is_negative)
        *number = -*number;
    return (at == end || is_blank(*at) || *at == '\0') && !(is_negative && *number > INT64_MAX);
}

static void write_in_place(struct memcached *server, struct mc_item *item, struct span digits)
{
    char *value = item->bytes + item->key_len;
    memset(value, ' ', item->value_len);
    memcpy(value, digits.at, digits.len);
    item->cas = ++server->last_cas;
    mc_items_use(&server->items, item);
}

static enum mc_outcome write_counter(struct memcached *server, struct mc_item *item, uint64_t sum,
                                     struct mc_counted *counted)
{
    char room[MC_DIGITS_MAX];
    struct span digits = mc_format_number(room, sum);
    *counted = (struct mc_counted){sum, item, .has_moved = digits.len > item->value_len};
    if (!counted->has_moved)
        write_in_place(server, item, digits);
    else if (server->behaviour.refuses_stores)
        return MC_NO_ROOM_TO_COUNT;
    else
        counted->item = rewrite(server, item, digits, (struct span){0});
    return MC_DONE;
}

enum mc_outcome mc_count(struct memcached *server, const struct mc_count *count,
                         struct mc_counted *counted)
{
    struct mc_item *item = mc_items_find(&server->items, count->key);
    if (!item)
        return MC_NOT_FOUND;
    if (item->value_len == 0 || mc_item_size(item) > MC_CHUNK_SIZE_MAX)
        return MC_NOT_A_NUMBER;
    if (count->cas != 0 && count->cas != item->cas)
        return MC_EXISTS;
    uint64_t number;
    if (!read_counter(mc_item_value(item), &number))
        return MC_NOT_A_NUMBER;
    if (count->decreases)
        number = number > count->delta ? number - count->delta : 0;
    else
        number += count->delta;
    return write_counter(server, item, number, counted);
}

const char *mc_error_line(enum mc_outcome outcome)
{
    switch (outcome) {
    case MC_TOO_LARGE:
        return "SERVER_ERROR object too large for cache\r\n";
    case MC_NO_ROOM_TO_STORE:
        return "SERVER_ERROR out of memory storing object\r\n";
    case MC_NO_ROOM_TO_COUNT:
        return "SERVER_ERROR out of memory\r\n";
    case MC_NO_ROOM_FOR_COUNTER:
        return "SERVER_ERROR Out of memory allocating new item\r\n";
    case MC_NOT_A_NUMBER:
        return "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n";
    default:
        return NULL;
    }
}
