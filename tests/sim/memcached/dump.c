/* Descriptions of items: of one with `me`, and of all with a key dump. */
#include "base64.h"
#include "commands.h"
#include "flags.h"

enum { SMALLEST_CHUNK = 96, LAST_SLAB_CLASS = 39 };

/* Each class's chunks are a quarter larger than those before, rounded up to 8 bytes. */
static unsigned slab_class(size_t size)
{
    unsigned number = 1;
    for (size_t chunk = SMALLEST_CHUNK; chunk < size && number < LAST_SLAB_CLASS; number++)
        chunk = (chunk + chunk / 4 + 7) / 8 * 8;
    return number;
}

static void reply_details(struct mc_request *request, const struct mc_item *item)
{
    reply_number(request, " cas=", item->cas);
    reply_text(request, item->was_fetched ? " fetch=yes" : " fetch=no");
    reply_number(request, " cls=", slab_class(mc_item_size(item)));
    reply_number(request, " size=", mc_item_size(item));
}

static void reply_description(struct mc_request *request, const struct mc_item *item, int64_t now)
{
    reply_text(request, "ME ");
    if (item->has_base64_key)
        mc_reply_base64(request, mc_item_key(item));
    else
        reply_span(request, mc_item_key(item));
    /* 1.6.18 negates the time left, so one second reads the same as never. */
    reply_number(request, " exp=-", item->expires_at ? (uint64_t)(item->expires_at - now) : 1);
    reply_number(request, " la=", (uint64_t)(now - item->used_at));
    reply_details(request, item);
    reply_text(request, "\r\n");
}

bool mc_describe_item(struct memcached *server, struct mc_request *request)
{
    struct span key;
    struct mc_flags flags;
    if (!mc_take_key(request, &key) || !mc_take_flags(request, key, &flags))
        return false;
    const struct mc_item *item = mc_items_find(&server->items, flags.key);
    if (item)
        reply_description(request, item, server->items.now);
    else
        reply_text(request, "EN\r\n");
    return true;
}

static bool is_unreserved(unsigned char byte)
{
    return (byte >= 'a' && byte <= 'z') || (byte >= 'A' && byte <= 'Z') ||
           (byte >= '0' && byte <= '9') || (byte != 0 && strchr("-._~", byte));
}

static void reply_percent_encoded(struct mc_request *request, struct span key)
{
    static const char hex[] = "0123456789ABCDEF";
    for (size_t i = 0; i < key.len; i++) {
        unsigned char byte = (unsigned char)key.at[i];
        if (is_unreserved(byte))
            reply_span(request, (struct span){key.at + i, 1});
        else
            reply_span(request, (struct span){(char[]){'%', hex[byte >> 4], hex[byte & 15]}, 3});
    }
}

static void reply_dump_line(struct mc_request *request, const struct mc_item *item)
{
    reply_text(request, "key=");
    reply_percent_encoded(request, mc_item_key(item));
    if (item->expires_at == 0)
        reply_text(request, " exp=-1");
    else
        reply_number(request, " exp=", (uint64_t)item->expires_at);
    reply_number(request, " la=", (uint64_t)item->used_at);
    reply_details(request, item);
    reply_text(request, "\n");
}

bool mc_dump_keys(struct memcached *server, struct mc_request *request)
{
    if (!span_is(request->line, " metadump hash"))
        return false;
    if (server->behaviour.refuses_dumps) {
        reply_text(request, "ERROR metadump not allowed\r\n");
    } else if (server->behaviour.is_crawler_busy) {
        reply_text(request, "BUSY currently processing crawler request\r\n");
    } else {
        for (const struct mc_item *item = NULL; (item = mc_items_next(&server->items, item));)
            reply_dump_line(request, item);
        reply_text(request, "END\r\n");
    }
    return true;
}
