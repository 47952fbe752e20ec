/* Every call that the proxy makes on a client's or a server's socket. None blocks. A simulation
 * supplies its own network by linking another socket.c and socket_batch.c. Any thread. */
#ifndef OS_SOCKET_H
#define OS_SOCKET_H

#include <errno.h>
#include <sys/uio.h>

#include "base/address.h"

/* Those that can fail return -1 and set errno. */

/* Starts to connect. The socket turns writable once that has ended either way. */
int socket_dial(const struct address *address);

/* How the connecting ended: 0, or an errno value. */
int socket_dial_result(int fd);

int socket_accept(int listening);

ssize_t socket_receive(int fd, void *to, size_t room);
ssize_t socket_send(int fd, const struct iovec *pieces, size_t count);

static inline ssize_t socket_send_text(int fd, const char *text, size_t len)
{
    return socket_send(fd, &(struct iovec){(char *)text, len}, 1);
}

/* How many of the bytes sent the peer's host has yet to take, or 0 if that is not known. */
size_t socket_untaken(int fd);

/* Tells the peer that nothing more will be sent. */
void socket_end_output(int fd);

/* Makes closing reset the connection, so that what is unsent cannot arrive later. */
void socket_reset_on_close(int fd);

void socket_close(int fd);

/* Whether the error says that this host lacks something, and nothing about the peer. */
static inline bool socket_error_is_local(int error)
{
    return error == EMFILE || error == ENFILE || error == ENOMEM || error == ENOBUFS;
}

/* Many sends in one system call, by io_uring. One thread for each batcher. */

enum { BATCH_SENDS_MAX = 128, BATCH_PIECES_MAX = 4, BATCH_NOT_SENT = -EINPROGRESS };

struct socket_batcher;

struct batched_send {
    int fd;
    size_t count; /* of pieces; one with none or too many is not sent */
    struct iovec pieces[BATCH_PIECES_MAX + 1];
    ssize_t result; /* bytes sent, a negated errno value, or BATCH_NOT_SENT */
    struct msghdr message;
};

/* NULL where the build or the kernel has no io_uring. */
struct socket_batcher *socket_batcher_create(void);

/* Frees *batcher, which may be NULL, and clears it. */
void socket_batcher_destroy(struct socket_batcher **batcher);

/* Sets each result. If the kernel does not take them all, the batcher is destroyed. */
void socket_send_batch(struct socket_batcher **batcher, struct batched_send *sends, size_t count);

#endif
