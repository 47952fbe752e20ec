#include "net/backend_queue.h"

#include "protocol/encode.h"
#include "protocol/legacy.h"

enum {
    LINE_MAX_LEN = 64 * 1024,
    VALUE_BYTES_MAX = 768 * 1024, /* on their way, and one more value */
};

static void end_line(struct backend *backend)
{
    if (backend->line_len > 0) {
        encode_line_end(&backend->stream.output);
        backend->line_len = 0;
    }
}

static void enqueue_alone(struct backend *backend, struct call *call)
{
    const struct command *command = call->command;
    end_line(backend);
    if (UNLIKELY(backend->is_legacy) && verb_is_meta(command->verb))
        legacy_encode(&backend->stream.output, command);
    else
        encode_command(&backend->stream.output, command);
    if (verb_has_value(command->verb)) {
        backend->value_bytes += command->value.len;
        backend->is_holding |= backend->value_bytes > VALUE_BYTES_MAX;
    }
    call_queue_add(&backend->calls, call);
}

/* The line has not left, so the one answer comes from after both calls began. It holds only gets,
 * so no write lies between them. */
static void share_get(struct backend *backend, struct call *earlier, struct call *call)
{
    call->ends_line = earlier->ends_line;
    earlier->ends_line = false;
    earlier->leaves_reply = true;
    call_queue_add_after(&backend->calls, earlier, call);
}

/* Neighbouring gets share a line, whoever sent them. That is how a multi-key get, which travels
 * as one command a key, becomes one request a server again. */
static void enqueue_get(struct backend *backend, struct call *call)
{
    const struct command *command = call->command;
    if (backend->line_len == 0 || backend->line_len >= LINE_MAX_LEN ||
        backend->calls.last->command->verb != command->verb) {
        end_line(backend);
        encode_line_start(&backend->stream.output, command->verb);
        recent_gets_clear(&backend->recent);
    }
    struct call *earlier = recent_gets_replace(&backend->recent, call);
    if (earlier) {
        share_get(backend, earlier, call);
        return;
    }
    if (backend->line_len > 0)
        backend->calls.last->ends_line = false;
    encode_line_key(&backend->stream.output, command);
    backend->line_len += 1U + command->key_len;
    call_queue_add(&backend->calls, call);
}

/* Along `next`, each call would have to come from memory before the one after it is known. */
static void link_ahead(struct backend *backend, struct call *call)
{
    struct call **earlier = &backend->latest[backend->latest_count % BACKEND_LOOKAHEAD];
    if (backend->latest_count++ >= BACKEND_LOOKAHEAD)
        (*earlier)->ahead = (uintptr_t)call;
    *earlier = call;
    call->ahead = 0;
}

static void enqueue(struct backend *backend, struct call *call)
{
    if (!backend->first_unsent) {
        backend->first_unsent = call;
        backend->latest_count = 0;
        loop_defer(backend->stream.loop, &backend->flush);
    }
    link_ahead(backend, call);
    call->ends_line = true;
    call->leaves_reply = false;
    if (encode_shares_lines(call->command->verb))
        enqueue_get(backend, call);
    else
        enqueue_alone(backend, call);
}

RARE void backend_queue_hold(struct backend *backend, struct call *call)
{
    call_queue_add(&backend->held, call);
    if (backend->state == BACKEND_CLOSED)
        loop_defer(backend->stream.loop, &backend->flush);
}

static bool has_room(const struct backend *backend)
{
    return backend->state == BACKEND_READY && !backend->is_outdated &&
           backend->value_bytes <= VALUE_BYTES_MAX &&
           !(backend->is_behind && backend->calls.first != backend->first_unsent);
}

void backend_queue_release(struct backend *backend)
{
    while (backend->held.first && has_room(backend))
        enqueue(backend, call_queue_take(&backend->held));
    backend->is_holding = !has_room(backend);
}

PER_KEY void backend_send(struct backend *backend, struct call *call)
{
    call->queued_at = backend->stream.loop->now;
    counter_add(&backend->traffic->requests, 1);
    if (UNLIKELY(backend->is_holding))
        backend_queue_hold(backend, call);
    else
        enqueue(backend, call);
}

struct call *backend_queue_take_all(struct backend *backend)
{
    enum fate fate = FATE_UNKNOWN;
    for (struct call *call = backend->calls.first; call; call = call->next) {
        if (call == backend->first_unsent)
            fate = FATE_UNSENT;
        call->fate = fate;
    }
    while (backend->held.first) {
        backend->held.first->fate = FATE_UNSENT;
        call_queue_add(&backend->calls, call_queue_take(&backend->held));
    }
    struct call *calls = backend->calls.first;
    backend->calls.first = backend->first_unsent = NULL;
    backend->line_len = 0;
    backend->value_bytes = 0;
    output_clear(&backend->stream.output);
    return calls;
}

struct stream *backend_queue_seal(struct backend *backend)
{
    end_line(backend);
    if (!backend->stream.output.failed)
        backend->first_unsent = NULL;
    return &backend->stream;
}

void backend_queue_forget_recent(struct backend *backend)
{
    recent_gets_clear(&backend->recent);
    backend->latest_count = 0;
}
