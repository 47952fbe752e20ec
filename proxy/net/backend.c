#include "net/backend.h"

#include <assert.h>
#include <errno.h>

#include "base/log.h"
#include "protocol/encode.h"

/* A firewall may forget an idle connection without a word. A write sent into that silence would
 * time out and eject a healthy server, so a connection idle for this long is tried first. */
#define CHECK_AFTER SECOND

enum { LINE_MAX_LEN = 64 * 1024, READS_A_TURN = 8, NOT_YET_TICKED = -1 };

static const struct command check_command = {.verb = VERB_VERSION};

static void on_ready(evutil_socket_t fd, short events, void *context);

/* Queueing */

static void end_line(struct backend *backend)
{
    if (backend->line_len > 0) {
        encode_line_end(&backend->stream.output);
        backend->line_len = 0;
    }
}

/* Neighbouring gets share a line, whoever sent them. That is how a multi-key get, which travels
 * as one command a key, becomes one request a server again. */
static void encode(struct backend *backend, struct call *call)
{
    const struct command *command = call->command;
    struct output *output = &backend->stream.output;
    call->ends_line = true;
    if (!encode_shares_lines(command->verb)) {
        end_line(backend);
        encode_command(output, command);
        return;
    }
    if (backend->line_len > 0 && backend->line_len < LINE_MAX_LEN &&
        backend->last->command->verb == command->verb) {
        backend->last->ends_line = false;
    } else {
        end_line(backend);
        encode_line_start(output, command->verb);
    }
    encode_line_key(output, command);
    backend->line_len += 1U + command->key_len;
}

static void enqueue(struct backend *backend, struct call *call)
{
    encode(backend, call);
    call->next = NULL;
    if (backend->first)
        backend->last->next = call;
    else
        backend->first = call;
    backend->last = call;
    if (!backend->first_unsent) {
        backend->first_unsent = call;
        loop_defer(backend->stream.loop, &backend->flush);
    }
}

void backend_send(struct backend *backend, struct call *call)
{
    call->queued_at = backend->stream.loop->now;
    counter_add(&backend->traffic->requests, 1);
    enqueue(backend, call);
}

/* Failing */

static void disconnect(struct backend *backend)
{
    if (backend->state == BACKEND_CLOSED)
        return;
    if (backend->first == &backend->check)
        backend->first = backend->check.next;
    if (backend->first)
        socket_reset_on_close(backend->stream.fd);
    stream_close(&backend->stream);
    counter_subtract(&backend->traffic->connections, 1);
    backend->state = BACKEND_CLOSED;
    backend->was_idle = false;
    backend->waited = NOT_YET_TICKED;
}

/* Closes the connection and returns its calls, each with its fate. */
static struct call *take_calls(struct backend *backend)
{
    disconnect(backend);
    enum fate fate = FATE_UNKNOWN;
    for (struct call *call = backend->first; call; call = call->next) {
        if (call == backend->first_unsent)
            fate = FATE_UNSENT;
        call->fate = fate;
    }
    struct call *calls = backend->first;
    backend->first = backend->first_unsent = NULL;
    backend->line_len = 0;
    output_clear(&backend->stream.output);
    return calls;
}

static void abandon(struct backend *backend, struct call *call)
{
    counter_add(&backend->traffic->abandoned, 1);
    call->done(call, NULL);
}

static void abandon_all(struct backend *backend, struct call *calls)
{
    for (struct call *next; calls; calls = next) {
        next = calls->next;
        abandon(backend, calls);
    }
}

RARE static void fail(struct backend *backend, enum server_error error, const char *cause)
{
    struct call *calls = take_calls(backend);
    struct backend_failure failure = {.cause = cause};
    for (const struct call *call = calls; call; call = call->next) {
        failure.lost_write |= (call->command->traits & TRAIT_WRITES) != 0;
        failure.failed_calls++;
    }
    if (error == SERVER_ERROR_PROTOCOL || error == SERVER_ERROR_CLOSED)
        failure.failed_calls = 1;
    counter_add(&backend->traffic->errors[error], 1);
    backend->has_failed = true;
    if (calls)
        backend->watcher->failed(backend, &failure);
    abandon_all(backend, calls);
}

/* The server is not to blame, unless a write has left that it might still apply. */
RARE static void fail_locally(struct backend *backend, int error)
{
    log_error("cannot talk to a server: %s", strerror(error));
    for (struct call *call = backend->first; call != backend->first_unsent; call = call->next) {
        if (call->command->traits & TRAIT_WRITES) {
            fail(backend, SERVER_ERROR_CLOSED, strerror(error));
            return;
        }
    }
    abandon_all(backend, take_calls(backend));
}

