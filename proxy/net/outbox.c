#include "net/outbox.h"

#include <errno.h>
#include <stdlib.h>

#include "net/transfer.h"

enum { PIECES_MAX = 64, FLAGS = MSG_NOSIGNAL | MSG_DONTWAIT };

void outbox_withdraw(struct outbox *outbox, struct sender *sender)
{
    if (sender->is_queued) {
        sender->is_queued = false;
        TAILQ_REMOVE(&outbox->senders, sender, link);
    }
}

static struct sender *take_first(struct outbox *outbox)
{
    struct sender *sender = TAILQ_FIRST(&outbox->senders);
    outbox_withdraw(outbox, sender);
    return sender;
}

static ssize_t consume(struct sender *sender, ssize_t result)
{
    if (result > 0)
        output_consume(sender->output, (size_t)result);
    sender->is_cut_short = sender->output->len > 0;
    return result;
}

static ssize_t send_plainly(struct sender *sender)
{
    if (sender->output->failed)
        return -ENOMEM;
    struct iovec pieces[PIECES_MAX];
    size_t count = output_peek(sender->output, pieces, PIECES_MAX);
    ssize_t sent =
        count == 1
            ? transfer_out(sender->fd, pieces->iov_base, pieces->iov_len, FLAGS)
            : sendmsg(sender->fd, &(struct msghdr){.msg_iov = pieces, .msg_iovlen = count}, FLAGS);
    return sent < 0 ? -errno : sent;
}

void sender_send(struct sender *sender)
{
    sender->sent(sender, consume(sender, send_plainly(sender)));
}

#ifdef HAVE_LIBURING

#include <liburing.h>

enum { BATCH_MAX = 128, BATCHED_PIECES_MAX = 4, NOT_SENT = -EINPROGRESS };

struct shipment {
    struct sender *sender;
    ssize_t result;
    struct msghdr message;
    struct iovec pieces[BATCHED_PIECES_MAX + 1];
};

static struct io_uring *open_ring(void)
{
    struct io_uring *ring = malloc(sizeof *ring);
    if (!ring || io_uring_queue_init(BATCH_MAX, ring, 0) != 0) {
        free(ring);
        return NULL;
    }
    /* Linux 5.12. Older kernels may hand a send to a thread of their own, to end later. */
    if (ring->features & IORING_FEAT_NATIVE_WORKERS)
        return ring;
    io_uring_queue_exit(ring);
    free(ring);
    return NULL;
}

void outbox_deinit(struct outbox *outbox)
{
    if (outbox->ring)
        io_uring_queue_exit(outbox->ring);
    free(outbox->ring);
    outbox->ring = NULL;
}

/* Output in many pieces is so large that a system call of its own adds little. */
static bool prepare(struct io_uring *ring, struct shipment *shipment)
{
    const struct sender *sender = shipment->sender;
    struct iovec *pieces = shipment->pieces;
    size_t count =
        sender->output->failed ? 0 : output_peek(sender->output, pieces, BATCHED_PIECES_MAX + 1);
    if (count == 0 || count > BATCHED_PIECES_MAX)
        return false;
    struct io_uring_sqe *entry = io_uring_get_sqe(ring);
    if (count == 1) {
        io_uring_prep_send(entry, sender->fd, pieces->iov_base, pieces->iov_len, FLAGS);
    } else {
        shipment->message = (struct msghdr){.msg_iov = pieces, .msg_iovlen = count};
        io_uring_prep_sendmsg(entry, sender->fd, &shipment->message, FLAGS);
    }
    io_uring_sqe_set_data(entry, &shipment->result);
    return true;
}

/* Entries that the kernel did not take cannot be recalled, so then the ring is given up. */
static void submit(struct outbox *outbox, int prepared)
{
    int submitted = io_uring_submit(outbox->ring);
    for (int i = 0; i < submitted; i++) {
        struct io_uring_cqe *completion;
        while (io_uring_wait_cqe(outbox->ring, &completion) != 0)
            continue;
        *(ssize_t *)io_uring_cqe_get_data(completion) = completion->res;
        io_uring_cqe_seen(outbox->ring, completion);
    }
    if (submitted != prepared)
        outbox_deinit(outbox);
}

/* Every output is consumed before any sender hears, for one may then add to another's. */
static void send_batch(struct outbox *outbox)
{
    struct shipment batch[BATCH_MAX];
    struct shipment *end = batch;
    int prepared = 0;
    for (; end < batch + BATCH_MAX && !outbox_is_empty(outbox); end++) {
        end->sender = take_first(outbox);
        end->result = NOT_SENT;
        prepared += prepare(outbox->ring, end);
    }
    submit(outbox, prepared);
    for (struct shipment *at = batch; at < end; at++)
        at->result =
            consume(at->sender, at->result == NOT_SENT ? send_plainly(at->sender) : at->result);
    for (struct shipment *at = batch; at < end; at++)
        at->sender->sent(at->sender, at->result);
}

#else

static struct io_uring *open_ring(void)
{
    return NULL;
}

void outbox_deinit(struct outbox *outbox)
{
    (void)outbox;
}

static void send_batch(struct outbox *outbox)
{
    sender_send(take_first(outbox));
}

#endif

void outbox_init(struct outbox *outbox, bool tries_io_uring)
{
    TAILQ_INIT(&outbox->senders);
    outbox->ring = tries_io_uring ? open_ring() : NULL;
}

void outbox_send(struct outbox *outbox)
{
    if (outbox->ring && TAILQ_NEXT(TAILQ_FIRST(&outbox->senders), link))
        send_batch(outbox);
    else
        sender_send(take_first(outbox));
}
