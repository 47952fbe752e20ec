#include "protocol/parser.h"

#include "protocol/options.h"

static void set_local_reply(struct reply_options *reply_options, enum local_reply local_reply)
{
    reply_options->local_reply = (uint8_t)local_reply;
    if (local_reply >= LOCAL_REPLY_UNKNOWN)
        reply_options->flags |= REPLY_OPTIONS_BAD_INPUT;
}

RARE void parser_answer(struct parser *parser, enum local_reply local_reply)
{
    command_start(parser->command, VERB_LOCAL, 0, WORD(""));
    set_local_reply(parser->reply_options, local_reply);
}

RARE void parser_answer_and_skip(struct parser *parser, enum local_reply local_reply, uint64_t len)
{
    parser_answer(parser, local_reply);
    parser->state->swallow = len;
}

RARE void parser_answer_and_close(struct parser *parser, enum local_reply local_reply)
{
    parser_answer(parser, local_reply);
    parser->reply_options->flags |= REPLY_OPTIONS_CLOSES;
}

static void turn_into_delete(struct command *command, struct parse_context *context)
{
    if (command->verb != VERB_META_SET) {
        command->verb = VERB_DELETE;
        command->traits = TRAIT_WRITES | TRAIT_MIRRORS;
        return;
    }
    struct options options = options_in(context->room + KEY_MAX);
    if (command->base64)
        options_add(&options, 'b');
    command->verb = VERB_META_DELETE;
    options_finish(&options, command);
}

RARE void parser_refuse_value(struct parser *parser, uint64_t len, size_t trailer, bool drops_old)
{
    enum local_reply local_reply =
        len > parser->context->max_value ? LOCAL_REPLY_TOO_LARGE : LOCAL_REPLY_NO_MEMORY;
    parser->state->swallow = len + trailer;
    if (!drops_old) {
        parser_answer(parser, local_reply);
        return;
    }
    turn_into_delete(parser->command, parser->context);
    set_local_reply(parser->reply_options, local_reply);
}
