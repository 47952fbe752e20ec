/* A client's command, from being read until its reply is rendered. The client owns it and submits
 * it to the service, which returns it by request_finish. Only on the client's thread. */
#ifndef NET_REQUEST_H
#define NET_REQUEST_H

#include "net/backend.h"
#include "protocol/frontend.h"

enum request_state {
    REQUEST_WAITING,   /* the service is not ready for it */
    REQUEST_SUBMITTED, /* the service is at work on it */
    REQUEST_POSTPONED, /* there was no room for its reply: it will be asked again in its turn */
    REQUEST_FINISHED,  /* it holds its reply until the earlier ones are rendered */
};

struct pipeline;
struct service;

struct request {
    struct request *next; /* of the same client, in order */
    struct pipeline *pipeline;
    struct service *service; /* that works on it: the pipeline's, unless a route leads elsewhere */
    struct command command;
    struct reply_options reply_options;
    int64_t received_at;
    uint32_t writes_before; /* the client's count of writes when this one came */
    uint16_t room_used;
    uint8_t state;

    /* The service's own. */
    bool is_behind_lock;
    void *context;
    struct call call;

    struct reply reply;
    char room[]; /* the key, the options, and a small value or reply */
};

/* With many requests in flight each has left the cache by its next turn, so whoever handles one
 * asks for a later one. The key and a small reply lie within this much. */
enum { REQUEST_USUAL_SIZE = 7 * CACHE_LINE };

/* The request may be gone. The header of its block comes too, as releasing it writes there. */
__attribute__((always_inline)) static inline void request_prefetch(uintptr_t request)
{
    if (request)
        prefetch(request - sizeof(struct block), REQUEST_USUAL_SIZE);
}

/* Copies the command and all that it points to. NULL when memory is short. */
struct request *request_create(const struct command *command,
                               const struct reply_options *reply_options);

/* Gives up the value, which a finished request no longer needs, and returns its length. */
size_t request_drop_value(struct request *request);

/* Copies or shares the reply. False when memory is short. */
bool request_keep_reply(struct request *request, const struct reply *reply);

void request_destroy(struct request *request);

#endif
