#include "net/stream_tls.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/param.h>

#include "os/peer.h"

enum { ENCRYPTED_MAX = 128 * 1024, PIECES_MAX = 32, SURELY_ONE_READ = 8 * 1024 };

struct stream_tls {
    struct tls_session *session;
    struct output records;
    size_t encrypted; /* the oldest bytes of the output, for which the records stand */
    bool is_to_server;
    bool has_backlog; /* the last send left some of the output unencrypted */
};

bool stream_start_tls(struct stream *stream, struct tls_context *context, const char *peer_name)
{
    assert(stream->fd >= 0 && !stream->tls);
    struct stream_tls *tls = calloc(1, sizeof *tls);
    if (tls)
        tls->session = tls_session_create(context, peer_name, stream->fd, &tls->records);
    if (!tls || !tls->session) {
        free(tls);
        return false;
    }
    tls->is_to_server = peer_name != NULL;
    stream->tls = tls;
    stream->sender.output = &tls->records;
    return true;
}

/* Sends records that stand for no output. STREAM_NOTHING means that some are left. */
static enum stream_result send_records(struct stream *stream)
{
    struct output *records = &stream->tls->records;
    assert(stream->tls->encrypted == 0);
    if (records->failed)
        return STREAM_NO_MEMORY;
    if (records->len == 0)
        return STREAM_MOVED;
    struct iovec pieces[PIECES_MAX];
    ssize_t sent = socket_send(stream->fd, pieces, output_peek(records, pieces, PIECES_MAX));
    if (sent < 0)
        return errno == EAGAIN || errno == EINTR ? STREAM_NOTHING : STREAM_FAILED;
    output_consume(records, (size_t)sent);
    return records->len > 0 ? STREAM_NOTHING : STREAM_MOVED;
}

void stream_end_tls(struct stream *stream)
{
    struct stream_tls *tls = stream->tls;
    int error = errno;
    if (!tls)
        return;
    if (tls->encrypted == 0) {
        tls_end(tls->session);
        send_records(stream);
    }
    tls_session_destroy(&tls->session);
    output_clear(&tls->records);
    free(tls);
    stream->tls = NULL;
    stream->sender.output = &stream->output;
    stream->is_mid_record = false;
    errno = error;
}

enum stream_result stream_handshake(struct stream *stream)
{
    enum tls_result result = tls_handshake(stream->tls->session);
    if (result >= TLS_ENDED)
        return result == TLS_ENDED ? STREAM_ENDED : STREAM_FAILED;
    enum stream_result sent = send_records(stream);
    if (sent >= STREAM_ENDED)
        return sent;
    if (!stream_await_room(stream, sent == STREAM_NOTHING))
        return STREAM_NO_MEMORY;
    return result == TLS_DONE ? sent : STREAM_NOTHING;
}

void stream_limit_dataless(struct stream *stream, bool is_limited)
{
    if (stream->tls)
        tls_limit_dataless(stream->tls->session, is_limited);
}

/* An end that comes behind data is kept for the next call. The peer may send nothing after its
 * notice of the end, so the socket is made readable to bring that call about. */
enum stream_result stream_tls_receive(struct stream *stream, size_t room, size_t *len)
{
    struct tls_session *session = stream->tls->session;
    struct slice *input = &stream->input;
    enum tls_result result = tls_read(session, (char *)input->bytes + input->len, room, len);
    stream->is_mid_record = result < TLS_ENDED && tls_is_mid_record(session);
    if (*len == 0 && result >= TLS_ENDED)
        return result == TLS_ENDED ? STREAM_ENDED : STREAM_FAILED;
    if (*len == 0)
        return STREAM_NOTHING;
    if (result >= TLS_ENDED)
        peer_stop_hearing(stream->fd);
    stream->loop->now = clock_now();
    input->len += *len;
    return result == TLS_DONE ? STREAM_FILLED : STREAM_MOVED;
}

static bool encrypt_up_to(struct stream_tls *tls, const struct output *output, size_t end)
{
    struct iovec pieces[PIECES_MAX];
    size_t count = output_peek(output, pieces, PIECES_MAX);
    size_t skip = tls->encrypted;
    for (size_t i = 0; i < count && tls->encrypted < end; i++) {
        size_t skipped = MIN(skip, pieces[i].iov_len);
        size_t len = MIN(pieces[i].iov_len - skipped, end - tls->encrypted);
        skip -= skipped;
        if (len > 0 && !tls_write(tls->session, (char *)pieces[i].iov_base + skipped, len))
            return false;
        tls->encrypted += len;
    }
    return true;
}

static bool is_one_small_record(const struct stream_tls *tls, const struct output *output)
{
    struct iovec pieces[2];
    return !tls->has_backlog && output->len <= SURELY_ONE_READ &&
           output_peek(output, pieces, 2) < 2;
}

/* memcached 1.6.18 reads only as much of a record as it has room for, such as the rest of a value,
 * and then waits for its socket. The requests that are left inside its OpenSSL go unanswered until
 * another record comes. So the last byte gets a record of its own, which keeps that socket readable
 * until all before it is read. */
static bool encrypt_more(struct stream_tls *tls, const struct output *output)
{
    size_t end = MIN(output->len, ENCRYPTED_MAX);
    if (tls->is_to_server && end > 0 && !is_one_small_record(tls, output) &&
        !encrypt_up_to(tls, output, end - 1))
        return false;
    return encrypt_up_to(tls, output, end);
}

/* Once the session has failed, the socket is shut so that the send fails too. */
void stream_encrypt(struct stream *stream)
{
    struct stream_tls *tls = stream->tls;
    if (stream->output.failed)
        tls->records.failed = true;
    else if (!encrypt_more(tls, &stream->output))
        socket_end_output(stream->fd);
    tls->has_backlog = tls->encrypted < stream->output.len;
}

size_t stream_tls_note_sent(struct stream *stream, size_t sent)
{
    struct stream_tls *tls = stream->tls;
    size_t len = tls->encrypted;
    if (tls->records.len > 0 && len > 0)
        len = MIN(sent, len - 1);
    if (len > 0)
        output_consume(&stream->output, len);
    tls->encrypted -= len;
    stream->sender.is_cut_short |= tls->has_backlog;
    return len;
}

/* In TLS 1.3 a server refuses our certificate after our handshake is done. If it has closed by the
 * time of this send, its reason is still there to be read. */
bool stream_tls_send_aside(struct stream *stream, const char *bytes, size_t len)
{
    if (tls_write(stream->tls->session, bytes, len) && send_records(stream) == STREAM_MOVED)
        return true;
    int error = errno;
    if (stream_receive(stream, &len) != STREAM_FAILED || errno != EPROTO)
        errno = error;
    return false;
}
