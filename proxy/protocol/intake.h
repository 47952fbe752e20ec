/* One call of frontend_parse, and the steps that its three protocols have in common. */
#ifndef PROTOCOL_INTAKE_H
#define PROTOCOL_INTAKE_H

#include "protocol/frontend.h"
#include "protocol/verdict.h"
#include "protocol/words.h"

struct intake {
    struct parser *parser;
    struct parse_context *context;
    const struct slice *input;
    struct command *command;
    struct manner *manner;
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
void intake_settle(struct intake *intake, enum verdict verdict);

/* The same for a request that goes on for len more bytes, which must not run as commands. */
void intake_settle_and_skip(struct intake *intake, enum verdict verdict, uint64_t len);

/* The same for the last request of a connection. */
void intake_settle_and_close(struct intake *intake, enum verdict verdict);

void intake_refuse_value(struct intake *intake, uint64_t len, size_t trailer, bool drops_old);

/* Gives the command the len bytes that follow, and consumes `trailer` more. Returns whether they
 * are all there. If they may not be awaited, the store is refused; with drops_old it becomes a
 * delete, or the value that the client meant to replace would live on. */
static inline bool intake_value(struct intake *intake, uint64_t len, size_t trailer, bool drops_old)
{
    const struct slice *input = intake->input;
    bool whole = len + trailer <= input->len - intake->used;
    if (UNLIKELY(len > intake->context->max_value ||
                 (!whole && intake->context->short_of_memory))) {
        intake_refuse_value(intake, len, trailer, drops_old);
        return false;
    }
    intake->command->value = (struct slice){input->bytes + intake->used, len, input->block};
    intake->used += len + trailer;
    return whole;
}

/* The same for the data block of a text or meta store. */
static inline void intake_data_block(struct intake *intake, uint64_t len, bool drops_old)
{
    if (intake_value(intake, len, 2, drops_old) && !is_crlf(intake->command->value.bytes + len))
        intake_settle(intake, VERDICT_BAD_CHUNK);
}

/* memcached counts a data block and its CRLF in a signed 32-bit number. */
static inline bool word_to_data_len(struct word word, uint64_t *len)
{
    return word_to_unsigned(word, len) && *len <= INT32_MAX - 2;
}

#endif
