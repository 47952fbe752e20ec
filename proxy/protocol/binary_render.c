#include "protocol/binary.h"

#include "protocol/key.h"
#include "protocol/meta_reply.h"
#include "protocol/options.h"

enum status {
    STATUS_OK = 0x00,
    STATUS_NOT_FOUND = 0x01,
    STATUS_EXISTS = 0x02,
    STATUS_TOO_LARGE = 0x03,
    STATUS_INVALID = 0x04,
    STATUS_NOT_STORED = 0x05,
    STATUS_NOT_NUMERIC = 0x06,
    STATUS_DENIED = 0x20,
    STATUS_UNKNOWN_COMMAND = 0x81,
    STATUS_NO_MEMORY = 0x82,
    STATUS_TEMPORARY_FAILURE = 0x86,
};

static const char *const status_texts[] = {
    [STATUS_NOT_FOUND] = "Not found",
    [STATUS_EXISTS] = "Data exists for key.",
    [STATUS_TOO_LARGE] = "Too large.",
    [STATUS_INVALID] = "Invalid arguments",
    [STATUS_NOT_STORED] = "Not stored.",
    [STATUS_NOT_NUMERIC] = "Non-numeric server-side value for incr or decr",
    [STATUS_UNKNOWN_COMMAND] = "Unknown command",
    [STATUS_NO_MEMORY] = "Out of memory",
};

struct response {
    enum status status;
    uint64_t cas;
    struct word extras;
    struct word key;
    struct slice value;
};

static void respond(struct output *output, const struct reply_options *reply_options,
                    const struct response *response)
{
    size_t body_len = response->extras.len + response->key.len + response->value.len;
    struct binary_header header = {
        .magic = BINARY_RESPONSE_MAGIC,
        .opcode = reply_options->opcode,
        .key_len = htobe16((uint16_t)response->key.len),
        .extras_len = (uint8_t)response->extras.len,
        .status = htobe16((uint16_t)response->status),
        .body_len = htobe32((uint32_t)body_len),
        .opaque = reply_options->opaque,
        .cas = htobe64(response->cas),
    };
    output_append(output, (const char *)&header, sizeof header);
    if (response->extras.len > 0)
        output_append(output, response->extras.at, response->extras.len);
    if (response->key.len > 0)
        output_append(output, response->key.at, response->key.len);
    if (response->value.len > 0)
        output_append_slice(output, &response->value);
}

static void respond_text(struct output *output, const struct reply_options *reply_options,
                         enum status status, struct word text)
{
    respond(output, reply_options,
            &(struct response){.status = status, .value = {.bytes = text.at, .len = text.len}});
}

static void fail(struct output *output, const struct reply_options *reply_options,
                 enum status status)
{
    const char *text = status_texts[status];
    respond_text(output, reply_options, status, (struct word){text, strlen(text)});
}

static void succeed(struct output *output, const struct reply_options *reply_options,
                    const struct response *response)
{
    if (!binary_opcodes[reply_options->opcode].quiet)
        respond(output, reply_options, response);
}

/* What an error line says after its first word. */
static struct word cause_of(struct word line)
{
    const char *end = line.at + line.len - 2;
    const char *space = memchr(line.at, ' ', line.len - 2);
    const char *start = space ? space + 1 : line.at;
    return (struct word){start, (size_t)(end - start)};
}

static void render_local_reply(struct output *output, const struct reply_options *reply_options)
{
    const char *line = local_reply_line(reply_options->local_reply);
    switch (reply_options->local_reply) {
    case LOCAL_REPLY_SILENCE:
        return;
    case LOCAL_REPLY_OK:
    case LOCAL_REPLY_RESET:
    case LOCAL_REPLY_END:
        succeed(output, reply_options, &(struct response){0});
        return;
    case LOCAL_REPLY_VERSION:
        respond_text(output, reply_options, STATUS_OK, WORD(PROTOCOL_VERSION));
        return;
    case LOCAL_REPLY_NO_MEMORY:
        fail(output, reply_options, STATUS_NO_MEMORY);
        return;
    case LOCAL_REPLY_UNKNOWN:
        fail(output, reply_options, STATUS_UNKNOWN_COMMAND);
        return;
    case LOCAL_REPLY_UNKNOWN_STATS:
        fail(output, reply_options, STATUS_NOT_FOUND);
        return;
    case LOCAL_REPLY_TOO_LARGE:
        fail(output, reply_options, STATUS_TOO_LARGE);
        return;
    case LOCAL_REPLY_BAD_FORMAT:
        fail(output, reply_options, STATUS_INVALID);
        return;
    default:
        respond_text(output, reply_options, STATUS_INVALID,
                     cause_of((struct word){line, strlen(line)}));
    }
}

