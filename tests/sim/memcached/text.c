/* The classic commands on items. */
#include "commands.h"

static void reply_outcome(struct mc_request *request, enum mc_outcome outcome)
{
    static const char *const lines[] = {
        [MC_DONE] = "STORED\r\n",
        [MC_NOT_STORED] = "NOT_STORED\r\n",
        [MC_EXISTS] = "EXISTS\r\n",
        [MC_NOT_FOUND] = "NOT_FOUND\r\n",
    };
    reply_text(request, outcome <= MC_NOT_FOUND ? lines[outcome] : mc_error_line(outcome));
}

static void reply_item(struct mc_request *request, const struct mc_item *item, bool shows_cas)
{
    reply_text(request, "VALUE ");
    reply_span(request, mc_item_key(item));
    reply_number(request, " ", item->flags);
    reply_number(request, " ", item->value_len);
    if (shows_cas)
        reply_number(request, " ", item->cas);
    reply_data(request, mc_item_value(item));
}

/* Takes a copy of the request, so that the keys can be read again. */
static bool has_only_keys(struct mc_request request)
{
    struct span key;
    size_t count = 0;
    while (mc_take_key(&request, &key))
        count++;
    return count > 0 && key.len == 0;
}

bool mc_text_get(struct memcached *server, struct mc_request *request, unsigned traits)
{
    int32_t exptime = 0;
    if ((traits & MC_TOUCHES && !mc_take_exptime(request, &exptime)) || !has_only_keys(*request))
        return false;
    for (struct span key; mc_take_key(request, &key);) {
        struct mc_item *item = mc_items_find(&server->items, key);
        if (!item)
            continue;
        mc_note_fetch(server, item);
        if (traits & MC_TOUCHES)
            mc_items_set_expiry(&server->items, item, mc_expiry(server, exptime));
        reply_item(request, item, traits & MC_SHOWS_CAS);
    }
    reply_text(request, "END\r\n");
    return true;
}

bool mc_text_store(struct memcached *server, struct mc_request *request, enum mc_mode mode)
{
    struct mc_store store = {.mode = mode, .error_removes = mode == MC_SET};
    uint64_t flags, len;
    int32_t exptime;
    if (!mc_take_key(request, &store.key) || !mc_take_number(request, &flags) ||
        !mc_take_exptime(request, &exptime) || !mc_take_number(request, &len) ||
        (mode == MC_CAS && !mc_take_number(request, &store.cas)) || !mc_take_end(request) ||
        !mc_take_data(request, len, &store.value))
        return false;
    store.flags = (uint32_t)flags;
    store.expires_at = mc_expiry(server, exptime);
    struct mc_item *stored;
    reply_outcome(request, mc_store(server, &store, &stored));
    return true;
}

bool mc_text_count(struct memcached *server, struct mc_request *request, bool decreases)
{
    struct mc_count count = {.decreases = decreases};
    if (!mc_take_key(request, &count.key) || !mc_take_number(request, &count.delta) ||
        !mc_take_end(request))
        return false;
    struct mc_counted counted;
    enum mc_outcome outcome = mc_count(server, &count, &counted);
    if (outcome == MC_DONE) {
        reply_number(request, "", counted.sum);
        reply_text(request, "\r\n");
    } else {
        reply_outcome(request, outcome);
    }
    return true;
}

bool mc_text_touch(struct memcached *server, struct mc_request *request)
{
    struct span key;
    int32_t exptime;
    if (!mc_take_key(request, &key) || !mc_take_exptime(request, &exptime) || !mc_take_end(request))
        return false;
    struct mc_item *item = mc_items_find(&server->items, key);
    reply_text(request, item ? "TOUCHED\r\n" : "NOT_FOUND\r\n");
    if (item) {
        mc_note_fetch(server, item);
        mc_items_set_expiry(&server->items, item, mc_expiry(server, exptime));
    }
    return true;
}

bool mc_text_delete(struct memcached *server, struct mc_request *request)
{
    struct span key;
    if (!mc_take_key(request, &key) || !mc_take_end(request))
        return false;
    struct mc_item *item = mc_items_find(&server->items, key);
    reply_text(request, item ? "DELETED\r\n" : "NOT_FOUND\r\n");
    if (item)
        mc_items_remove(&server->items, item);
    return true;
}

bool mc_text_flush(struct memcached *server, struct mc_request *request)
{
    if (!mc_take_end(request))
        return false;
    if (server->behaviour.refuses_flush) {
        reply_text(request, "CLIENT_ERROR flush_all not allowed\r\n");
        return true;
    }
    mc_items_remove_all(&server->items);
    server->last_cas++; /* the real server spends one to tell the flushed from the new */
    reply_text(request, "OK\r\n");
    return true;
}
