#include "net/request.h"

/* Enough for the usual key and value, so that most requests are one block of one size. */
enum { REQUEST_SIZE = 512 };

static struct block *block_of(struct request *request)
{
    return CONTAINER_OF(request, struct block, data);
}

static const char *put_in_room(struct request *request, const char *bytes, size_t len)
{
    char *to = request->room + request->room_used;
    request->room_used += (uint16_t)len;
    return len > 0 ? memcpy(to, bytes, len) : to;
}

static bool keep(struct request *request, struct slice *slice)
{
    if (sizeof *request + request->room_used + slice->len > REQUEST_SIZE)
        return slice_keep(slice);
    slice->bytes = put_in_room(request, slice->bytes, slice->len);
    slice->block = NULL;
    return true;
}

struct request *request_create(const struct command *command, const struct manner *manner)
{
    size_t size = sizeof(struct request) + command->key_len + command->options_len;
    struct block *block = block_new(size > REQUEST_SIZE ? size : REQUEST_SIZE);
    if (!block)
        return NULL;
    struct request *request = (struct request *)(void *)block->data;
    request->next = NULL;
    request->command = *command;
    request->manner = *manner;
    request->room_used = 0;
    request->on_detour = false;
    request->reply.text = (struct slice){0};
    request->command.key = put_in_room(request, command->key, command->key_len);
    request->command.options = put_in_room(request, command->options, command->options_len);
    if (!verb_has_value(command->verb)) {
        request->command.value = (struct slice){0};
    } else if (!keep(request, &request->command.value)) {
        block_release(block);
        return NULL;
    }
    return request;
}

size_t request_drop_value(struct request *request)
{
    size_t len = request->command.value.len;
    block_release(request->command.value.block);
    request->command.value = (struct slice){0};
    return len;
}

bool request_keep_reply(struct request *request, const struct reply *reply)
{
    struct reply kept = *reply;
    if (kept.text.len == 0)
        kept.text = (struct slice){.bytes = ""};
    else if (!keep(request, &kept.text))
        return false;
    request->reply = kept;
    return true;
}

void request_destroy(struct request *request)
{
    block_release(request->command.value.block);
    block_release(request->reply.text.block);
    block_release(block_of(request));
}
