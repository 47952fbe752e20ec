#include "recovery/ownership.h"

#include "base/log.h"
#include "cluster/pool.h"
#include "placement/key.h"

/* So that a server which leaves the pool can soon join another. */
enum { PASSING_MARKER_TTL = 3 };

/* Proxies list a large pool's servers in different orders, so they agree on the smallest tags. */
static void add_peer(struct marker *marker, uint32_t tag)
{
    if (marker->peer_count < MARKER_PEERS_MAX) {
        marker->peers[marker->peer_count++] = tag;
        return;
    }
    uint32_t *largest = marker->peers;
    for (uint32_t *peer = marker->peers; peer < marker->peers + MARKER_PEERS_MAX; peer++)
        largest = *peer > *largest ? peer : largest;
    *largest = tag < *largest ? tag : *largest;
}

static bool is_placed(const struct probe *probe)
{
    const struct view *view = probe->context->view;
    return placement_has(view->current, probe->link->server) ||
           placement_has(view->spares, probe->link->server);
}

/* Proxies A and B start after every member has gone, so they know no member's tag. A marks a new
 * server. B leads, takes that marker for another pool's, and never flushes the server, so the pool
 * stays without one. But proxies that share a record know its members by the same names and
 * addresses, which give a tag that all have. A pool with no members yet goes by its first ones. */
static void add_tag_of_record(struct marker *marker, const struct view *view)
{
    const struct placement *members = view->current ? view->current : view_future(view);
    if (!view->agreement || !members)
        return;
    uint32_t tag = 0;
    for (size_t i = 0; i < members->count; i++) {
        char text[ADDRESS_TEXT_SIZE];
        const char *address = address_format(&members->members[i].server->address, text);
        const char *name = members->members[i].name;
        tag += (uint32_t)XXH3_64bits_withSeed(name, strlen(name),
                                              XXH3_64bits(address, strlen(address)));
    }
    marker->peer_count += marker->peer_count < MARKER_PEERS_MAX;
    marker->peers[marker->peer_count - 1] = tag;
}

/* Only members count as peers. Two servers of another pool that are about to join ours would
 * otherwise vouch for each other. */
static struct marker own_marker(const struct probe *probe)
{
    const struct view *view = probe->context->view;
    struct marker marker = {.writer = probe->context->id, .tag = probe->link->server->tag};
    marker_set_name(&marker, view->settings->name);
    for (size_t i = 0; view->current && i < view->current->count; i++) {
        const struct server *peer = view->current->members[i].server;
        if (peer != probe->link->server && peer->tag != 0)
            add_peer(&marker, peer->tag);
    }
    if (!is_placed(probe))
        add_tag_of_record(&marker, view);
    return marker;
}

static uint32_t *place_of_peer(const struct probe *probe, uint32_t id)
{
    return &probe->context->peer_ids[id % COUNT_OF(probe->context->peer_ids)];
}

/* Only a proxy that takes the server for its pool's writes a marker, and keeps the tag. One that is
 * ahead of us may have replaced every server that we have, and is then known only by its id. */
static bool is_ours(const struct probe *probe, const struct marker *found)
{
    const struct server *server = probe->link->server;
    if (found->writer == probe->context->id ||
        found->writer == *place_of_peer(probe, found->writer) ||
        (server->user == USER_THIS_POOL && found->tag == server->tag))
        return true;
    struct marker own = own_marker(probe);
    return marker_is_of_same_pool(found, &own) && (own.peer_count > 0 || is_placed(probe));
}

/* A member may only have the marker of a proxy that has stopped, which is given time to expire. */
static void tell_foreign(struct probe *probe, const struct marker *found)
{
    int64_t now = probe->context->loop->now;
    probe->foreign_since = probe->foreign_since ? probe->foreign_since : now;
    if (probe->has_told_foreign || !probe->context->view->settings->exclusive ||
        (is_placed(probe) && now - probe->foreign_since < (MARKER_TTL + 1) * SECOND))
        return;
    probe->has_told_foreign = true;
    log_error("%s is in use by another pool, named %s: %s", probe->link->server->label,
              found->pool_name,
              is_placed(probe) ? "it serves both, and this one will not flush or sweep it"
                               : "it is refused for as long as that lasts");
}

static int32_t ttl_of_marker(const struct probe *probe)
{
    return is_placed(probe) ? MARKER_TTL : PASSING_MARKER_TTL;
}

/* A gat does not count in the server's hits and misses. */
struct command ownership_look(const struct probe *probe)
{
    return (struct command){
        .verb =
            probe->link->server->user == USER_OTHER_POOL || probe->lacks_gat ? VERB_GET : VERB_GAT,
        .key = MARKER_KEY,
        .key_len = strlen(MARKER_KEY),
        .exptime = ttl_of_marker(probe),
    };
}

static bool is_up_to_date(struct probe *probe, const struct reply *reply)
{
    struct slice own = ownership_mark(probe).value;
    return reply->status == REPLY_OK && reply->text.len == reply->line_len + own.len + 2 &&
           memcmp(reply->text.bytes + reply->line_len, own.bytes, own.len) == 0;
}

bool ownership_judge(struct probe *probe, const struct reply *reply)
{
    struct server *server = probe->link->server;
    struct marker found;
    server->has_marker = reply->status == REPLY_OK;
    bool is_found = marker_parse(&found, reply);
    server->user = is_found && !is_ours(probe, &found) ? USER_OTHER_POOL : USER_THIS_POOL;
    if (is_found)
        server->tag = found.tag;
    else if (server->tag == 0 || probe->foreign_since != 0)
        server->tag = 1 + rng_below(&probe->context->rng, UINT32_MAX - 1);
    if (is_found && found.writer != probe->context->id && is_placed(probe)) {
        probe->context->peer_seen_at = probe->context->loop->now;
        server->pool->has_peers = true;
        if (server->user == USER_THIS_POOL)
            *place_of_peer(probe, found.writer) = found.writer;
    }
    if (server->user == USER_OTHER_POOL) {
        tell_foreign(probe, &found);
    } else {
        probe->foreign_since = 0;
        probe->has_told_foreign = false;
    }
    return server->user == USER_THIS_POOL && (probe->lacks_gat || !is_up_to_date(probe, reply));
}

struct command ownership_mark(struct probe *probe)
{
    struct marker marker = own_marker(probe);
    return (struct command){
        .verb = VERB_SET,
        .key = MARKER_KEY,
        .key_len = strlen(MARKER_KEY),
        .exptime = ttl_of_marker(probe),
        .value = {.bytes = probe->marker_text, .len = marker_format(&marker, probe->marker_text)},
    };
}
