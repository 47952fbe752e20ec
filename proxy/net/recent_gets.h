/* Some of the gets on a line that has yet to be sent, so that another of the same key can share
 * one. It forgets a get whose slot is wanted, so a key that is hot is found and others cost next to
 * nothing. It borrows the calls. Only on its connection's thread. */
#ifndef NET_RECENT_GETS_H
#define NET_RECENT_GETS_H

#include "net/call.h"

enum { RECENT_GETS_BITS = 4, RECENT_GETS = 1 << RECENT_GETS_BITS };

/* Zeroed, it is empty. */
struct recent_gets {
    uint16_t tags[RECENT_GETS]; /* 0 where there is no call */
    struct call *calls[RECENT_GETS];
};

static inline void recent_gets_clear(struct recent_gets *recent)
{
    memset(recent->tags, 0, sizeof recent->tags);
}

/* Of the key's ends alone, where keys mostly differ. */
static inline uint64_t recent_gets_hash(const struct command *command)
{
    uint64_t head = 0;
    uint64_t tail = 0;
    if (command->key_len >= sizeof tail) {
        memcpy(&head, command->key, sizeof head);
        memcpy(&tail, command->key + command->key_len - sizeof tail, sizeof tail);
    } else {
        for (size_t i = 0; i < command->key_len; i++)
            tail = tail << 8 | (uint8_t)command->key[i];
    }
    uint64_t mixed = head * 3 + tail;
    return (mixed ^ mixed >> 32) * UINT64_C(0x9e3779b97f4a7c15);
}

/* Remembers the call, and returns the last one of its key, or NULL. */
static inline struct call *recent_gets_replace(struct recent_gets *recent, struct call *call)
{
    uint64_t hash = recent_gets_hash(call->command);
    size_t slot = hash >> (64 - RECENT_GETS_BITS);
    uint16_t tag = (uint16_t)(hash >> 40) | 1;
    struct call *earlier = recent->tags[slot] == tag ? recent->calls[slot] : NULL;
    recent->tags[slot] = tag;
    recent->calls[slot] = call;
    return earlier && call_has_key_of(earlier, call) ? earlier : NULL;
}

#endif
