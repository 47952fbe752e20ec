#include "net/pipeline.h"

#include <assert.h>

/* A window's worth of smaller replies is too little to be worth asking twice for. */
enum { WORTH_POSTPONING = 4096 };

static const struct reply no_reply = {.text.bytes = ""};

void pipeline_init(struct pipeline *pipeline, struct service *service, struct output *output,
                   struct task *progress)
{
    *pipeline = (struct pipeline){
        .service = service,
        .output = output,
        .progress = progress,
        .window = service->client_window,
        .serial = service->clients_ever++,
    };
}

RARE static const struct reply *drop(struct pipeline *pipeline, const struct reply *reply)
{
    if (pipeline->overhear && reply->text.len > 0)
        pipeline->overhear(pipeline, reply);
    return &no_reply;
}

static void render_first(struct pipeline *pipeline, const struct reply *reply)
{
    struct request *request = pipeline->first;
    request_prefetch((uintptr_t)request->next);
    if (pipeline->output->len == 0)
        pipeline->output_received_at = request->received_at;
    if (!pipeline->is_abandoned)
        frontend_render(pipeline->output, &request->command, &request->reply_options, reply);
    else
        drop(pipeline, reply);
    pipeline->held -= request->reply.text.len;
    pipeline->first = request->next;
    if (--pipeline->length == 0)
        pipeline->is_blocked = false;
    request_destroy(request);
}

static void render_finished(struct pipeline *pipeline)
{
    while (pipeline->first && pipeline->first->state == REQUEST_FINISHED)
        render_first(pipeline, &pipeline->first->reply);
}

static void count(const struct request *request, const struct reply *reply)
{
    const struct service *service = request->pipeline->service;
    struct pool_traffic *traffic = service->traffic;
    histogram_add(&traffic->latency, (uint64_t)(service->loop->now - request->received_at), 1);
    if (verb_retrieves(request->command.verb))
        counter_add(reply->status == REPLY_OK ? &traffic->hits : &traffic->misses, 1);
    else if (verb_has_value(request->command.verb))
        counter_add(&traffic->stores, 1);
}

static struct reply failure_reply(const struct request *request, enum pool_error error,
                                  char room[REPLY_MISS_SIZE])
{
    static const char *const lines[POOL_ERRORS] = {
        [POOL_ERROR_UNAVAILABLE] = "SERVER_ERROR no server available\r\n",
        [POOL_ERROR_UNKNOWN_FATE] = "SERVER_ERROR server failed, outcome unknown\r\n",
        [POOL_ERROR_NO_MEMORY] = "SERVER_ERROR out of memory\r\n",
    };
    const struct command *command = &request->command;
    bool misses = verb_retrieves(command->verb) || command->verb == VERB_META_DEBUG;
    if (!misses || error == POOL_ERROR_NO_MEMORY)
        counter_add(&request->pipeline->service->traffic->errors[error], 1);
    assert(lines[error]);
    return misses ? reply_miss(command, room) : reply_line(REPLY_ERROR, lines[error]);
}

RARE static void keep_failure(struct request *request)
{
    char room[REPLY_MISS_SIZE];
    struct reply reply = failure_reply(request, POOL_ERROR_NO_MEMORY, room);
    if (request_keep_reply(request, &reply))
        return;
    request->reply = reply_line(REPLY_ERROR, "SERVER_ERROR out of memory\r\n");
}

static void complete(struct request *request, const struct reply *reply)
{
    struct pipeline *pipeline = request->pipeline;
    count(request, reply);
    pipeline->held -= request_drop_value(request);
    if (request == pipeline->first) {
        render_first(pipeline, reply);
        render_finished(pipeline);
        return;
    }
    if (!request_keep_reply(request, pipeline->is_abandoned ? drop(pipeline, reply) : reply))
        keep_failure(request);
    request->state = REQUEST_FINISHED;
    pipeline->held += request->reply.text.len;
}

/* Asking again gives an equally good answer, unless the client has since sent a write. */
static bool can_ask_again(const struct request *request)
{
    return !(request->command.traits & TRAIT_WRITES) && request->command.verb != VERB_STATS &&
           request->writes_before == request->pipeline->writes &&
           !(request->command.verb == VERB_META_GET && request->command.traits & TRAIT_PINNED &&
             !(request->reply_options.flags & REPLY_OPTIONS_BINARY));
}

/* A shared connection cannot wait for one slow client, and the size of a value is unknown until
 * it comes. So a large one that finds no room is let go, and fetched again when there is some. */
