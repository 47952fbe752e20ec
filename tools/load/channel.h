/* A connected socket's bytes, plain or through TLS. Nothing blocks. Each call that can fail returns
 * -1 and sets errno, to EAGAIN if it only has to wait. */
#ifndef LOAD_CHANNEL_H
#define LOAD_CHANNEL_H

#include <sys/types.h>

#include "security/tls.h"

struct channel {
    int fd;
    struct tls_session *tls; /* or NULL */
    struct output records;
};

/* Takes over fd. With a context, the peer must prove that it is `host`. The channel needs closing
 * either way, and must not move until then. */
int channel_open(struct channel *channel, int fd, struct tls_context *context, const char *host);
void channel_close(struct channel *channel);

/* To be called until it returns 0, whenever the socket is ready. */
int channel_handshake(struct channel *channel);

/* Returns how many bytes it has taken, which may be none. Some may be left unsent. */
ssize_t channel_send(struct channel *channel, const char *bytes, size_t len);

static inline bool channel_has_unsent(const struct channel *channel)
{
    return channel->records.len > 0;
}

/* Returns 0 at the end. */
ssize_t channel_receive(struct channel *channel, char *to, size_t room);

#endif
