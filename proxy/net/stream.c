/* Reads go to the loop's scratch block, which stays warm because all of its streams use it.
 * Whoever keeps a large slice of it keeps the block, and the loop takes another. */
#include "net/stream.h"

#include <errno.h>

#include "net/stream_tls.h"

enum { SCRATCH_SIZE = 256 * 1024 };

bool stream_open(struct stream *stream, int fd, event_callback_fn callback, void *context)
{
    struct poller *poller = stream->loop->poller;
    stream->fd = stream->sender.fd = fd;
    poller_assign(poller, &stream->readable, fd, EV_READ, callback, context);
    poller_assign(poller, &stream->writable, fd, EV_WRITE, callback, context);
    return stream_set_reading(stream, true);
}

static void drop_input(struct stream *stream)
{
    block_release(stream->input.block);
    stream->input = (struct slice){0};
}

void stream_close(struct stream *stream)
{
    if (stream->fd < 0)
        return;
    stream_set_reading(stream, false);
    stream_await_room(stream, false);
    outbox_withdraw(&stream->loop->outbox, &stream->sender);
    stream_end_tls(stream);
    socket_close(stream->fd);
    stream->fd = -1;
    stream->needed = 0;
    drop_input(stream);
}

static bool set_event(struct event *event, bool *is_set, bool wanted)
{
    if (*is_set == wanted)
        return true;
    *is_set = wanted;
    return poller_watch(event, wanted);
}

bool stream_set_reading(struct stream *stream, bool reading)
{
    return set_event(&stream->readable, &stream->reading, reading);
}

bool stream_await_room(struct stream *stream, bool await)
{
    return set_event(&stream->writable, &stream->awaits_room, await);
}

static size_t room_behind(const struct slice *input)
{
    return (size_t)(input->block->data + input->block->capacity - input->bytes) - input->len;
}

static struct block *hold_scratch(struct loop *loop)
{
    if (UNLIKELY(!loop->scratch || loop->scratch->references > 1)) {
        block_release(loop->scratch);
        loop->scratch = block_new(SCRATCH_SIZE);
    }
    return loop->scratch ? block_hold(loop->scratch) : NULL;
}

/* Moves the input to the start of block, whose reference it takes over. */
static bool move_input(struct stream *stream, struct block *block)
{
    if (!block)
        return false;
    struct slice *input = &stream->input;
    if (input->len > 0)
        memcpy(block->data, input->bytes, input->len);
    block_release(input->block);
    input->bytes = block->data;
    input->block = block;
    return true;
}

/* A buffer grows with what has arrived, not with what a peer has announced. */
static bool make_room(struct stream *stream)
{
    const struct slice *input = &stream->input;
    if (input->len < SLICE_LARGE)
        return move_input(stream, hold_scratch(stream->loop));
    size_t missing = stream->needed > input->len ? stream->needed - input->len : 1;
    size_t slack = stream->tls ? TLS_READ_SLACK : 0;
    if (room_behind(input) >= slack + (missing < input->len ? missing : input->len / 2))
        return true;
    size_t size = input->len * 2;
    return move_input(stream, block_new(size > SCRATCH_SIZE ? size : SCRATCH_SIZE));
}

static enum stream_result result_of_error(void)
{
    return errno == EAGAIN || errno == EINTR ? STREAM_NOTHING : STREAM_FAILED;
}

enum stream_result stream_receive(struct stream *stream, size_t *len)
{
    *len = 0;
    if (!make_room(stream))
        return STREAM_NO_MEMORY;
    struct slice *input = &stream->input;
    size_t room = room_behind(input);
    if (UNLIKELY(stream->tls))
        return stream_tls_receive(stream, room, len);
    ssize_t got = socket_receive(stream->fd, (char *)input->bytes + input->len, room);
    if (got <= 0)
        return got == 0 ? STREAM_ENDED : result_of_error();
    stream->loop->now = clock_now();
    *len = (size_t)got;
    input->len += *len;
    return *len == room ? STREAM_FILLED : STREAM_MOVED;
}

void stream_release_input(struct stream *stream)
{
    const struct slice *input = &stream->input;
    if (input->len == 0)
        drop_input(stream);
    else if (input->len < SLICE_LARGE && input->block->capacity > SLICE_LARGE)
        move_input(stream, block_new(input->len)); /* failing that, it stays where it is */
}

void stream_end_output(struct stream *stream)
{
    outbox_withdraw(&stream->loop->outbox, &stream->sender);
    stream_await_room(stream, false);
    stream_end_tls(stream);
    output_clear(&stream->output);
    drop_input(stream);
    socket_end_output(stream->fd);
}

enum stream_result stream_discard_input(struct stream *stream)
{
    char bytes[16 * 1024];
    ssize_t got = socket_receive(stream->fd, bytes, sizeof bytes);
    return got > 0 ? STREAM_MOVED : got == 0 ? STREAM_ENDED : result_of_error();
}

static void on_sent(struct sender *sender, ssize_t sent)
{
    struct stream *stream = CONTAINER_OF(sender, struct stream, sender);
    enum stream_result result = STREAM_MOVED;
    if (UNLIKELY(sent < 0)) {
        errno = (int)-sent;
        result = errno == ENOMEM ? STREAM_NO_MEMORY : result_of_error();
    }
    size_t len = sent > 0 ? (size_t)sent : 0;
    if (UNLIKELY(stream->tls))
        len = stream_tls_note_sent(stream, len);
    if (result < STREAM_ENDED && !stream_await_room(stream, sender->is_cut_short))
        result = STREAM_NO_MEMORY;
    stream->sent(stream, result, len);
}

bool stream_send_aside(struct stream *stream, const char *bytes, size_t len)
{
    errno = ENOBUFS; /* for a send that is only cut short */
    if (stream->tls)
        return stream_tls_send_aside(stream, bytes, len);
    return socket_send_text(stream->fd, bytes, len) == (ssize_t)len;
}

const char *stream_describe(enum stream_result result)
{
    if (result == STREAM_ENDED)
        return "it closed the connection";
    if (result == STREAM_NO_MEMORY)
        return "out of memory";
    return errno == EPROTO ? tls_problem() : strerror(errno);
}

void stream_init(struct stream *stream, struct loop *loop, stream_sent *sent)
{
    *stream = (struct stream){
        .loop = loop,
        .fd = -1,
        .sender = {.output = &stream->output, .sent = on_sent},
        .sent = sent,
    };
}
