#include "listing/listing.h"

#include <assert.h>
#include <stdlib.h>

#include "listing/collect.h"
#include "listing/key_query.h"
#include "protocol/stats.h"
#include "route/broadcast.h"

#define QUEUE_PATIENCE (60 * SECOND)
#define BUSY_LINE "BUSY currently processing crawler request\r\n"
#define NO_MEMORY_LINE "SERVER_ERROR out of memory\r\n"

enum {
    RUNNING_MAX = 2,  /* in the process */
    MEMORY_SHARE = 8, /* each may hold this fraction of max_memory */
    UNSENT_MAX = 1 << 20,
    KEYS_A_TICK = 8192, /* more would keep the thread from its other clients for long */
};

/*
 *     SURVEYING --> QUEUED --> COLLECTING --> CONFIRMING --> MEASURING --> SENDING
 *     (some classes only)          ^              ^      (a cachedump only)   |
 *                                  |              `-------the next shard------|
 *                                  `----------------------the next pass-------'
 *
 * From any stage it goes to ENDING, which waits for the replies that are still due. */
enum stage {
    STAGE_SURVEYING,
    STAGE_QUEUED,
    STAGE_COLLECTING,
    STAGE_CONFIRMING,
    STAGE_MEASURING,
    STAGE_SENDING,
    STAGE_ENDING,
};

struct listing {
    struct router *router;
    struct request *request;
    struct listing_part *part;  /* or NULL */
    struct listing_query query; /* its limit is of the lines that are still to be sent */
    enum stage stage;
    bool is_running;   /* it counts towards RUNNING_MAX */
    bool is_surveying; /* the survey is under way */
    const char *last_line;
    size_t sent;      /* an offset in the first shard */
    size_t counted;   /* its part of memory_used */
    size_t allowance; /* of keys, until the next tick */

    struct task progress;
    struct ticker ticker;
    struct broadcast survey;
    struct stats items;
    struct collector collector;
    struct key_query key_query;
    struct keyset keys;
};

static atomic_uint running;
static atomic_size_t memory_used;

static struct loop *loop_of(const struct listing *listing)
{
    return listing->router->service.loop;
}

static void end_with(struct listing *listing, const char *line)
{
    listing->stage = STAGE_ENDING;
    listing->last_line = line;
}

static void end_whole(struct listing *listing)
{
    end_with(listing, listing_end_line(listing->query.format));
}

/* Surveying. Tools ask for each of 64 classes in turn, and most are empty. That is quickly learnt,
 * while a dump goes through all of a server's keys. */

static void on_items(struct broadcast *survey, struct server *server, const struct reply *reply)
{
    (void)server;
    if (reply && reply->status == REPLY_OK)
        stats_add_server(&CONTAINER_OF(survey, struct listing, survey)->items, reply, false);
}

static void on_surveyed(struct broadcast *survey)
{
    struct listing *listing = CONTAINER_OF(survey, struct listing, survey);
    listing->is_surveying = false;
    loop_defer(loop_of(listing), &listing->progress);
}

static void begin_survey(struct listing *listing)
{
    static const struct command command = {.verb = VERB_STATS, .flags = STATS_ITEMS};
    listing->survey = (struct broadcast){
        .router = listing->router, .command = &command, .heard = on_items, .done = on_surveyed};
    listing->items.group = STATS_ITEMS;
    listing->stage = STAGE_SURVEYING;
    listing->is_surveying = true;
    if (!broadcast_send(&listing->survey)) {
        listing->is_surveying = false;
        end_with(listing, NO_MEMORY_LINE);
    }
}

static void await_survey(struct listing *listing)
{
    if (listing->is_surveying)
        return;
    if (listing->items.is_short_of_memory ||
        stats_classes(&listing->items) & listing->query.classes)
        listing->stage = STAGE_QUEUED;
    else
        end_whole(listing);
    stats_clear(&listing->items);
}

/* Collecting */

static void begin_pass(struct listing *listing)
{
    listing->stage = STAGE_COLLECTING;
    collect_begin(&listing->collector, listing->router, &listing->query, &listing->keys,
                  &listing->progress);
}

static void await_room(struct listing *listing)
{
    unsigned others = running;
    if (others < RUNNING_MAX && atomic_compare_exchange_strong(&running, &others, others + 1)) {
        listing->is_running = true;
        begin_pass(listing);
    } else if (loop_of(listing)->now - listing->request->received_at > QUEUE_PATIENCE) {
        end_with(listing, BUSY_LINE);
    }
}

static void begin_shard(struct listing *listing)
{
    listing->stage = STAGE_CONFIRMING;
    listing->sent = 0;
    key_query_begin(&listing->key_query, KEY_QUERY_DOUBTFUL);
}

static void await_keys(struct listing *listing)
{
    static const char *const failures[] = {
        [COLLECT_REFUSED] = "SERVER_ERROR a server refuses to list its keys\r\n",
        [COLLECT_BUSY] = BUSY_LINE,
        [COLLECT_NO_MEMORY] = NO_MEMORY_LINE,
    };
    enum collect_outcome outcome = collect_poll(&listing->collector);
    if (outcome == COLLECT_WHOLE)
        begin_shard(listing);
    else if (outcome != COLLECT_GOING)
        end_with(listing, failures[outcome]);
}

static void await_key_query(struct listing *listing)
{
    if (!key_query_poll(&listing->key_query))
        return;
    if (listing->key_query.is_short_of_memory) {
        end_with(listing, NO_MEMORY_LINE);
    } else if (listing->stage == STAGE_CONFIRMING && listing->query.format == LISTING_CACHEDUMP) {
        listing->stage = STAGE_MEASURING;
        key_query_begin(&listing->key_query, KEY_QUERY_SIZES);
    } else {
        listing->stage = STAGE_SENDING;
    }
}

