/* A non-blocking socket with its unread input and unsent output. It holds no buffer while both
 * are empty. With TLS both are still plain text. Only on its loop's thread. */
#ifndef NET_STREAM_H
#define NET_STREAM_H

#include "base/output.h"
#include "net/loop.h"
#include "security/tls.h"

enum stream_result {
    STREAM_MOVED,   /* some bytes, and no more are to be had now */
    STREAM_FILLED,  /* as many bytes as there was room for */
    STREAM_NOTHING, /* try when the socket is next ready */
    STREAM_ENDED,
    STREAM_FAILED, /* errno says why */
    STREAM_NO_MEMORY,
};

struct stream;

/* Hears how a send ended, and how much it took. If some is left, the stream awaits room. */
typedef void stream_sent(struct stream *stream, enum stream_result result, size_t len);

struct stream {
    struct loop *loop;
    int fd; /* -1 while closed */
    bool reading;
    bool awaits_room;   /* the socket is full, or still connecting */
    bool is_mid_record; /* of TLS: input has come that cannot be read yet */
    struct slice input;
    size_t needed;          /* input shorter than this is not worth parsing */
    struct stream_tls *tls; /* or NULL */
    struct output output;
    struct sender sender;
    stream_sent *sent;
    struct event readable;
    struct event writable;
};

void stream_init(struct stream *stream, struct loop *loop, stream_sent *sent);

/* Takes over fd, and starts to read. The callback gets EV_READ or EV_WRITE. On failure returns
 * false, and the stream must still be closed. */
bool stream_open(struct stream *stream, int fd, event_callback_fn callback, void *context);

/* Closes the socket, if open, and drops the input. The output stays. */
void stream_close(struct stream *stream);

/* These return false if the kernel cannot watch the socket. */
bool stream_set_reading(struct stream *stream, bool reading);
bool stream_await_room(struct stream *stream, bool await);

/* Appends to the input what the socket has, and sets *len to how much. */
enum stream_result stream_receive(struct stream *stream, size_t *len);

/* For stream_send and stream_send_later alone. */
void stream_encrypt(struct stream *stream);

static inline void stream_consume(struct stream *stream, size_t len)
{
    stream->input.bytes += len;
    stream->input.len -= len;
}

/* To be called after parsing: gives back the buffer, or as much of it as the rest can spare. */
void stream_release_input(struct stream *stream);

/* For a stream that is being given up, and needing no memory. The first drops the output and tells
 * the peer that no more will come. The second drops what has arrived. */
void stream_end_output(struct stream *stream);
enum stream_result stream_discard_input(struct stream *stream);

/* Each sends what the socket takes: now, or with the turn's other sends unless it closes first. */
static inline void stream_send(struct stream *stream)
{
    if (UNLIKELY(stream->tls))
        stream_encrypt(stream);
    sender_send(&stream->sender);
}

static inline void stream_send_later(struct stream *stream)
{
    if (UNLIKELY(stream->tls))
        stream_encrypt(stream);
    outbox_add(&stream->loop->outbox, &stream->sender);
}

/* Sends a few bytes at once, past the output, of which no part may be half sent. If the socket does
 * not take them all this returns false, and the stream is good only for closing. */
bool stream_send_aside(struct stream *stream, const char *bytes, size_t len);

/* Ends TLS, if the stream has it, and tells the peer if no output is half sent. After that nothing
 * may be sent, and input can only be discarded. */
void stream_end_tls(struct stream *stream);

/* Has a stream that is open, and has neither sent nor received, use TLS until it closes. peer_name
 * is as for tls_session_create. False when memory is short. */
bool stream_start_tls(struct stream *stream, struct tls_context *context, const char *peer_name);

/* To be called after that, and again whenever the socket is ready while it gives STREAM_NOTHING. On
 * STREAM_MOVED the handshake is done, and input may be waiting though the socket is not ready. */
enum stream_result stream_handshake(struct stream *stream);

/* As tls_limit_dataless, if the stream has TLS. */
void stream_limit_dataless(struct stream *stream, bool is_limited);

/* The cause of STREAM_ENDED or worse, before errno changes. It lasts until the thread's next. */
const char *stream_describe(enum stream_result result);

#endif
