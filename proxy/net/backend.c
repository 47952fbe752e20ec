#include "net/backend.h"

#include <assert.h>
#include <errno.h>

#include "base/log.h"
#include "base/printable.h"
#include "net/backend_queue.h"
#include "net/overdue.h"
#include "protocol/legacy.h"
#include "protocol/words.h"

/* A firewall may forget an idle connection without a word. A write sent into that silence would
 * time out and eject a healthy server, so a connection idle for this long is tried first. */
#define CHECK_AFTER SECOND

enum {
    READS_A_TURN = 8,
    NOT_YET_TICKED = -1,
    SIGN_OF_LIFE = 1024, /* bytes within one timeout; fewer are a trickle */
    OVERDUE_AFTER = 2,   /* timeouts */
    HOPELESS_AFTER = 10,
};

static const struct command check_command = {.verb = VERB_VERSION};

static void on_ready(evutil_socket_t fd, short events, void *context);

/* Failing */

static void note_progress(struct backend *backend)
{
    backend->waited = NOT_YET_TICKED;
    backend->received = 0;
}

static void disconnect(struct backend *backend)
{
    if (backend->state == BACKEND_CLOSED)
        return;
    if (backend->calls.first == &backend->check)
        call_queue_take(&backend->calls);
    if (backend->calls.first)
        socket_reset_on_close(backend->stream.fd);
    stream_close(&backend->stream);
    counter_subtract(&backend->traffic->connections, 1);
    backend->state = BACKEND_CLOSED;
    backend->is_holding = true;
    backend->was_idle = backend->is_behind = backend->is_outdated = false;
    backend->sent = backend->taken = backend->credited = 0;
    backend->backed_up_until = 0;
    note_progress(backend);
}