/* Sending */

static void end_shard(struct listing *listing)
{
    struct keyset *keys = &listing->keys;
    keyset_drop_first(keys);
    if (keys->first < keys->end)
        begin_shard(listing);
    else if (keys->first < KEYSET_SHARDS)
        begin_pass(listing);
    else
        end_whole(listing);
}

static bool client_has_room(const struct listing *listing)
{
    size_t unsent = listing->request->pipeline->output->len;
    return unsent == 0 || (unsent < UNSENT_MAX && unsent < listing->router->service.client_buffer &&
                           !block_memory_is_tight());
}

/* The request is the first of its pipeline, so its lines can go ahead of its reply. */
static void send_keys(struct listing *listing)
{
    struct pipeline *pipeline = listing->request->pipeline;
    assert(pipeline->first == listing->request);
    if (!client_has_room(listing))
        return;
    loop_defer(loop_of(listing), pipeline->progress);
    for (; listing->allowance > 0 && listing->query.limit > 0; listing->allowance--) {
        const struct found_key *found = keyset_next(&listing->keys, &listing->sent);
        if (!found) {
            end_shard(listing);
            return;
        }
        if (found->certainty != KEY_SERVED ||
            (listing->part &&
             !listing->part->wants(listing->part, (struct key){found->bytes, found->len})) ||
            !listing_covers(&listing->query, found->item.slab_class))
            continue;
        listing_put_line(pipeline->output, listing->query.format,
                         (struct word){found->bytes, found->len}, &found->item);
        listing->query.limit--;
    }
    if (listing->query.limit == 0)
        end_whole(listing);
}

/* Life cycle */

static void count_memory(struct listing *listing)
{
    memory_used += listing->keys.used - listing->counted;
    listing->counted = listing->keys.used;
}

size_t listing_memory_used(void)
{
    return memory_used;
}

static bool wind_down(struct listing *listing)
{
    collect_cancel(&listing->collector);
    return key_query_stop(&listing->key_query) && !listing->is_surveying;
}

static void destroy(struct listing *listing)
{
    bool is_whole = listing->last_line == listing_end_line(listing->query.format);
    struct reply reply = reply_line(is_whole ? REPLY_OK : REPLY_ERROR, listing->last_line);
    if (listing->part) {
        listing->part->limit = listing->query.limit;
        listing->part->done(listing->part, is_whole ? NULL : listing->last_line);
    } else {
        request_finish(listing->request, &reply);
    }
    loop_cancel(loop_of(listing), &listing->progress);
    loop_remove_ticker(&listing->ticker);
    stats_clear(&listing->items);
    keyset_clear(&listing->keys);
    count_memory(listing);
    running -= listing->is_running;
    free(listing);
}

static void take_step(struct listing *listing)
{
    switch (listing->stage) {
    case STAGE_SURVEYING:
        await_survey(listing);
        break;
    case STAGE_QUEUED:
        await_room(listing);
        break;
    case STAGE_COLLECTING:
        await_keys(listing);
        break;
    case STAGE_CONFIRMING:
    case STAGE_MEASURING:
        await_key_query(listing);
        break;
    case STAGE_SENDING:
        send_keys(listing);
        break;
    case STAGE_ENDING:
        break;
    }
}

/* Goes on until a stage has to wait. */
static void advance(struct task *task)
{
    struct listing *listing = CONTAINER_OF(task, struct listing, progress);
    if (listing->request->pipeline->is_abandoned)
        end_whole(listing);
    for (enum stage before = STAGE_ENDING; listing->stage != before;) {
        before = listing->stage;
        take_step(listing);
    }
    count_memory(listing);
    if (listing->stage == STAGE_ENDING && wind_down(listing))
        destroy(listing);
}

static bool tick(struct ticker *ticker, int64_t elapsed)
{
    (void)elapsed;
    struct listing *listing = CONTAINER_OF(ticker, struct listing, ticker);
    listing->allowance = KEYS_A_TICK;
    loop_defer(loop_of(listing), &listing->progress);
    return true;
}

void listing_begin(struct router *router, struct request *request)
{
    listing_begin_part(router, request, NULL);
}

void listing_begin_part(struct router *router, struct request *request, struct listing_part *part)
{
    struct listing_query query = listing_query_of(&request->command);
    if (!part && !router->view->settings->allow_list_keys) {
        struct reply reply = reply_line(REPLY_ERROR, listing_refusal(query.format));
        request_finish(request, &reply);
        return;
    }
    struct listing *listing = calloc(1, sizeof *listing);
    if (!listing) {
        if (part)
            part->done(part, NO_MEMORY_LINE);
        else
            request_fail(request, POOL_ERROR_NO_MEMORY);
        return;
    }
    query.limit = part ? part->limit : query.limit;
    listing->part = part;
    listing->router = router;
    listing->request = request;
    listing->query = query;
    listing->stage = STAGE_QUEUED;
    listing->progress.run = advance;
    listing->ticker.tick = tick;
    listing->allowance = KEYS_A_TICK;
    listing->keys.limit = router->view->config->max_memory / MEMORY_SHARE;
    key_query_init(&listing->key_query, &router->service, &listing->keys, &listing->progress);
    if (query.classes != ALL_CLASSES)
        begin_survey(listing);
    loop_add_ticker(router->service.loop, &listing->ticker);
    loop_defer(router->service.loop, &listing->progress);
}
