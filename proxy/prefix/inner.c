#include "prefix/inner.h"

#include <assert.h>

#include "protocol/item.h"

enum { WINDOW = 64 };

static bool submit(struct service *service, struct request *request)
{
    return front_pass(CONTAINER_OF(service, struct inner, service)->front, request);
}

static void overhear(struct pipeline *pipeline, const struct reply *reply)
{
    CONTAINER_OF(pipeline, struct inner, pipeline)->has_failed |= reply->status == REPLY_ERROR;
}

static void advance(struct task *task)
{
    struct inner *inner = CONTAINER_OF(task, struct inner, advance);
    pipeline_resume(&inner->pipeline);
    inner->progress(inner);
}

void inner_open(struct inner *inner, struct front *front, void (*progress)(struct inner *inner))
{
    *inner = (struct inner){.front = front,
                            .progress = progress,
                            .service = {.submit = submit,
                                        .loop = front->router->service.loop,
                                        .traffic = front->inner_traffic,
                                        .client_buffer = SIZE_MAX,
                                        .client_window = WINDOW},
                            .advance.run = advance};
    pipeline_init(&inner->pipeline, &inner->service, &inner->output, &inner->advance);
    inner->pipeline.is_abandoned = true;
    inner->pipeline.overhear = overhear;
    front_hold(front);
}

void inner_send(struct inner *inner, const struct command *command)
{
    if (pipeline_add(&inner->pipeline, command, &(struct reply_options){0}))
        return;
    inner->has_failed = true;
    loop_defer(inner->service.loop, &inner->advance);
}

void inner_delete(struct inner *inner, struct key key)
{
    struct draft draft;
    item_draft_remove(&draft, key.bytes, key.len, 0);
    inner_send(inner, &draft.command);
}

void inner_close(struct inner *inner)
{
    assert(inner->pipeline.length == 0);
    loop_cancel(inner->service.loop, &inner->advance);
    front_release(inner->front);
}
