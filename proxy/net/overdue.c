#include "net/overdue.h"

#include <stdlib.h>

#include "base/macros.h"

/* It needs the key and the options to recognise the reply. */
struct discarded_read {
    struct call call;
    struct command command;
    char room[];
};

static void on_discarded(struct call *call, const struct reply *reply)
{
    (void)reply;
    free(CONTAINER_OF(call, struct discarded_read, call));
}

/* NULL when memory is short. */
static struct call *substitute_for(const struct call *call)
{
    const struct command *command = call->command;
    struct discarded_read *read = malloc(sizeof *read + command->key_len + command->options_len);
    if (!read)
        return NULL;
    read->call = *call;
    read->call.command = &read->command;
    read->call.done = on_discarded;
    read->command = *command;
    read->command.key = memcpy(read->room, command->key, command->key_len);
    if (command->options_len > 0)
        read->command.options =
            memcpy(read->room + command->key_len, command->options, command->options_len);
    return &read->call;
}

static bool is_awaited_read(const struct call *call)
{
    return verb_has_key(call->command->verb) && !call_writes(call) && call->done != on_discarded;
}

/* The first call is the one that the server is at work on, perhaps with a large value. */
size_t overdue_take_reads(struct call_queue *overdue, struct call_queue *encoded,
                          struct call **first_unsent, int64_t queued_before)
{
    size_t count = 0;
    for (struct call *before = encoded->first, *call;
         before && (call = before->next) && call->queued_at < queued_before;
         before = before->next) {
        struct call *substitute = is_awaited_read(call) ? substitute_for(call) : NULL;
        if (!substitute)
            continue;
        before->next = substitute;
        encoded->last = encoded->last == call ? substitute : encoded->last;
        *first_unsent = *first_unsent == call ? substitute : *first_unsent;
        call_queue_add(overdue, call);
        count++;
    }
    return count;
}

/* A client sends two writes of a key. The first is on its way; the second is given up here and goes
 * to a stand-in; repair brings it home; the first arrives, and is the newer. */
static bool would_overtake(const struct call *call, const struct call_queue *queue)
{
    for (const struct call *at = queue->first; at && call_writes(call); at = at->next)
        if (call_writes_key_of(at, call))
            return true;
    return false;
}

void overdue_take_held(struct call_queue *overdue, struct call_queue *held,
                       const struct call_queue *encoded, int64_t queued_before)
{
    struct call_queue kept = {0};
    while (held->first && held->first->queued_at < queued_before) {
        struct call *call = call_queue_take(held);
        bool is_kept = !verb_has_key(call->command->verb) || would_overtake(call, encoded) ||
                       would_overtake(call, &kept);
        call_queue_add(is_kept ? &kept : overdue, call);
    }
    if (kept.first) {
        kept.last->next = held->first;
        *held = (struct call_queue){kept.first, held->first ? held->last : kept.last};
    }
}
