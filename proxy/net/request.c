#include "net/request.h"

#include "protocol/key.h"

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

/* When memory is short, returns false and leaves *kept as it was. */
static inline bool keep(struct request *request, struct slice *kept, const struct slice *lent)
{
    size_t len = lent->len;
    if (len == 0 || sizeof *request + request->room_used + len <= REQUEST_SIZE) {
        *kept = (struct slice){.bytes = put_in_room(request, lent->bytes, len), .len = len};
        return true;
    }
    struct slice slice = *lent;
    if (!slice_keep(&slice))
        return false;
    *kept = slice;
    return true;
}

struct request *request_create(const struct command *command,
                               const struct reply_options *reply_options)
{
    size_t size = sizeof(struct request) + command->key_len + command->options_len;
    struct block *block = block_new(size > REQUEST_SIZE ? size : REQUEST_SIZE);
    if (!block)
        return NULL;
    struct request *request = (struct request *)(void *)block->data;
    request->next = NULL;
    request->command = *command;
    request->reply_options = *reply_options;
    request->room_used = command->key_len;
    request->is_behind_lock = false;
    request->reply.text = (struct slice){0};
    request->command.key = request->room;
    put_short_word(request->room, key_of(command));
    request->command.options = put_in_room(request, command->options, command->options_len);
    if (!verb_has_value(command->verb)) {
        request->command.value = (struct slice){0};
    } else if (!keep(request, &request->command.value, &command->value)) {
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
    request->reply.line_len = reply->line_len;
    request->reply.status = reply->status;
    return keep(request, &request->reply.text, &reply->text);
}

void request_destroy(struct request *request)
{
    block_release(request->command.value.block);
    block_release(request->reply.text.block);
    block_release(block_of(request));
}
