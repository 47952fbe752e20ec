#include "net/outbox.h"

enum { PIECES_MAX = 64 };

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
    ssize_t sent = socket_send(sender->fd, pieces, count);
    return sent < 0 ? -errno : sent;
}

void sender_send(struct sender *sender)
{
    sender->sent(sender, consume(sender, send_plainly(sender)));
}

/* Output in too many pieces for a batch is so large that a system call of its own adds little.
 * Every output is consumed before any sender is called back, for one may then add to another's. */
static void send_batch(struct outbox *outbox)
{
    struct sender *senders[BATCH_SENDS_MAX];
    struct batched_send sends[BATCH_SENDS_MAX];
    size_t count = 0;
    for (; count < BATCH_SENDS_MAX && !outbox_is_empty(outbox); count++) {
        struct batched_send *send = &sends[count];
        struct sender *sender = senders[count] = take_first(outbox);
        send->fd = sender->fd;
        send->count = sender->output->failed
                          ? 0
                          : output_peek(sender->output, send->pieces, COUNT_OF(send->pieces));
    }
    socket_send_batch(&outbox->batcher, sends, count);
    for (size_t i = 0; i < count; i++) {
        ssize_t result = sends[i].result;
        sends[i].result =
            consume(senders[i], result == BATCH_NOT_SENT ? send_plainly(senders[i]) : result);
    }
    for (size_t i = 0; i < count; i++)
        senders[i]->sent(senders[i], sends[i].result);
}

void outbox_init(struct outbox *outbox, bool tries_io_uring)
{
    TAILQ_INIT(&outbox->senders);
    outbox->batcher = tries_io_uring ? socket_batcher_create() : NULL;
}

void outbox_deinit(struct outbox *outbox)
{
    socket_batcher_destroy(&outbox->batcher);
}

void outbox_send(struct outbox *outbox)
{
    if (outbox->batcher && TAILQ_NEXT(TAILQ_FIRST(&outbox->senders), link))
        send_batch(outbox);
    else
        sender_send(take_first(outbox));
}
