#include "memcached.h"

#include <stdlib.h>

#include "commands.h"

enum { FIRST_UPTIME = 2 };

struct memcached *memcached_create(int64_t now)
{
    struct memcached *server = calloc(1, sizeof *server);
    if (!server)
        abort();
    mc_items_init(&server->items, now);
    server->started_at = now - FIRST_UPTIME;
    return server;
}

void memcached_destroy(struct memcached *server)
{
    if (!server)
        return;
    mc_items_deinit(&server->items);
    free(server);
}

struct memcached_behaviour *memcached_behaviour(struct memcached *server)
{
    return &server->behaviour;
}

void memcached_set_time(struct memcached *server, int64_t now)
{
    if (now > server->items.now)
        server->items.now = now;
}

static struct memcached_item show(const struct mc_item *item)
{
    return (struct memcached_item){.key = item->bytes,
                                   .key_len = item->key_len,
                                   .value = mc_item_value(item).at,
                                   .value_len = item->value_len,
                                   .flags = item->flags,
                                   .cas = item->cas,
                                   .expires_at = item->expires_at};
}

static bool is_overfull(const struct memcached *server)
{
    return server->behaviour.max_items > 0 && server->items.count > server->behaviour.max_items;
}

static void make_room(struct memcached *server)
{
    if (is_overfull(server))
        mc_items_drop_expired(&server->items);
    while (is_overfull(server)) {
        struct mc_item *oldest = TAILQ_FIRST(&server->items.by_use);
        struct memcached_item shown = show(oldest);
        if (server->behaviour.evicted)
            server->behaviour.evicted(server->behaviour.context, &shown);
        mc_items_remove(&server->items, oldest);
        server->evictions++;
    }
}

static bool run_meta(struct memcached *server, struct mc_request *request, char letter)
{
    switch (letter) {
    case 'g':
        return mc_meta_get(server, request);
    case 's':
        return mc_meta_set(server, request);
    case 'd':
        return mc_meta_delete(server, request);
    case 'a':
        return mc_meta_count(server, request);
    case 'e':
        return mc_describe_item(server, request);
    case 'n':
        reply_text(request, "MN\r\n");
        return true;
    default:
        return false;
    }
}

static bool run_text(struct memcached *server, struct mc_request *request, struct span name)
{
    static const char *const reads[] = {[0] = "get",
                                        [MC_SHOWS_CAS] = "gets",
                                        [MC_TOUCHES] = "gat",
                                        [MC_TOUCHES | MC_SHOWS_CAS] = "gats"};
    static const char *const stores[] = {
        [MC_SET] = "set",       [MC_ADD] = "add",         [MC_REPLACE] = "replace",
        [MC_APPEND] = "append", [MC_PREPEND] = "prepend", [MC_CAS] = "cas"};

    for (unsigned traits = 0; traits < sizeof reads / sizeof *reads; traits++)
        if (span_is(name, reads[traits]))
            return mc_text_get(server, request, traits);
    for (enum mc_mode mode = MC_SET; mode <= MC_CAS; mode++)
        if (span_is(name, stores[mode]))
            return mc_text_store(server, request, mode);
    if (span_is(name, "delete"))
        return mc_text_delete(server, request);
    if (span_is(name, "incr") || span_is(name, "decr"))
        return mc_text_count(server, request, span_is(name, "decr"));
    if (span_is(name, "touch"))
        return mc_text_touch(server, request);
    if (span_is(name, "flush_all"))
        return mc_text_flush(server, request);
    if (span_is(name, "stats"))
        return mc_stats(server, request);
    if (span_is(name, "version"))
        return mc_version(request);
    return span_is(name, "lru_crawler") && mc_dump_keys(server, request);
}

static bool run(struct memcached *server, struct mc_request *request)
{
    struct span name = mc_take_word(request);
    return name.len == 2 && name.at[0] == 'm' ? run_meta(server, request, name.at[1])
                                              : run_text(server, request, name);
}

size_t memcached_execute(struct memcached *server, const char *input, size_t len,
                         struct bytes *output)
{
    const char *newline = len > 0 ? memchr(input, '\n', len) : NULL;
    if (!newline)
        return 0;
    size_t line_len = (size_t)(newline - input);
    struct mc_request request = {
        .line = {input, line_len}, .after = {newline + 1, len - line_len - 1}, .output = output};
    if (line_len > 0 && newline[-1] == '\r')
        request.line.len--;

    bool was_run = run(server, &request);
    if (request.lacks_data)
        return 0;
    if (!was_run)
        reply_text(&request, "ERROR\r\n");
    make_room(server);
    return len - request.after.len;
}

bool memcached_peek(struct memcached *server, const char *key, size_t key_len,
                    struct memcached_item *item)
{
    const struct mc_item *found = mc_items_find(&server->items, (struct span){key, key_len});
    if (found)
        *item = show(found);
    return found != NULL;
}

void memcached_each(struct memcached *server,
                    void (*visit)(void *context, const struct memcached_item *item), void *context)
{
    for (const struct mc_item *item = NULL; (item = mc_items_next(&server->items, item));) {
        struct memcached_item shown = show(item);
        visit(context, &shown);
    }
}
