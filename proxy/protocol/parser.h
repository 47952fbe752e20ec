/* One call of frontend_parse, and the steps that its three protocols have in common. */
#ifndef PROTOCOL_PARSER_H
#define PROTOCOL_PARSER_H

#include "protocol/frontend.h"
#include "protocol/local_reply.h"
#include "protocol/words.h"

struct parser {
    struct parser_state *state;
    struct parse_context *context;
    const struct slice *input;
    struct command *command;
    struct reply_options *reply_options;
    size_t used; /* the request's bytes so far; more than the input has if it is partial */
};

/* Sets the fields that every command has. */
static inline void command_start(struct command *command, enum verb verb, unsigned traits,
                                 struct word key)
{
    command->verb = (uint8_t)verb;
    command->traits = (uint8_t)traits;
    command->key_len = (uint8_t)key.len;
    command->base64 = false;
    command->options_len = 0;
    command->key = key.at;
}

/* Makes the request one that the front end answers alone. */
void parser_answer(struct parser *parser, enum local_reply local_reply);

/* The same for a request that goes on for len more bytes, which must not run as commands. */
void parser_answer_and_skip(struct parser *parser, enum local_reply local_reply, uint64_t len);

/* The same for the last request of a connection. */
void parser_answer_and_close(struct parser *parser, enum local_reply local_reply);

void parser_refuse_value(struct parser *parser, uint64_t len, size_t trailer, bool drops_old);

/* Gives the command the len bytes that follow, and consumes `trailer` more. Returns whether they
 * are all there. If they may not be awaited, the store is refused; with drops_old it becomes a
 * delete, or the value that the client meant to replace would live on. */
static inline bool parser_value(struct parser *parser, uint64_t len, size_t trailer, bool drops_old)
{
    const struct slice *input = parser->input;
    bool whole = len + trailer <= input->len - parser->used;
    if (UNLIKELY(len > parser->context->max_value ||
                 (!whole && parser->context->short_of_memory))) {
        parser_refuse_value(parser, len, trailer, drops_old);
        return false;
    }
    parser->command->value = (struct slice){input->bytes + parser->used, len, input->block};
    parser->used += len + trailer;
    return whole;
}

/* The same for the data block of a text or meta store. */
static inline void parser_data_block(struct parser *parser, uint64_t len, bool drops_old)
{
    if (parser_value(parser, len, 2, drops_old) && !is_crlf(parser->command->value.bytes + len))
        parser_answer(parser, LOCAL_REPLY_BAD_CHUNK);
}

/* memcached counts a data block and its CRLF in a signed 32-bit number. */
static inline bool word_to_data_len(struct word word, uint64_t *len)
{
    return word_to_unsigned(word, len) && *len <= INT32_MAX - 2;
}

#endif
