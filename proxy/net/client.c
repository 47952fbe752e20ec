#include "net/client.h"

#include <stdlib.h>

#include "base/log.h"
#include "net/client_login.h"
#include "net/pipeline.h"

/* For a client that is being closed, or that stalls while memory is spent. */
#define SHORT_PATIENCE SECOND

enum { WORTH_SENDING = 64 * 1024 };

enum phase {
    PHASE_SERVING,
    PHASE_DRAINING,   /* reads only the rest of a request, or a new client's first */
    PHASE_ENDING,     /* reads no more, and closes once all is answered */
    PHASE_LOGGING_IN, /* comes before all of these: the stream is lent to the login */
    PHASE_LINGERING,  /* discards input: closing on it would reset away the last reply */
    PHASE_CLOSED,
};

struct client {
    struct stream stream;
    struct pipeline pipeline;
    struct parser_state state;
    struct task advance;
    uint8_t phase;
    bool has_spoken;
    bool has_hung_up;
    bool is_watched;
    bool is_overdue;    /* its output has been held back for long enough */
    uint8_t protection; /* that it has, or will have once it is logged in */
    uint32_t listener;
    struct client_login *login; /* or NULL */
    int64_t stalled;
    atomic_uint *census;
    LIST_ENTRY(client) link;
    LIST_ENTRY(client) watch_link;
};

static struct service *service_of(const struct client *client)
{
    return client->pipeline.service;
}

static void advance_later(struct client *client)
{
    loop_defer(client->stream.loop, &client->advance);
}

static void set_watched(struct client *client, bool watched)
{
    if (watched && !client->is_watched)
        LIST_INSERT_HEAD(&service_of(client)->watched, client, watch_link);
    else if (!watched && client->is_watched)
        LIST_REMOVE(client, watch_link);
    client->is_watched = watched;
}

static void shut(struct client *client, bool in_good_order)
{
    if (client->phase == PHASE_CLOSED)
        return;
    struct pool_traffic *traffic = service_of(client)->traffic;
    counter_add(in_good_order ? &traffic->clients_left : &traffic->clients_lost, 1);
    client->phase = PHASE_CLOSED;
    client_login_cancel(&client->login);
    stream_close(&client->stream);
    output_clear(&client->stream.output);
    pipeline_abandon(&client->pipeline);
    set_watched(client, false);
    --*client->census;
    advance_later(client);
}

RARE static void shut_for_memory(struct client *client)
{
    log_error("closing a client: out of memory");
    counter_add(&service_of(client)->traffic->errors[POOL_ERROR_NO_MEMORY], 1);
    shut(client, false);
}

/* Input */

static bool has_input_to_parse(const struct client *client)
{
    const struct stream *stream = &client->stream;
    return stream->input.len > 0 && stream->input.len >= stream->needed;
}

static bool is_mid_request(const struct client *client)
{
    return client->stream.input.len > 0 || client->stream.is_mid_record ||
           frontend_is_mid_request(&client->state);
}

static void stop_parsing(struct client *client)
{
    client->phase = PHASE_ENDING;
    stream_consume(&client->stream, client->stream.input.len);
}

PER_KEY __attribute__((noinline)) static void parse_one(struct client *client)
{
    struct stream *stream = &client->stream;
    struct command command;
    struct reply_options reply_options;
    size_t used;
    enum parse_result result = frontend_parse(&client->state, &service_of(client)->parsing,
                                              &stream->input, &command, &reply_options, &used);
    if (result == PARSE_PARTIAL) {
        stream->needed = used;
        return;
    }
    stream->needed = 0;
    stream_consume(stream, used);
    if (result == PARSE_SKIPPED)
        return;
    if (UNLIKELY(!pipeline_add(&client->pipeline, &command, &reply_options)))
        shut_for_memory(client);
    else if (UNLIKELY(reply_options.flags & REPLY_OPTIONS_CLOSES))
        stop_parsing(client);
}

static void parse(struct client *client)
{
    while (has_input_to_parse(client) && pipeline_has_room(&client->pipeline))
        parse_one(client);
    stream_release_input(&client->stream);
}

/* Has the parser refuse the value that is arriving, which frees what has come of it. Waiting for
 * memory instead could leave every client with half a value. */
RARE static bool refuse_value(struct client *client)
{
    struct parse_context *parsing = &service_of(client)->parsing;
    parsing->short_of_memory = true;
    parse_one(client);
    parsing->short_of_memory = false;
    return client->stream.needed == 0;
}

static bool awaits_large_value(const struct client *client)
{
    return client->stream.needed > SLICE_LARGE && !has_input_to_parse(client);
}

static void receive(struct client *client)
{
    struct stream *stream = &client->stream;
    if (UNLIKELY(awaits_large_value(client)) && block_memory_is_spent()) {
        if (refuse_value(client))
            parse(client);
        else
            shut_for_memory(client);
        return;
    }
    size_t len;
    enum stream_result result = stream_receive(stream, &len);
    if (UNLIKELY(result == STREAM_FAILED)) {
        shut(client, false);
    } else if (UNLIKELY(result == STREAM_NO_MEMORY)) {
        if (!awaits_large_value(client) || !refuse_value(client))
            shut_for_memory(client);
    } else if (UNLIKELY(result == STREAM_ENDED)) {
        client->has_hung_up = true;
    } else if (len > 0) {
        counter_add(&service_of(client)->traffic->bytes_in, len);
        client->has_spoken = true;
        client->stalled = 0;
    }
    parse(client);
}