RARE static void finish_large(struct request *request, const struct reply *reply)
{
    struct pipeline *pipeline = request->pipeline;
    const struct service *service = pipeline->service;
    size_t fitting = service->client_buffer / reply->text.len;
    pipeline->window =
        fitting < service->client_window ? (uint32_t)fitting : service->client_window;

    size_t held = pipeline->held + pipeline->output->len;
    bool is_awaited = request == pipeline->first && pipeline->output->len == 0;
    if (is_awaited || pipeline->is_abandoned ||
        (held < service->client_buffer && !block_memory_is_tight())) {
        complete(request, reply);
    } else if (can_ask_again(request)) {
        request->state = REQUEST_POSTPONED;
        pipeline->postponed++;
    } else {
        char room[REPLY_MISS_SIZE];
        struct reply kept =
            block_memory_is_spent() ? failure_reply(request, POOL_ERROR_NO_MEMORY, room) : *reply;
        complete(request, &kept);
    }
}

PER_KEY void request_finish(struct request *request, const struct reply *reply)
{
    struct pipeline *pipeline = request->pipeline;
    assert(request->state == REQUEST_SUBMITTED);
    pipeline->submitted--;
    loop_defer(pipeline->service->loop, pipeline->progress);
    if (reply->text.len >= WORTH_POSTPONING)
        finish_large(request, reply);
    else
        complete(request, reply);
}

void request_fail(struct request *request, enum pool_error error)
{
    char room[REPLY_MISS_SIZE];
    struct reply reply = failure_reply(request, error, room);
    request_finish(request, &reply);
}

static bool submit(struct pipeline *pipeline, struct request *request)
{
    uint8_t state = request->state;
    request->state = REQUEST_SUBMITTED;
    pipeline->submitted++;
    if (pipeline->service->submit(pipeline->service, request))
        return true;
    request->state = state;
    pipeline->submitted--;
    return false;
}

/* flush_all and stats concern every key, so they run alone. */
static void start(struct pipeline *pipeline, struct request *request)
{
    if (verb_has_key(request->command.verb)) {
        pipeline->is_blocked = !submit(pipeline, request);
        return;
    }
    pipeline->is_blocked = true;
    if (request == pipeline->first)
        submit(pipeline, request);
}

bool pipeline_add(struct pipeline *pipeline, const struct command *command,
                  const struct reply_options *reply_options)
{
    struct request *request = request_create(command, reply_options);
    if (!request)
        return false;
    struct service *service = pipeline->service;
    request->pipeline = pipeline;
    request->service = service;
    request->state = REQUEST_WAITING;
    request->received_at = service->loop->now;
    request->writes_before = pipeline->writes;
    pipeline->writes += command->traits & TRAIT_WRITES ? 1 : 0;
    pipeline->held += request->command.value.len;
    if (pipeline->length++ == 0)
        pipeline->first = request;
    else
        pipeline->last->next = request;
    pipeline->last = request;

    counter_add(&service->traffic->requests, 1);
    if (UNLIKELY(reply_options->flags & REPLY_OPTIONS_BAD_INPUT))
        counter_add(&service->traffic->errors[POOL_ERROR_BAD_INPUT], 1);
    if (command->verb == VERB_LOCAL)
        complete(request, &no_reply);
    else
        start(pipeline, request);
    return true;
}

void pipeline_resume(struct pipeline *pipeline)
{
    if (!pipeline->first) {
        if (pipeline->window < pipeline->service->client_window)
            pipeline->window = pipeline->window * 2 + 1;
        if (pipeline->window > pipeline->service->client_window)
            pipeline->window = pipeline->service->client_window;
    } else if (pipeline->first->state == REQUEST_POSTPONED) {
        if (pipeline->output->len > 0)
            return;
        pipeline->postponed--;
        pipeline->first->service = pipeline->service;
        if (!submit(pipeline, pipeline->first))
            pipeline->postponed++;
    } else if (pipeline->last->state == REQUEST_WAITING && pipeline->postponed == 0) {
        pipeline->last->service = pipeline->service;
        start(pipeline, pipeline->last);
    }
}

void pipeline_abandon(struct pipeline *pipeline)
{
    pipeline->is_abandoned = true;
    for (struct request *request = pipeline->first; request; request = request->next)
        if (request->state != REQUEST_SUBMITTED)
            request->state = REQUEST_FINISHED;
    render_finished(pipeline);
}
