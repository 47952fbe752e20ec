#include "fleet/etcd/watch.h"

#include <stdlib.h>
#include <sys/param.h>

#include "base/macros.h"
#include "fleet/etcd/reply.h"
#include "fleet/etcd/request.h"

#define PAUSE_LEAST (100 * MILLISECOND)
#define PAUSE_MOST SECOND

/* The jitter keeps a fleet from coming back to etcd all at once. */
static void pause_watch(struct etcd_watch *watch)
{
    if (watch->state == WATCH_OPEN && clock_now() - watch->opened_at > PAUSE_MOST)
        watch->pause = PAUSE_LEAST;
    etcd_link_drop(&watch->link);
    watch->state = WATCH_PAUSED;
    watch->store->interruptions++;
    store_timer_set(&watch->timer,
                    watch->pause - rng_below(&watch->rng, (uint32_t)(watch->pause / 2)));
    watch->pause = MIN(2 * watch->pause, PAUSE_MOST);
}

static void fail(struct etcd_watch *watch)
{
    etcd_endpoints_move_on(watch->link.endpoints, watch->link.target.turn);
    pause_watch(watch);
}

static void start(struct etcd_watch *watch)
{
    etcd_link_drop(&watch->link);
    free(watch->body);
    watch->body = etcd_request_watch(watch->root, watch->prefix);
    if (!watch->body) {
        pause_watch(watch);
        return;
    }
    watch->state = WATCH_STARTING;
    watch->searched = 0;
    store_timer_set(&watch->timer, watch->deadline);
    etcd_link_post(&watch->link, "/v3/watch", watch->body);
}

static void on_timer(struct store_timer *timer)
{
    struct etcd_watch *watch = CONTAINER_OF(timer, struct etcd_watch, timer);
    if (watch->state == WATCH_PAUSED)
        start(watch);
    else
        fail(watch);
}

/* The length of the first line with its newline, or 0 if it has not all come. */
static size_t find_line(struct etcd_watch *watch)
{
    struct evbuffer *reply = watch->link.reply;
    struct evbuffer_ptr from;
    evbuffer_ptr_set(reply, &from, watch->searched, EVBUFFER_PTR_SET);
    ev_ssize_t newline = evbuffer_search_eol(reply, &from, NULL, EVBUFFER_EOL_LF).pos;
    watch->searched = newline < 0 ? evbuffer_get_length(reply) : 0;
    return (size_t)(newline + 1);
}

static enum etcd_watch_line take_line(struct evbuffer *reply, size_t len)
{
    const char *line = (const char *)evbuffer_pullup(reply, (ev_ssize_t)len);
    enum etcd_watch_line kind = line ? etcd_reply_watch_line(line, len) : ETCD_WATCH_BROKEN;
    evbuffer_drain(reply, len);
    return kind;
}

static void mark_open(struct etcd_watch *watch)
{
    watch->state = WATCH_OPEN;
    watch->opened_at = clock_now();
    store_timer_stop(&watch->timer);
}

static void on_news(struct etcd_link *link)
{
    struct etcd_watch *watch = CONTAINER_OF(link, struct etcd_watch, link);
    bool is_broken = link->http_status != 200;
    bool has_changed = false;

    for (size_t len; !is_broken && (len = find_line(watch));) {
        enum etcd_watch_line kind = take_line(link->reply, len);
        if (kind == ETCD_WATCH_CREATED)
            mark_open(watch);
        has_changed |= kind == ETCD_WATCH_CREATED || kind == ETCD_WATCH_EVENTS;
        is_broken = kind == ETCD_WATCH_BROKEN;
    }
    if (is_broken || link->has_ended)
        fail(watch);
    if (has_changed)
        watch->store->changed(watch->store->context);
}

void etcd_watch_set(struct etcd_watch *watch, const char *prefix)
{
    watch->prefix = prefix;
    start(watch);
}

void etcd_watch_follow(struct etcd_watch *watch)
{
    if (watch->state == WATCH_STARTING || watch->state == WATCH_OPEN)
        pause_watch(watch);
}

bool etcd_watch_init(struct etcd_watch *watch, struct store *store, struct loop *loop,
                     struct etcd_endpoints *endpoints, const char *root, int64_t deadline)
{
    *watch = (struct etcd_watch){
        .store = store, .root = root, .deadline = deadline, .pause = PAUSE_LEAST};
    rng_init(&watch->rng);
    store_timer_init(&watch->timer, loop, on_timer);
    return etcd_link_init(&watch->link, loop, endpoints, on_news);
}

void etcd_watch_deinit(struct etcd_watch *watch)
{
    store_timer_stop(&watch->timer);
    etcd_link_deinit(&watch->link);
    free(watch->body);
}
