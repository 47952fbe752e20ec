/* The store in etcd. A pool's keys are PREFIX/pools/NAME/KEY, with the name percent-encoded. */
#include <assert.h>
#include <event2/http.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/macros.h"
#include "fleet/etcd/reply.h"
#include "fleet/etcd/request.h"
#include "fleet/etcd/watch.h"

/* A firewall may forget an idle connection without a word. A call that cannot be sent twice would
 * then fail, so it takes a new connection after this long. */
#define TRUSTED_IDLE (2 * SECOND)

/* One call at a time, over a connection of its own. */
struct lane {
    struct etcd_store *etcd;
    struct etcd_link link;
    struct store_timer deadline;

    enum store_verb verb;
    char *body;
    size_t failures;
    void (*done)(void *context, const struct store_result *result); /* NULL while idle */
    void *context;
};

struct etcd_store {
    struct store store;
    char *root;
    int64_t deadline;
    struct etcd_endpoints *endpoints;
    struct lane lease_lane, key_lane;
    struct etcd_watch watch;
};

/* A second commit or revocation could be refused because the first was done. A second grant only
 * leaves an empty lease to expire. */
static bool is_repeatable(enum store_verb verb)
{
    return verb != STORE_COMMIT && verb != STORE_REVOKE;
}

static void finish(struct lane *lane, const struct store_result *result)
{
    void (*done)(void *, const struct store_result *) = lane->done;
    store_timer_stop(&lane->deadline);
    free(lane->body);
    lane->body = NULL;
    lane->done = NULL;
    done(lane->context, result);
}

static void finish_failed(struct lane *lane, const char *cause)
{
    char problem[CONFIG_ERROR_SIZE];
    snprintf(problem, sizeof problem, "etcd at %s: %s", lane->link.target.name, cause);
    finish(lane, &(struct store_result){.status = STORE_FAILED, .problem = problem});
}

static void post(struct lane *lane)
{
    etcd_link_post(&lane->link, etcd_request_path(lane->verb), lane->body);
}

static void leave_endpoint(struct lane *lane)
{
    etcd_link_drop(&lane->link);
    if (etcd_endpoints_move_on(lane->etcd->endpoints, lane->link.target.turn))
        etcd_watch_follow(&lane->etcd->watch);
}

static void retry_or_fail(struct lane *lane, const char *cause, bool is_surely_undone)
{
    leave_endpoint(lane);
    if ((is_surely_undone || is_repeatable(lane->verb)) &&
        ++lane->failures < etcd_endpoints_count(lane->etcd->endpoints))
        post(lane);
    else
        finish_failed(lane, cause);
}

/* An old connection that breaks before any reply says nothing about the member. */
static void handle_break(struct lane *lane)
{
    struct etcd_link *link = &lane->link;
    if (link->was_reused && link->http_status == 0 && is_repeatable(lane->verb)) {
        etcd_link_drop(link);
        post(lane);
    } else {
        retry_or_fail(lane, link->problem, !link->was_sent);
    }
}

static void handle_reply(struct lane *lane)
{
    struct etcd_link *link = &lane->link;
    size_t len = evbuffer_get_length(link->reply);
    const char *body = (const char *)evbuffer_pullup(link->reply, -1);
    struct etcd_reply reply;

    etcd_reply_parse(&reply, lane->verb, lane->etcd->root, link->http_status, body ? body : "",
                     body ? len : 0);
    evbuffer_drain(link->reply, len);
    if (reply.result.status == STORE_FAILED)
        retry_or_fail(lane, reply.problem, reply.has_no_leader);
    else
        finish(lane, &reply.result);
    arena_free(&reply.arena);
}

static void on_news(struct etcd_link *link)
{
    struct lane *lane = CONTAINER_OF(link, struct lane, link);
    if (!link->has_ended)
        return;
    if (link->problem)
        handle_break(lane);
    else
        handle_reply(lane);
}

static void on_deadline(struct store_timer *timer)
{
    struct lane *lane = CONTAINER_OF(timer, struct lane, deadline);
    if (!lane->body) {
        finish(lane, &(struct store_result){.status = STORE_FAILED, .problem = "out of memory"});
        return;
    }
    char cause[ETCD_PROBLEM_SIZE];
    snprintf(cause, sizeof cause, "%s within %" PRId64 " ms",
             lane->link.target.address.len ? "no answer" : "its name was not resolved",
             lane->etcd->deadline / MILLISECOND);
    leave_endpoint(lane);
    finish_failed(lane, cause);
}

