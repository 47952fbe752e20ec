/* What a server says about itself. */
#include "commands.h"

#define MODELLED_VERSION "1.6.18"

static void reply_stat(struct mc_request *request, const char *name, uint64_t number)
{
    reply_text(request, "STAT ");
    reply_text(request, name);
    reply_number(request, " ", number);
    reply_text(request, "\r\n");
}

static void reply_counts(struct memcached *server, struct mc_request *request)
{
    mc_items_drop_expired(&server->items);
    reply_stat(request, "pid", 1); /* as in a container, where it does not reveal a restart */
    reply_stat(request, "uptime", (uint64_t)(server->items.now - server->started_at));
    reply_stat(request, "time", (uint64_t)server->items.now);
    reply_text(request, "STAT version " MODELLED_VERSION "\r\n");
    reply_stat(request, "curr_items", server->items.count);
    reply_stat(request, "total_items", server->total_items);
    reply_stat(request, "evictions", server->evictions);
}

static void reply_settings(const struct memcached_behaviour *behaviour, struct mc_request *request)
{
    bytes_print(request->output,
                "STAT evictions %s\r\n"
                "STAT cas_enabled yes\r\n"
                "STAT item_size_max %d\r\n"
                "STAT lru_crawler yes\r\n"
                "STAT flush_enabled %s\r\n"
                "STAT dump_enabled %s\r\n",
                behaviour->refuses_stores ? "off" : "on", MC_ITEM_SIZE_MAX,
                behaviour->refuses_flush ? "no" : "yes", behaviour->refuses_dumps ? "no" : "yes");
}

bool mc_stats(struct memcached *server, struct mc_request *request)
{
    struct span group = mc_take_word(request);
    if (group.len == 0)
        reply_counts(server, request);
    else if (span_is(group, "settings"))
        reply_settings(&server->behaviour, request);
    else
        return false;
    reply_text(request, "END\r\n");
    return true;
}

bool mc_version(struct mc_request *request)
{
    reply_text(request, "VERSION " MODELLED_VERSION "\r\n");
    return true;
}