/* Asked again, such a read could show what was written after it. */
static bool is_overtaken_read(const struct call *call)
{
    const struct command *read = call->command;
    if (!verb_retrieves(read->verb))
        return false;
    for (call = call->next; call && call->fate == FATE_UNKNOWN; call = call->next)
        if (call->command->traits & TRAIT_WRITES && call->command->key_len == read->key_len &&
            memcmp(call->command->key, read->key, read->key_len) == 0)
            return true;
    return false;
}

static void end_unrepeated(struct backend *backend, struct call *call)
{
    char room[REPLY_MISS_SIZE];
    if (call->command->traits & TRAIT_ONCE) {
        abandon(backend, call);
        return;
    }
    struct reply miss = reply_miss(call->command, room);
    counter_add(&backend->traffic->abandoned, 1);
    call->done(call, &miss);
}

/* Starts over on a new connection, with the calls that are safe to send again. */
static void reconnect(struct backend *backend)
{
    struct call *unsafe = NULL;
    struct call **unsafe_end = &unsafe;
    for (struct call *call = take_calls(backend), *next; call; call = next) {
        next = call->next;
        if (call->fate == FATE_UNSENT ||
            !(call->command->traits & TRAIT_ONCE || is_overtaken_read(call))) {
            enqueue(backend, call);
        } else {
            *unsafe_end = call;
            unsafe_end = &call->next;
        }
    }
    *unsafe_end = NULL;
    for (struct call *next; unsafe; unsafe = next) {
        next = unsafe->next;
        end_unrepeated(backend, unsafe);
    }
}

RARE static void lose(struct backend *backend, enum stream_result result)
{
    int error = errno;
    if (result == STREAM_NO_MEMORY) {
        fail_locally(backend, ENOMEM);
    } else if (backend->was_idle) {
        backend->watcher->dropped(backend);
        reconnect(backend);
    } else {
        fail(backend, SERVER_ERROR_CLOSED,
             result == STREAM_ENDED ? "it closed the connection" : strerror(error));
    }
}

/* Sending */

RARE static void start_connecting(struct backend *backend)
{
    int fd = socket_dial(backend->address);
    if (fd < 0) {
        if (socket_error_is_local(errno))
            fail_locally(backend, errno);
        else
            fail(backend, SERVER_ERROR_CONNECT, strerror(errno));
        return;
    }
    backend->state = BACKEND_CONNECTING;
    counter_add(&backend->traffic->connections, 1);
    if (!stream_open(&backend->stream, fd, on_ready, backend) ||
        !stream_await_room(&backend->stream, true))
        fail_locally(backend, ENOMEM);
}

static void on_checked(struct call *call, const struct reply *reply)
{
    assert(reply); /* a connection that fails its check is replaced in silence */
    struct backend *backend = CONTAINER_OF(call, struct backend, check);
    backend->state = BACKEND_READY;
    loop_defer(backend->stream.loop, &backend->flush);
}

/* The check goes round the output, where the calls wait. */
RARE static void start_checking(struct backend *backend)
{
    static const char line[] = "version\r\n";
    backend->state = BACKEND_CHECKING;
    backend->check.next = backend->first;
    backend->first = &backend->check;
    if (socket_send_text(backend->stream.fd, line, sizeof line - 1) != sizeof line - 1)
        lose(backend, STREAM_FAILED);
}

static void on_sent(struct stream *stream, enum stream_result result, size_t len)
{
    struct backend *backend = CONTAINER_OF(stream, struct backend, stream);
    counter_add(&backend->traffic->bytes_out, len);
    if (UNLIKELY(result >= STREAM_ENDED))
        lose(backend, result);
    else if (stream->awaits_room && len >= SLICE_LARGE)
        backend->waited = NOT_YET_TICKED; /* a large value on its way */
}

/* From here on the calls count as sent. */
static struct stream *seal(struct backend *backend)
{
    end_line(backend);
    if (!backend->stream.output.failed)
        backend->first_unsent = NULL;
    return &backend->stream;
}

static void flush(struct task *task)
{
    struct backend *backend = CONTAINER_OF(task, struct backend, flush);
    if (!backend->first_unsent)
        return;
    if (backend->state == BACKEND_CLOSED)
        start_connecting(backend);
    else if (backend->state != BACKEND_READY || backend->stream.awaits_room)
        return;
    else if (backend->first == backend->first_unsent && backend->was_idle &&
             backend->stream.loop->now - backend->replied_at > CHECK_AFTER)
        start_checking(backend);
    else
        stream_send_later(seal(backend));
}

RARE static void finish_connecting(struct backend *backend)
{
    int error = socket_dial_result(backend->stream.fd);
    if (error) {
        fail(backend, SERVER_ERROR_CONNECT, strerror(error));
        return;
    }
    backend->state = BACKEND_READY;
    stream_send(seal(backend));
}

/* Receiving */

