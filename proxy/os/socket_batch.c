#include <assert.h>
#include <stdlib.h>

#include "os/socket.h"

#ifdef HAVE_LIBURING

#include <liburing.h>

enum { SEND_FLAGS = MSG_NOSIGNAL | MSG_DONTWAIT };

struct socket_batcher {
    struct io_uring ring;
};

struct socket_batcher *socket_batcher_create(void)
{
    struct socket_batcher *batcher = malloc(sizeof *batcher);
    if (!batcher || io_uring_queue_init(BATCH_SENDS_MAX, &batcher->ring, 0) != 0) {
        free(batcher);
        return NULL;
    }
    /* Linux 5.12. Older kernels may hand a send to a thread of their own, to end later. */
    if (!(batcher->ring.features & IORING_FEAT_NATIVE_WORKERS))
        socket_batcher_destroy(&batcher);
    return batcher;
}

void socket_batcher_destroy(struct socket_batcher **batcher)
{
    if (*batcher)
        io_uring_queue_exit(&(*batcher)->ring);
    free(*batcher);
    *batcher = NULL;
}

static bool prepare(struct io_uring *ring, struct batched_send *send)
{
    send->result = BATCH_NOT_SENT;
    if (send->count == 0 || send->count > BATCH_PIECES_MAX)
        return false;
    struct io_uring_sqe *entry = io_uring_get_sqe(ring);
    if (send->count == 1) {
        io_uring_prep_send(entry, send->fd, send->pieces->iov_base, send->pieces->iov_len,
                           SEND_FLAGS);
    } else {
        send->message = (struct msghdr){.msg_iov = send->pieces, .msg_iovlen = send->count};
        io_uring_prep_sendmsg(entry, send->fd, &send->message, SEND_FLAGS);
    }
    io_uring_sqe_set_data(entry, &send->result);
    return true;
}

/* Entries that the kernel did not take cannot be recalled, so then the ring is given up. */
void socket_send_batch(struct socket_batcher **batcher, struct batched_send *sends, size_t count)
{
    assert(count <= BATCH_SENDS_MAX);
    struct io_uring *ring = &(*batcher)->ring;
    int prepared = 0;
    for (size_t i = 0; i < count; i++)
        prepared += prepare(ring, &sends[i]);
    int submitted = io_uring_submit(ring);
    for (int i = 0; i < submitted; i++) {
        struct io_uring_cqe *completion;
        while (io_uring_wait_cqe(ring, &completion) != 0)
            continue;
        *(ssize_t *)io_uring_cqe_get_data(completion) = completion->res;
        io_uring_cqe_seen(ring, completion);
    }
    if (submitted != prepared)
        socket_batcher_destroy(batcher);
}

#else

struct socket_batcher *socket_batcher_create(void)
{
    return NULL;
}

void socket_batcher_destroy(struct socket_batcher **batcher)
{
    assert(!*batcher);
}

void socket_send_batch(struct socket_batcher **batcher, struct batched_send *sends, size_t count)
{
    (void)batcher;
    for (size_t i = 0; i < count; i++)
        sends[i].result = BATCH_NOT_SENT;
}

#endif