RARE static void render_error(struct output *output, const struct command *command,
                              const struct reply_options *reply_options, const struct reply *reply)
{
    struct word line = {reply->text.bytes, reply->line_len};
    struct word cause = cause_of(line);
    if (word_starts_with(cause, WORD("object too large")))
        fail(output, reply_options, STATUS_TOO_LARGE);
    else if (word_starts_with(cause, WORD("out of memory")))
        fail(output, reply_options, STATUS_NO_MEMORY);
    else if (word_starts_with(cause, WORD("cannot increment or decrement")))
        fail(output, reply_options, STATUS_NOT_NUMERIC);
    else if (command->verb == VERB_FLUSH_ALL && word_starts_with(line, WORD("CLIENT_ERROR")))
        respond_text(output, reply_options, STATUS_DENIED, cause);
    else
        respond_text(output, reply_options, STATUS_TEMPORARY_FAILURE, cause);
}

static void render_miss(struct output *output, const struct command *command,
                        const struct reply_options *reply_options)
{
    const struct opcode *opcode = &binary_opcodes[reply_options->opcode];
    if (opcode->quiet)
        return;
    if (opcode->returns_key)
        respond(output, reply_options,
                &(struct response){.status = STATUS_NOT_FOUND, .key = key_of(command)});
    else
        fail(output, reply_options, STATUS_NOT_FOUND);
}

static void render_hit(struct output *output, const struct command *command,
                       const struct reply_options *reply_options, const struct reply *reply)
{
    struct words flags = meta_reply_flags(reply);
    uint32_t client_flags = htobe32((uint32_t)options_number(flags, 'f'));
    struct response response = {.cas = options_number(flags, 'c'),
                                .extras = {(const char *)&client_flags, sizeof client_flags},
                                .value = meta_reply_value(reply)};
    if (binary_opcodes[reply_options->opcode].returns_key)
        response.key = key_of(command);
    respond(output, reply_options, &response);
}

static void render_counter(struct output *output, const struct reply_options *reply_options,
                           const struct reply *reply)
{
    struct slice digits = meta_reply_value(reply);
    uint64_t number;
    if (!word_to_unsigned((struct word){digits.bytes, digits.len}, &number)) {
        fail(output, reply_options, STATUS_NOT_NUMERIC);
        return;
    }
    number = htobe64(number);
    succeed(output, reply_options,
            &(struct response){.cas = options_number(meta_reply_flags(reply), 'c'),
                               .value = {.bytes = (const char *)&number, .len = sizeof number}});
}

/* A packet for each STAT line, and an empty one for END. */
RARE static void render_stats(struct output *output, const struct reply_options *reply_options,
                              const struct reply *reply)
{
    const char *at = reply->text.bytes;
    const char *end = at + reply->text.len;
    for (const char *crlf; (crlf = memmem(at, (size_t)(end - at), "\r\n", 2)); at = crlf + 2) {
        struct words line = {at, crlf};
        words_next(&line);
        struct word name = words_next(&line);
        struct word value = words_next(&line);
        respond(output, reply_options,
                &(struct response){.key = name, .value = {.bytes = value.at, .len = value.len}});
    }
}

static void render_success(struct output *output, const struct command *command,
                           const struct reply_options *reply_options, const struct reply *reply)
{
    struct response response = {0};
    switch (command->verb) {
    case VERB_META_GET:
        render_hit(output, command, reply_options, reply);
        return;
    case VERB_META_ARITHMETIC:
        render_counter(output, reply_options, reply);
        return;
    case VERB_STATS:
        render_stats(output, reply_options, reply);
        return;
    case VERB_META_SET:
        response.cas = options_number(meta_reply_flags(reply), 'c');
        break;
    default:
        break;
    }
    succeed(output, reply_options, &response);
}

static enum status refusal_of(enum operation operation, enum reply_status status)
{
    if (status != REPLY_NOT_STORED)
        return status == REPLY_EXISTS ? STATUS_EXISTS : STATUS_NOT_FOUND;
    if (operation == OPERATION_ADD)
        return STATUS_EXISTS;
    return operation == OPERATION_REPLACE ? STATUS_NOT_FOUND : STATUS_NOT_STORED;
}

void binary_render(struct output *output, const struct command *command,
                   const struct reply_options *reply_options, const struct reply *reply)
{
    enum operation operation = binary_opcodes[reply_options->opcode].operation;
    if (reply_options->local_reply)
        render_local_reply(output, reply_options);
    else if (reply->status == REPLY_OK)
        render_success(output, command, reply_options, reply);
    else if (operation_reads(operation)) /* an error too: a miss is what clients take calmly */
        render_miss(output, command, reply_options);
    else if (reply->status == REPLY_ERROR)
        render_error(output, command, reply_options, reply);
    else
        fail(output, reply_options, refusal_of(operation, reply->status));
}