static bool wants_input(const struct client *client)
{
    if (client->has_hung_up || has_input_to_parse(client))
        return false;
    if (client->phase == PHASE_DRAINING)
        return is_mid_request(client) || !client->has_spoken;
    return client->phase == PHASE_SERVING;
}

/* Returns whether the client may still be sending. */
static bool discard_input(struct client *client)
{
    char sink[16 * 1024];
    return socket_receive(client->stream.fd, sink, sizeof sink) > 0;
}

/* Output */

/* Requests that came together are answered together, though their servers answer apart: one
 * write instead of several, and the client waits for the last reply anyway. */
static bool should_hold_output(const struct client *client)
{
    const struct pipeline *pipeline = &client->pipeline;
    return pipeline->first && pipeline->first->received_at == pipeline->output_received_at &&
           pipeline->first->state == REQUEST_SUBMITTED &&
           client->stream.output.len < WORTH_SENDING && !client->is_overdue;
}

static bool has_output(const struct client *client)
{
    return client->stream.output.len > 0;
}

/* Life cycle */

RARE static void finish(struct client *client)
{
    if (client->has_hung_up || !discard_input(client)) {
        shut(client, !is_mid_request(client));
        return;
    }
    client->phase = PHASE_LINGERING;
    client->stalled = 0;
    stream_end_tls(&client->stream);
    socket_end_output(client->stream.fd);
    stream_set_reading(&client->stream, true);
    set_watched(client, true);
}

static bool is_awaited(const struct client *client)
{
    if (client->phase == PHASE_LINGERING || client->stream.awaits_room)
        return true;
    return wants_input(client) && (is_mid_request(client) || client->phase == PHASE_DRAINING);
}

/* Reading is paused only once unwanted input shows up, in on_ready, which spares a client that
 * merely pipelines two calls to the kernel a batch. */
static void plan_next_turn(struct client *client)
{
    bool is_empty = client->pipeline.length == 0 && !has_output(client);
    if (wants_input(client)) {
        if (!stream_set_reading(&client->stream, true))
            shut_for_memory(client);
    } else if (has_input_to_parse(client)) {
        if (pipeline_has_room(&client->pipeline))
            advance_later(client);
    } else if (is_empty) {
        finish(client);
    }
    if (client->phase != PHASE_CLOSED && (has_output(client) || is_awaited(client)))
        set_watched(client, true);
}

static void go_on(struct client *client)
{
    pipeline_resume(&client->pipeline);
    if (has_input_to_parse(client)) {
        size_t rendered = client->stream.output.len;
        parse(client);
        if (client->stream.output.len != rendered)
            advance_later(client);
    }
    if (client->phase != PHASE_CLOSED)
        plan_next_turn(client);
}

static void on_sent(struct stream *stream, enum stream_result result, size_t len)
{
    struct client *client = CONTAINER_OF(stream, struct client, stream);
    client->is_overdue = false;
    counter_add(&service_of(client)->traffic->bytes_out, len);
    if (len > 0)
        client->stalled = 0;
    if (UNLIKELY(result == STREAM_FAILED))
        shut(client, false);
    else if (UNLIKELY(result == STREAM_NO_MEMORY))
        shut_for_memory(client);
    else
        go_on(client);
}

static void advance(struct task *task)
{
    struct client *client = CONTAINER_OF(task, struct client, advance);
    if (UNLIKELY(client->phase >= PHASE_LOGGING_IN)) {
        if (client->phase == PHASE_CLOSED && client->pipeline.length == 0) {
            LIST_REMOVE(client, link);
            free(client);
        }
    } else if (has_output(client) && !client->stream.awaits_room && !should_hold_output(client)) {
        stream_send_later(&client->stream);
    } else {
        go_on(client);
    }
}

static void on_ready(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    struct client *client = context;
    if (UNLIKELY(client->phase >= PHASE_LOGGING_IN)) {
        if (client->login)
            client_login_resume(client->login);
        else if (!discard_input(client))
            shut(client, true);
        return;
    }
    if (events & EV_WRITE)
        stream_send(&client->stream);
    else if (wants_input(client))
        receive(client);
    else
        stream_set_reading(&client->stream, false);
    advance_later(client);
}

/* A refused client is not waited for, as it could hold its place that way. Reading what has come
 * mostly keeps the close from resetting away the refusal. */
static void on_login_done(struct stream *stream, enum login_outcome outcome)
{
    struct client *client = CONTAINER_OF(stream, struct client, stream);
    client->login = NULL;
    if (outcome != LOGIN_ACCEPTED) {
        discard_input(client);
        shut(client, outcome == LOGIN_ABANDONED);
        return;
    }
    client->phase = service_of(client)->is_draining ? PHASE_DRAINING : PHASE_SERVING;
    client->has_spoken = stream->input.len > 0;
    advance_later(client);
}

