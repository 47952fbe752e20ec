#include "protocol/frontend.h"

#include "protocol/binary.h"
#include "protocol/meta.h"
#include "protocol/retrieval.h"
#include "protocol/text.h"

enum protocol { PROTOCOL_UNKNOWN, PROTOCOL_TEXT, PROTOCOL_BINARY };

RARE static enum parse_result swallow(struct parser *parser, size_t available, size_t *used)
{
    *used = parser->swallow < available ? (size_t)parser->swallow : available;
    parser->swallow -= *used;
    return PARSE_SKIPPED;
}

/* Kept apart, so that taking a key does not pay for this function's stack frame. */
__attribute__((noinline)) static enum parse_result
parse_request(struct parser *parser, struct parse_context *context, const struct slice *input,
              struct command *command, struct manner *manner, size_t *used)
{
    if (UNLIKELY(parser->swallow > 0))
        return swallow(parser, input->len, used);
    if (UNLIKELY(parser->protocol == PROTOCOL_UNKNOWN))
        parser->protocol =
            (uint8_t)input->bytes[0] == BINARY_REQUEST_MAGIC ? PROTOCOL_BINARY : PROTOCOL_TEXT;

    struct intake intake = {parser, context, input, command, manner, 0};
    if (parser->protocol == PROTOCOL_TEXT)
        text_parse(&intake);
    else
        binary_parse(&intake);
    *used = intake.used;
    return intake.used <= input->len ? PARSE_COMMAND : PARSE_PARTIAL;
}

enum parse_result frontend_parse(struct parser *parser, struct parse_context *context,
                                 const struct slice *input, struct command *command,
                                 struct manner *manner, size_t *used)
{
    *manner = (struct manner){0};
    if (parser->get_left > 0) {
        *used = retrieval_take_key(parser, input->bytes, command, manner);
        return PARSE_COMMAND;
    }
    if (parser->protocol == PROTOCOL_TEXT && parser->scanned == 0 && parser->swallow == 0) {
        *used = retrieval_take_lone_get(input, context->max_line, command, manner);
        if (*used > 0)
            return PARSE_COMMAND;
    }
    return parse_request(parser, context, input, command, manner, used);
}

RARE static void render_verdict(struct output *output, enum verdict verdict)
{
    const char *line = verdict_line(verdict);
    output_append(output, line, strlen(line));
}

void frontend_render(struct output *output, const struct command *command,
                     const struct manner *manner, const struct reply *reply)
{
    if (manner->flags & MANNER_BINARY) {
        binary_render(output, command, manner, reply);
    } else if (command->verb <= VERB_GATS) {
        /* An error in the middle of a retrieval would cost the client its other keys. */
        if (reply->status == REPLY_OK)
            output_append_slice(output, &reply->text);
        if (manner->flags & MANNER_ENDS_GET)
            OUTPUT_LITERAL(output, "END\r\n");
    } else if (manner->flags & MANNER_QUIET) {
        return;
    } else if (manner->verdict) {
        render_verdict(output, manner->verdict);
    } else if (manner->flags & (MANNER_QUIET_META | MANNER_HIDES_KEY)) {
        meta_render(output, command, manner, reply);
    } else {
        output_append_slice(output, &reply->text);
    }
}