static void count_reply(struct backend *backend, const struct call *call, const struct reply *reply)
{
    struct server_traffic *traffic = backend->traffic;
    histogram_add(&traffic->latency, (uint64_t)(backend->stream.loop->now - call->queued_at), 1);
    if (UNLIKELY(reply->status == REPLY_ERROR))
        counter_add(&traffic->errors[SERVER_ERROR_REPLY], 1);
    else if (verb_retrieves(call->command->verb))
        counter_add(reply->status == REPLY_OK ? &traffic->hits : &traffic->misses, 1);
}

/* Hands out the whole replies in the input. Returns false if it holds anything unasked for. */
static bool take_replies(struct backend *backend)
{
    struct stream *stream = &backend->stream;
    while (stream->input.len > 0 && stream->input.len >= stream->needed) {
        struct call *call = backend->first;
        if (call == backend->first_unsent)
            return false;
        struct reply reply;
        size_t used;
        enum reply_result result =
            reply_parse(&reply, call->command, call->ends_line, &stream->input, &used);
        if (result != REPLY_WHOLE) {
            stream->needed = used;
            return result == REPLY_PARTIAL;
        }
        stream->needed = 0;
        stream_consume(stream, used);
        backend->first = call->next;
        backend->waited = NOT_YET_TICKED;
        if (UNLIKELY(backend->has_failed)) {
            backend->has_failed = false;
            backend->watcher->recovered(backend);
        }
        if (call != &backend->check)
            count_reply(backend, call, &reply);
        backend->was_idle = backend->first == backend->first_unsent;
        call->done(call, &reply);
    }
    return true;
}

/* Only the connection is lost when a server says too much: no call was waiting for it. */
RARE static void reject_reply(struct backend *backend)
{
    if (backend->first != backend->first_unsent && backend->state != BACKEND_CHECKING) {
        fail(backend, SERVER_ERROR_PROTOCOL, "its reply did not fit the request");
        return;
    }
    counter_add(&backend->traffic->errors[SERVER_ERROR_PROTOCOL], 1);
    if (backend->was_idle)
        reconnect(backend);
    else
        fail(backend, SERVER_ERROR_PROTOCOL, "it spoke before it was asked");
}

/* Returns whether more may be waiting. */
static bool receive(struct backend *backend)
{
    size_t len;
    enum stream_result result = stream_receive(&backend->stream, &len);
    if (UNLIKELY(result >= STREAM_ENDED)) {
        lose(backend, result);
        return false;
    }
    if (len > 0) {
        counter_add(&backend->traffic->bytes_in, len);
        backend->replied_at = backend->stream.loop->now;
        if (backend->first != backend->first_unsent && backend->state == BACKEND_READY)
            backend->was_idle = false;
    }
    if (len >= SLICE_LARGE)
        backend->waited = NOT_YET_TICKED; /* a large value on its way, as opposed to a trickle */
    if (UNLIKELY(!take_replies(backend))) {
        reject_reply(backend);
        return false;
    }
    stream_release_input(&backend->stream);
    return result == STREAM_FILLED;
}

static void on_ready(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    struct backend *backend = context;
    if (UNLIKELY(backend->state == BACKEND_CONNECTING)) {
        finish_connecting(backend);
    } else if (events & EV_READ) {
        for (int reads = 1; receive(backend) && reads < READS_A_TURN; reads++)
            continue;
    } else {
        stream_send(seal(backend));
    }
}

/* The wait is for progress, not for each call: a long queue is no fault of the server's. */
bool backend_tick(struct backend *backend, int64_t elapsed, int64_t timeout)
{
    if (!backend->first || backend->state == BACKEND_CLOSED)
        return backend->first != NULL;
    backend->waited = backend->waited < 0 ? 0 : backend->waited + elapsed;
    int64_t limit = backend->state == BACKEND_CHECKING ? timeout / 4 : timeout;
    if (backend->waited >= limit && backend->state != BACKEND_CONNECTING)
        receive(backend); /* the reply may be there, and this thread the slow one */
    if (backend->waited < limit)
        return true;
    if (backend->state == BACKEND_CHECKING)
        reconnect(backend);
    else
        fail(backend, SERVER_ERROR_TIMEOUT, "it did not answer in time");
    return true;
}

void backend_init(struct backend *backend, struct loop *loop, const struct address *address,
                  struct server_traffic *traffic, const struct backend_watcher *watcher)
{
    *backend = (struct backend){
        .flush.run = flush,
        .traffic = traffic,
        .waited = NOT_YET_TICKED,
        .check = {.command = &check_command, .done = on_checked, .ends_line = true},
        .address = address,
        .watcher = watcher,
    };
    stream_init(&backend->stream, loop, on_sent);
}

void backend_deinit(struct backend *backend)
{
    abandon_all(backend, take_calls(backend));
    loop_cancel(backend->stream.loop, &backend->flush);
}
