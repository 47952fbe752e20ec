/* The sends of one loop turn. Where the kernel allows io_uring they all go in one system call,
 * and otherwise in one each. None ever waits: each ends as a non-blocking send would.
 * One thread. */
#ifndef NET_OUTBOX_H
#define NET_OUTBOX_H

#include <sys/queue.h>
#include <sys/types.h>

#include "base/output.h"
#include "os/socket.h"

/* One socket's output. Its owner sets the first three. */
struct sender {
    int fd;
    struct output *output;
    /* result is how many bytes have left the output, or a negated errno value. It must not
     * withdraw any other sender. */
    void (*sent)(struct sender *sender, ssize_t result);
    TAILQ_ENTRY(sender) link;
    bool is_queued;
    bool is_cut_short; /* the last send left some of the output */
};

struct outbox {
    TAILQ_HEAD(, sender) senders;
    struct socket_batcher *batcher; /* or NULL */
};

void outbox_init(struct outbox *outbox, bool tries_io_uring);
void outbox_deinit(struct outbox *outbox);

/* Queues the sender, once however often it is added. What its output holds by then is sent. */
static inline void outbox_add(struct outbox *outbox, struct sender *sender)
{
    if (!sender->is_queued) {
        sender->is_queued = true;
        TAILQ_INSERT_TAIL(&outbox->senders, sender, link);
    }
}

void outbox_withdraw(struct outbox *outbox, struct sender *sender);

static inline bool outbox_is_empty(const struct outbox *outbox)
{
    return TAILQ_EMPTY(&outbox->senders);
}

/* Sends for some of the senders, of which there must be one. */
void outbox_send(struct outbox *outbox);

/* Sends for one that is not queued, and calls it back, at once. */
void sender_send(struct sender *sender);

#endif
