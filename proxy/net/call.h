/* One command on its way to a server. Only on its connection's thread. */
#ifndef NET_CALL_H
#define NET_CALL_H

#include <string.h>

#include "protocol/reply.h"

/* What became of a call that got no reply. */
enum fate {
    FATE_UNSENT,  /* the server never saw it */
    FATE_UNKNOWN, /* it may have been applied, or may yet be */
    FATE_OVERDUE, /* it changed nothing, and waited too long behind others for a server
                   * that works */
};

/* The sender sets command and done, and keeps both alive until done. */
struct call {
    const struct command *command;
    /* Runs exactly once, and never within backend_send. The reply lasts until it returns; it is
     * NULL if there is none, and then `fate` is set. */
    void (*done)(struct call *call, const struct reply *reply);
    struct call *next;
    uintptr_t ahead; /* the address of a later call, or 0: only to prefetch, as it may be gone */
    int64_t queued_at;
    bool ends_line;
    bool leaves_reply; /* the next call asks the same, and was not sent: it reads the same bytes */
    uint8_t fate;
};

static inline bool call_writes(const struct call *call)
{
    return call->command->traits & TRAIT_WRITES;
}

static inline bool call_has_key_of(const struct call *call, const struct call *other)
{
    const struct command *command = call->command;
    return command->key_len == other->command->key_len &&
           memcmp(command->key, other->command->key, command->key_len) == 0;
}

static inline bool call_writes_key_of(const struct call *call, const struct call *other)
{
    return call_writes(call) && verb_has_key(call->command->verb) && call_has_key_of(call, other);
}

/* Zeroed, it is empty. */
struct call_queue {
    struct call *first;
    struct call *last; /* meaningless while there is no first */
};

static inline void call_queue_add(struct call_queue *queue, struct call *call)
{
    call->next = NULL;
    if (queue->first)
        queue->last->next = call;
    else
        queue->first = call;
    queue->last = call;
}

static inline void call_queue_add_after(struct call_queue *queue, struct call *earlier,
                                        struct call *call)
{
    call->next = earlier->next;
    earlier->next = call;
    queue->last = queue->last == earlier ? call : queue->last;
}

/* The queue must not be empty. */
static inline struct call *call_queue_take(struct call_queue *queue)
{
    struct call *call = queue->first;
    queue->first = call->next;
    return call;
}

#endif