static void send_call(struct store *store, const struct store_call *call)
{
    struct etcd_store *etcd = CONTAINER_OF(store, struct etcd_store, store);
    bool is_for_lease = call->verb == STORE_GRANT || call->verb == STORE_RENEW;
    struct lane *lane = is_for_lease ? &etcd->lease_lane : &etcd->key_lane;

    assert(!lane->done);
    lane->verb = call->verb;
    lane->done = call->done;
    lane->context = call->context;
    lane->failures = 0;
    lane->body = etcd_request_body(etcd->root, call);
    store_timer_set(&lane->deadline, lane->body ? etcd->deadline : 0);
    if (!is_repeatable(call->verb) && clock_now() - lane->link.used_at > TRUSTED_IDLE)
        etcd_link_drop(&lane->link);
    if (lane->body)
        post(lane);
}

static void set_watch(struct store *store, const char *prefix)
{
    etcd_watch_set(&CONTAINER_OF(store, struct etcd_store, store)->watch, prefix);
}

static void reload(struct store *store, const struct config *config)
{
    struct etcd_store *etcd = CONTAINER_OF(store, struct etcd_store, store);
    if (etcd_endpoints_renew(etcd->endpoints, config))
        etcd_watch_follow(&etcd->watch);
}

static bool lane_init(struct lane *lane, struct etcd_store *etcd, struct loop *loop)
{
    lane->etcd = etcd;
    store_timer_init(&lane->deadline, loop, on_deadline);
    return etcd_link_init(&lane->link, loop, etcd->endpoints, on_news);
}

static void lane_deinit(struct lane *lane)
{
    store_timer_stop(&lane->deadline);
    etcd_link_deinit(&lane->link);
    free(lane->body);
}

static void close_store(struct store *store)
{
    struct etcd_store *etcd = CONTAINER_OF(store, struct etcd_store, store);
    etcd_watch_deinit(&etcd->watch);
    lane_deinit(&etcd->lease_lane);
    lane_deinit(&etcd->key_lane);
    etcd_endpoints_destroy(&etcd->endpoints);
    free(etcd->root);
    free(etcd);
}

/* /ringway and /ringway/ are one fleet. */
static char *make_root(const char *prefix, const char *pool_name)
{
    int len = (int)strlen(prefix);
    while (len > 0 && prefix[len - 1] == '/')
        len--;
    char *name = evhttp_uriencode(pool_name, -1, false);
    char *root;
    if (!name || asprintf(&root, "%.*s/pools/%s/", len, prefix, name) < 0)
        root = NULL;
    free(name);
    return root;
}

/* Every part is set up even after one has failed, so that close_store can undo them all. */
static bool init(struct etcd_store *etcd, struct loop *loop, const struct config *config,
                 const char *pool_name)
{
    etcd->root = make_root(config->etcd_prefix, pool_name);
    etcd->endpoints = etcd_endpoints_create(config);
    bool is_whole = etcd->root && etcd->endpoints;
    is_whole &= lane_init(&etcd->lease_lane, etcd, loop);
    is_whole &= lane_init(&etcd->key_lane, etcd, loop);
    is_whole &= etcd_watch_init(&etcd->watch, &etcd->store, loop, etcd->endpoints, etcd->root,
                                etcd->deadline);
    return is_whole;
}

struct store *etcd_store_open(struct loop *loop, const struct config *config, const char *pool_name,
                              int64_t deadline, char error[CONFIG_ERROR_SIZE])
{
    struct etcd_store *etcd = calloc(1, sizeof *etcd);
    if (etcd) {
        etcd->store = (struct store){
            .send = send_call, .watch = set_watch, .reload = reload, .close = close_store};
        etcd->deadline = deadline;
        if (init(etcd, loop, config, pool_name))
            return &etcd->store;
        close_store(&etcd->store);
    }
    snprintf(error, CONFIG_ERROR_SIZE, "cannot set up etcd's client: out of memory");
    return NULL;
}