/* Closes the connection and returns its calls, each with its fate. */
static struct call *take_calls(struct backend *backend)
{
    disconnect(backend);
    return backend_queue_take_all(backend);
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
    struct backend_failure failure = {
        .cause = cause, .is_refusal = error == SERVER_ERROR_TLS || error == SERVER_ERROR_LOGIN};
    for (const struct call *call = calls; call; call = call->next) {
        failure.lost_write |= call_writes(call);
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

/* The server is not to blame. But a write that has left could still be applied after a later one,
 * so the connection is given up only once the server has read all of it and closed its end. */
RARE static void fail_locally(struct backend *backend, int error)
{
    log_error("cannot talk to a server: %s", strerror(error));
    struct call *call = backend->calls.first;
    while (call != backend->first_unsent && !call_writes(call))
        call = call->next;
    if (call == backend->first_unsent) {
        abandon_all(backend, take_calls(backend));
        return;
    }
    backend->state = BACKEND_DRAINING;
    backend->is_holding = true;
    stream_end_output(&backend->stream);
}

RARE static void drain(struct backend *backend)
{
    enum stream_result result = stream_discard_input(&backend->stream);
    if (result >= STREAM_ENDED)
        abandon_all(backend, take_calls(backend));
    else if (result != STREAM_NOTHING)
        note_progress(backend);
}

/* Asked again, such a read could show what was written after it. */
static bool is_overtaken_read(const struct call *read)
{
    if (!verb_retrieves(read->command->verb))
        return false;
    for (const struct call *call = read->next; call && call->fate == FATE_UNKNOWN;
         call = call->next)
        if (call_writes_key_of(call, read))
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
    struct call_queue unsafe = {0};
    for (struct call *call = take_calls(backend), *next; call; call = next) {
        next = call->next;
        if (call->fate == FATE_UNSENT ||
            !(call->command->traits & TRAIT_ONCE || is_overtaken_read(call)))
            backend_queue_hold(backend, call);
        else
            call_queue_add(&unsafe, call);
    }
    while (unsafe.first)
        end_unrepeated(backend, call_queue_take(&unsafe));
}

RARE static void lose(struct backend *backend, enum stream_result result)
{
    if (result == STREAM_NO_MEMORY) {
        fail_locally(backend, ENOMEM);
    } else if (backend->was_idle) {
        backend->watcher->dropped(backend);
        reconnect(backend);
    } else {
        bool is_tls = result == STREAM_FAILED && errno == EPROTO;
        fail(backend, is_tls ? SERVER_ERROR_TLS : SERVER_ERROR_CLOSED, stream_describe(result));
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

/* A server at its limit of connections accepts one, says so in an error line, and closes it. */
static void on_checked(struct call *call, const struct reply *reply)
{
    assert(reply); /* disconnect takes the check out of the queue */
    struct backend *backend = CONTAINER_OF(call, struct backend, check);
    if (word_starts_with((struct word){reply->text.bytes, reply->text.len},
                         WORD("CLIENT_ERROR unauthenticated"))) {
        fail(backend, SERVER_ERROR_LOGIN, "it wants a login");
        return;
    }
    if (reply->status != REPLY_OK) {
        char cause[96] = "it refuses the connection: ";
        printable_encode(cause + strlen(cause), sizeof cause - strlen(cause), reply->text.bytes,
                         reply->text.len - 2);
        fail(backend, SERVER_ERROR_CONNECT, cause);
        return;
    }
    size_t prefix = strlen("VERSION ");
    if (backend->state == BACKEND_GREETING)
        backend->is_legacy =
            legacy_is_version(reply->text.bytes + prefix, reply->text.len - prefix);
    backend->state = BACKEND_READY;
    loop_defer(backend->stream.loop, &backend->flush);
}

/* The check goes round the output, where calls may be waiting. */
RARE static void start_checking(struct backend *backend, enum backend_state state)
{
    static const char line[] = "version\r\n";
    backend->state = (uint8_t)state;
    backend->check.next = backend->calls.first;
    backend->calls.last = backend->calls.first ? backend->calls.last : &backend->check;
    backend->calls.first = &backend->check;
    if (!stream_send_aside(&backend->stream, line, sizeof line - 1))
        lose(backend, STREAM_FAILED);
}

static void on_sent(struct stream *stream, enum stream_result result, size_t len)
{
    struct backend *backend = CONTAINER_OF(stream, struct backend, stream);
    counter_add(&backend->traffic->bytes_out, len);
    backend->sent += len;
    if (UNLIKELY(result >= STREAM_ENDED))
        lose(backend, result);
}

static void flush(struct task *task)
{
    struct backend *backend = CONTAINER_OF(task, struct backend, flush);
    if (backend->state == BACKEND_CLOSED && backend->held.first)
        start_connecting(backend);
    else if (!backend->first_unsent || backend->state != BACKEND_READY ||
             backend->stream.awaits_room)
        return;
    else if (backend->calls.first == backend->first_unsent && backend->was_idle &&
             backend->stream.loop->now - backend->replied_at > CHECK_AFTER)
        start_checking(backend, BACKEND_CHECKING);
    else
        stream_send_later(backend_queue_seal(backend));
}

RARE static void log_in(struct backend *backend)
{
    struct server_login *login = &backend->login;
    unsigned stage = login->stage;
    enum server_login_result result = server_login_step(login, &backend->stream, backend->access);
    if (stage != SERVER_LOGIN_NEW && (login->stage != stage || result == SERVER_LOGIN_DONE))
        note_progress(backend);
    if (result == SERVER_LOGIN_DONE)
        start_checking(backend, BACKEND_GREETING);
    else if (result == SERVER_LOGIN_FAILED)
        fail(backend, login->error, login->cause);
    else if (result == SERVER_LOGIN_NO_MEMORY)
        fail_locally(backend, ENOMEM);
}

RARE static void finish_connecting(struct backend *backend)
{
    int error = socket_dial_result(backend->stream.fd);
    backend->state = BACKEND_LOGGING_IN;
    backend->login = (struct server_login){0};
    if (error)
        fail(backend, SERVER_ERROR_CONNECT, strerror(error));
    else if (!stream_await_room(&backend->stream, false))
        fail_locally(backend, ENOMEM);
    else
        log_in(backend);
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

/* The greeting is no proof: a server may answer that and nothing else. */
static void note_reply(struct backend *backend, const struct call *call, const struct reply *reply)
{
    if (verb_has_value(call->command->verb)) {
        backend->value_bytes -= call->command->value.len;
        backend->credited = 0;
    }
    if (UNLIKELY(backend->has_failed)) {
        backend->has_failed = false;
        backend->watcher->recovered(backend);
    }
    count_reply(backend, call, reply);
}

/* A large reply is moved to a block of its own size, which the calls that share it can all
 * hold. The last of them is left to consume it. False, doing nothing, when memory is short. */
RARE static bool share_large_reply(struct backend *backend, struct reply *reply)
{
    if (!slice_keep(&reply->text))
        return false;
    note_progress(backend);
    while (backend->calls.first->leaves_reply) {
        struct call *call = call_queue_take(&backend->calls);
        note_reply(backend, call, reply);
        call->done(call, reply);
    }
    block_release(reply->text.block);
    return true;
}

/* Hands out the whole replies in the input. Returns false if it holds anything unasked for. */
PER_KEY static bool take_replies(struct backend *backend)
{
    struct stream *stream = &backend->stream;
    while (stream->input.len > 0 && stream->input.len >= stream->needed) {
        struct call *call = backend->calls.first;
        if (call == backend->first_unsent)
            return false;
        struct reply reply;
        size_t used;
        enum reply_result result =
            UNLIKELY(backend->is_legacy) && verb_is_meta(call->command->verb)
                ? legacy_parse(&reply, call->command, &stream->input, &used)
                : reply_parse(&reply, call->command, call->ends_line, &stream->input, &used);
        if (result != REPLY_WHOLE) {
            stream->needed = used;
            return result == REPLY_PARTIAL;
        }
        stream->needed = 0;
        if (UNLIKELY(reply.text.len >= SLICE_LARGE) && call->leaves_reply &&
            share_large_reply(backend, &reply))
            continue;
        stream_consume(stream, call->leaves_reply ? 0 : used);
        call_queue_take(&backend->calls);
        note_progress(backend);
        if (call != &backend->check)
            note_reply(backend, call, &reply);
        backend->was_idle =
            backend->calls.first == backend->first_unsent && backend->state != BACKEND_GREETING;
        call->done(call, &reply);
    }
    return true;
}

/* Only the connection is lost when a server says too much: no call was waiting for it. */
RARE static void reject_reply(struct backend *backend)
{
    if (backend->calls.first != backend->first_unsent && backend->state != BACKEND_CHECKING) {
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
        /* The check counts as traffic in neither direction. */
        counter_add(&backend->traffic->bytes_in, backend->state == BACKEND_READY ? len : 0);
        backend->replied_at = backend->stream.loop->now;
        if (backend->calls.first != backend->first_unsent && backend->state == BACKEND_READY)
            backend->was_idle = false;
    }
    if ((backend->received += len) >= SIGN_OF_LIFE)
        note_progress(backend);
    if (UNLIKELY(!take_replies(backend))) {
        reject_reply(backend);
        return false;
    }
    stream_release_input(&backend->stream);
    if (UNLIKELY(backend->is_outdated) && !backend->calls.first)
        reconnect(backend);
    else if (UNLIKELY(backend->is_holding))
        backend_queue_release(backend);
    return result == STREAM_FILLED && backend->state != BACKEND_CLOSED;
}

static void on_ready(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    struct backend *backend = context;
    if (UNLIKELY(backend->state == BACKEND_CONNECTING)) {
        finish_connecting(backend);
    } else if (UNLIKELY(backend->state == BACKEND_LOGGING_IN)) {
        log_in(backend);
    } else if (UNLIKELY(backend->state == BACKEND_DRAINING)) {
        drain(backend);
    } else if (events & EV_READ) {
        for (int reads = 1; receive(backend) && reads < READS_A_TURN; reads++)
            continue;
    } else {
        stream_send(backend_queue_seal(backend));
    }
}

/* Waiting */

/* A large value may lie in the kernel for long, on a thin link. A frozen server's host takes bytes
 * too, so only as many count as the first call's value has. */
static void notice_bytes_taken(struct backend *backend)
{
    const struct command *command = backend->calls.first->command;
    if (backend->waited == 0 || !verb_has_value(command->verb) ||
        command->value.len < SLICE_LARGE || backend->credited >= command->value.len)
        return;
    size_t untaken = socket_untaken(backend->stream.fd);
    uint64_t taken = backend->sent > untaken ? backend->sent - untaken : 0;
    if (taken < backend->taken + SIGN_OF_LIFE)
        return;
    backend->credited += backend->credited == 0 ? 1 : taken - backend->taken;
    backend->taken = taken;
    backend->waited = 0;
}

/* The server is making progress, so it is not to blame, but no caller should wait for ever. A write
 * that has left cannot be called back, and ends only with the connection. */
RARE static void bound_waits(struct backend *backend, int64_t timeout)
{
    int64_t now = backend->stream.loop->now;
    const struct call *second = backend->calls.first ? backend->calls.first->next : NULL;
    if (second && call_writes(second) && now - second->queued_at > HOPELESS_AFTER * timeout &&
        backend->queued_for > (HOPELESS_AFTER - 1) * timeout) {
        fail(backend, SERVER_ERROR_TIMEOUT, "it has fallen too far behind");
        return;
    }
    struct call_queue overdue = {0};
    backend_queue_forget_recent(backend); /* this tick may have let overdue ones onto the line */
    int64_t queued_before = now - OVERDUE_AFTER * timeout;
    counter_add(
        &backend->traffic->requests,
        overdue_take_reads(&overdue, &backend->calls, &backend->first_unsent, queued_before));
    overdue_take_held(&overdue, &backend->held, &backend->calls, queued_before);
    if (overdue.first)
        backend->backed_up_until = now + OVERDUE_AFTER * timeout;
    while (overdue.first) {
        struct call *call = call_queue_take(&overdue);
        call->fate = FATE_OVERDUE;
        counter_add(&backend->traffic->overdue, 1);
        abandon(backend, call);
    }
}

/* Calls that have aged while this process was stalled are no sign of a queue, so that is judged by
 * the ticks that the first of them has seen go by. */
static void notice_queue(struct backend *backend, int64_t elapsed, int64_t timeout)
{
    const struct call *oldest = backend->calls.first ? backend->calls.first : backend->held.first;
    oldest = oldest == &backend->check ? NULL : oldest;
    bool is_old = oldest && backend->stream.loop->now - oldest->queued_at > timeout;
    backend->queued_for = !is_old ? 0 : backend->queued_for + (backend->queued_for ? elapsed : 1);
    backend->is_behind = backend->queued_for > timeout / 4;
    if (backend->queued_for > timeout / 2)
        bound_waits(backend, timeout);
    if (backend->is_behind || backend->is_holding)
        backend_queue_release(backend);
}

RARE bool backend_refuses_late_call(struct backend *backend)
{
    if (backend->stream.loop->now >= backend->backed_up_until ||
        (!backend->calls.first && !backend->held.first))
        return false;
    counter_add(&backend->traffic->requests, 1);
    counter_add(&backend->traffic->abandoned, 1);
    counter_add(&backend->traffic->overdue, 1);
    return true;
}

/* The reply may be there, and this thread the slow one. */
static void look_again(struct backend *backend)
{
    if (backend->state == BACKEND_LOGGING_IN)
        log_in(backend);
    else if (backend->state != BACKEND_CONNECTING && backend->state != BACKEND_DRAINING)
        receive(backend);
}

/* The timeout is for progress, not for each call: a long queue is no fault of the server's. */
bool backend_tick(struct backend *backend, int64_t elapsed, int64_t timeout)
{
    if ((!backend->calls.first && !backend->held.first) || backend->state == BACKEND_CLOSED) {
        backend->queued_for = 0;
        backend->is_behind = false;
        return backend->held.first != NULL;
    }
    backend_queue_forget_recent(backend); /* sharing must keep the calls in order of age */
    backend->waited = backend->waited < 0 ? 0 : backend->waited + elapsed;
    int64_t limit = backend->state == BACKEND_CHECKING ? timeout / 4 : timeout;
    if (backend->state == BACKEND_READY && backend->calls.first)
        notice_bytes_taken(backend);
    if (backend->waited >= limit)
        look_again(backend);
    if (backend->waited < limit)
        notice_queue(backend, elapsed, timeout);
    else if (backend->state == BACKEND_CHECKING)
        reconnect(backend);
    else if (backend->state == BACKEND_LOGGING_IN)
        fail(backend, SERVER_ERROR_TIMEOUT, server_login_describe_wait(&backend->login));
    else
        fail(backend, SERVER_ERROR_TIMEOUT, "it did not answer in time");
    return true;
}

void backend_init(struct backend *backend, struct loop *loop, const struct address *address,
                  const struct server_access *access, struct server_traffic *traffic,
                  const struct backend_watcher *watcher)
{
    *backend = (struct backend){
        .flush.run = flush,
        .traffic = traffic,
        .is_holding = true,
        .waited = NOT_YET_TICKED,
        .check = {.command = &check_command, .done = on_checked, .ends_line = true},
        .address = address,
        .access = access,
        .watcher = watcher,
    };
    stream_init(&backend->stream, loop, on_sent);
}

void backend_review(struct backend *backend)
{
    unsigned wanted = credentials_protection(backend->access->credentials);
    unsigned had = backend->login.protection;
    if (backend->state == BACKEND_LOGGING_IN && wanted != had) {
        reconnect(backend);
    } else if (backend->state > BACKEND_LOGGING_IN && wanted & ~had) {
        backend->is_outdated = backend->is_holding = true;
        if (!backend->calls.first)
            reconnect(backend);
    }
}

void backend_deinit(struct backend *backend)
{
    abandon_all(backend, take_calls(backend));
    loop_cancel(backend->stream.loop, &backend->flush);
}
