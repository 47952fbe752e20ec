#include "channel.h"

#include <sys/param.h>
#include <unistd.h>

#include "os/socket.h"

enum { ENCRYPTED_MAX = 256 * 1024, PIECES_MAX = 32 };

static int fail(int error)
{
    errno = error;
    return -1;
}

int channel_open(struct channel *channel, int fd, struct tls_context *context, const char *host)
{
    *channel = (struct channel){.fd = fd};
    if (context)
        channel->tls = tls_session_create(context, host, fd, &channel->records);
    return context && !channel->tls ? fail(ENOMEM) : 0;
}

void channel_close(struct channel *channel)
{
    if (channel->tls)
        tls_session_destroy(&channel->tls);
    output_clear(&channel->records);
    if (channel->fd >= 0)
        close(channel->fd);
}

static int send_records(struct channel *channel)
{
    struct iovec pieces[PIECES_MAX];
    if (channel->records.failed)
        return fail(ENOMEM);
    if (!channel_has_unsent(channel))
        return 0;
    ssize_t sent =
        socket_send(channel->fd, pieces, output_peek(&channel->records, pieces, PIECES_MAX));
    if (sent > 0)
        output_consume(&channel->records, (size_t)sent);
    return sent < 0 && errno != EAGAIN ? -1 : 0;
}

int channel_handshake(struct channel *channel)
{
    enum tls_result result = channel->tls ? tls_handshake(channel->tls) : TLS_DONE;
    if (result == TLS_FAILED || send_records(channel) != 0)
        return -1;
    if (result == TLS_ENDED)
        return fail(ECONNRESET);
    return result == TLS_DONE && !channel_has_unsent(channel) ? 0 : fail(EAGAIN);
}

ssize_t channel_send(struct channel *channel, const char *bytes, size_t len)
{
    if (!channel->tls)
        return socket_send_text(channel->fd, bytes, len);
    size_t taken = channel_has_unsent(channel) ? 0 : MIN(len, ENCRYPTED_MAX);
    if ((taken > 0 && !tls_write(channel->tls, bytes, taken)) || send_records(channel) != 0)
        return -1;
    return (ssize_t)taken;
}

ssize_t channel_receive(struct channel *channel, char *to, size_t room)
{
    if (!channel->tls)
        return socket_receive(channel->fd, to, room);
    if (room <= TLS_READ_SLACK)
        return fail(EMSGSIZE);
    size_t len;
    enum tls_result result = tls_read(channel->tls, to, room, &len);
    if (len > 0 || result == TLS_ENDED)
        return (ssize_t)len;
    return result == TLS_FAILED ? -1 : fail(EAGAIN);
}