static bool begin_login(struct client *client, const struct client_terms *terms)
{
    client->phase = PHASE_LOGGING_IN;
    client->login = client_login_begin(service_of(client), &client->stream, terms, on_login_done);
    return client->login != NULL;
}

static bool has_room_for(struct service *service, const struct client_terms *terms)
{
    if (!terms->protection || client_logins_make_room(service, terms->max_logins))
        return true;
    log_warn("%s: turning a client away: %u logins at once are all that max_logins allows",
             terms->credentials->owner, terms->max_logins);
    return false;
}

void client_open(struct service *service, int fd, const struct client_terms *terms,
                 atomic_uint *census)
{
    struct client *client = has_room_for(service, terms) ? malloc(sizeof *client) : NULL;
    if (!client) {
        counter_add(&service->traffic->clients_rejected, 1);
        socket_close(fd);
        --*census;
        return;
    }
    *client = (struct client){.advance.run = advance,
                              .protection = (uint8_t)terms->protection,
                              .listener = terms->listener,
                              .census = census};
    stream_init(&client->stream, service->loop, on_sent);
    pipeline_init(&client->pipeline, service, &client->stream.output, &client->advance);
    LIST_INSERT_HEAD(&service->clients, client, link);
    counter_add(&service->traffic->clients_accepted, 1);
    if (!stream_open(&client->stream, fd, on_ready, client) ||
        (terms->protection && !begin_login(client, terms)))
        shut_for_memory(client);
}

static void count_stall(struct client *client, int64_t elapsed)
{
    struct service *service = service_of(client);
    bool is_leaving = client->phase == PHASE_LINGERING ||
                      (client->phase == PHASE_DRAINING && !client->has_spoken);
    bool is_costly = client->stream.output.len + client->stream.input.len >= SLICE_LARGE &&
                     block_memory_is_spent();
    client->stalled += elapsed;
    if (client->stalled < (is_leaving || is_costly ? SHORT_PATIENCE : service->client_timeout))
        return;
    if (!is_leaving) {
        log_info("closing a client that has stalled in mid-%s",
                 client->stream.awaits_room ? "reply" : "request");
        counter_add(&service->traffic->errors[POOL_ERROR_STALLED], 1);
    }
    shut(client, is_leaving);
}

bool clients_tick(struct service *service, int64_t elapsed)
{
    for (struct client *client = LIST_FIRST(&service->watched), *next; client; client = next) {
        next = LIST_NEXT(client, watch_link);
        if (has_output(client) && !client->stream.awaits_room) {
            client->is_overdue = true;
            advance_later(client);
        } else if (is_awaited(client)) {
            count_stall(client, elapsed);
        } else {
            set_watched(client, false);
        }
    }
    return client_logins_tick(service, elapsed) || !LIST_EMPTY(&service->watched);
}

/* For a client whose listener is gone. The credentials are NULL if its pool has none left. */
static struct client_terms strictest_terms(const struct client_terms *terms, size_t count)
{
    struct client_terms own = {0}, any = {0};
    bool has_own = false;
    for (size_t i = 0; i < count; i++) {
        any.protection |= terms[i].protection;
        if (!terms[i].is_foreign) {
            has_own = true;
            own.credentials = terms[i].credentials;
            own.protection |= terms[i].protection;
        }
    }
    return has_own ? own : any;
}

static struct client_terms terms_due(const struct client *client, const struct client_terms *terms,
                                     size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (terms[i].listener == client->listener)
            return terms[i];
    return strictest_terms(terms, count);
}

void clients_review(struct service *service, const struct client_terms *terms, size_t count)
{
    struct client *client;
    LIST_FOREACH (client, &service->clients, link) {
        struct client_terms due = terms_due(client, terms, count);
        bool falls_short = due.protection & ~(unsigned)client->protection;
        if (client->login && falls_short) {
            shut(client, true);
        } else if (client->login) {
            client_login_renew(client->login, due.credentials);
        } else if (falls_short && client->phase < PHASE_ENDING) {
            stop_parsing(client);
            advance_later(client);
        }
    }
}

void clients_resume(struct service *service)
{
    struct client *client;
    LIST_FOREACH (client, &service->clients, link)
        if (client->pipeline.length > 0)
            advance_later(client);
}

bool clients_await_key_from(const struct service *service, int64_t time)
{
    const struct client *client;
    LIST_FOREACH (client, &service->clients, link)
        for (const struct request *at = client->pipeline.first; at && at->received_at <= time;
             at = at->next)
            if (at->state == REQUEST_SUBMITTED && verb_has_key(at->command.verb))
                return true;
    return false;
}

void clients_drain(struct service *service)
{
    struct client *client;
    service->is_draining = true;
    LIST_FOREACH (client, &service->clients, link) {
        if (wants_input(client))
            receive(client); /* what has reached this host is in flight too */
        if (client->phase == PHASE_SERVING)
            client->phase = PHASE_DRAINING;
        advance_later(client);
    }
}
