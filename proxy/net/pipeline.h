/* One client's requests, in order: how many may be under way, and whose reply goes out next.
 * Only on the client's thread. */
#ifndef NET_PIPELINE_H
#define NET_PIPELINE_H

#include "net/service.h"

struct pipeline {
    struct service *service;
    struct output *output; /* where replies are rendered */
    struct task *progress; /* deferred whenever a request has finished */

    struct request *first;
    struct request *last;
    uint32_t length;
    uint32_t submitted;
    uint32_t postponed;
    uint32_t writes;
    uint32_t window; /* the service's, or less while replies are large */
    bool is_blocked; /* by a last request that waits, or that must finish before the next starts */
    bool is_abandoned; /* the client is gone, and replies are dropped */
    void (*overhear)(struct pipeline *pipeline, const struct reply *reply); /* those; or NULL */
    size_t held;                /* bytes of values and replies in the requests */
    int64_t output_received_at; /* when the request behind the output's oldest reply came */

    /* The service's own. */
    uint32_t serial; /* differs between the clients of a service */
    uint32_t behind_locks;
};

void pipeline_init(struct pipeline *pipeline, struct service *service, struct output *output,
                   struct task *progress);

/* Whether another command may be added. Under memory pressure, only to an empty pipeline. */
static inline bool pipeline_has_room(const struct pipeline *pipeline)
{
    size_t held = pipeline->held + pipeline->output->len;
    if (pipeline->length == 0 && held == 0)
        return true;
    return pipeline->length < pipeline->window && held < pipeline->service->client_buffer &&
           !pipeline->is_blocked && pipeline->postponed == 0 && !block_memory_is_tight();
}

/* Copies the command and sets it going. False when memory is short. */
bool pipeline_add(struct pipeline *pipeline, const struct command *command,
                  const struct reply_options *reply_options);

/* Offers the service again what had to wait. */
void pipeline_resume(struct pipeline *pipeline);

/* Drops all that the service does not have, and the replies to the rest as they come. */
void pipeline_abandon(struct pipeline *pipeline);

/* Returns a submitted request with its reply, which need not outlive the call. */
void request_finish(struct request *request, const struct reply *reply);

/* Finishes with a miss, or for a write with the error. */
void request_fail(struct request *request, enum pool_error error);

#endif
