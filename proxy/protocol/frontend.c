#include "protocol/frontend.h"

#include "protocol/binary.h"
#include "protocol/meta.h"
#include "protocol/retrieval.h"
#include "protocol/text.h"

enum protocol { PROTOCOL_UNKNOWN, PROTOCOL_TEXT, PROTOCOL_BINARY };

RARE static enum parse_result swallow(struct parser_state *state, size_t available, size_t *used)
{
    *used = state->swallow < available ? (size_t)state->swallow : available;
    state->swallow -= *used;
    return PARSE_SKIPPED;
}

/* Kept apart, so that taking a key does not pay for this function's stack frame. */
__attribute__((noinline)) static enum parse_result
parse_request(struct parser_state *state, struct parse_context *context, const struct slice *input,
              struct command *command, struct reply_options *reply_options, size_t *used)
{
    if (UNLIKELY(state->swallow > 0))
        return swallow(state, input->len, used);
    if (UNLIKELY(state->protocol == PROTOCOL_UNKNOWN))
        state->protocol =
            (uint8_t)input->bytes[0] == BINARY_REQUEST_MAGIC ? PROTOCOL_BINARY : PROTOCOL_TEXT;

    struct parser parser = {state, context, input, command, reply_options, 0};
    if (state->protocol == PROTOCOL_TEXT)
        text_parse(&parser);
    else
        binary_parse(&parser);
    *used = parser.used;
    return parser.used <= input->len ? PARSE_COMMAND : PARSE_PARTIAL;
}

enum parse_result frontend_parse(struct parser_state *state, struct parse_context *context,
                                 const struct slice *input, struct command *command,
                                 struct reply_options *reply_options, size_t *used)
{
    *reply_options = (struct reply_options){0};
    if (state->get_left > 0) {
        *used = retrieval_take_key(state, input->bytes, command, reply_options);
        return PARSE_COMMAND;
    }
    if (state->protocol == PROTOCOL_TEXT && state->scanned == 0 && state->swallow == 0) {
        *used = retrieval_take_lone_get(input, context->max_line, command, reply_options);
        if (*used > 0)
            return PARSE_COMMAND;
    }
    return parse_request(state, context, input, command, reply_options, used);
}

RARE static void render_local_reply(struct output *output, enum local_reply local_reply)
{
    const char *line = local_reply_line(local_reply);
    output_append(output, line, strlen(line));
}

void frontend_render(struct output *output, const struct command *command,
                     const struct reply_options *reply_options, const struct reply *reply)
{
    if (reply_options->flags & REPLY_OPTIONS_BINARY) {
        binary_render(output, command, reply_options, reply);
    } else if (command->verb <= VERB_GATS) {
        /* An error in the middle of a retrieval would cost the client its other keys. */
        if (reply->status == REPLY_OK)
            output_append_slice(output, &reply->text);
        if (reply_options->flags & REPLY_OPTIONS_ENDS_GET)
            OUTPUT_LITERAL(output, "END\r\n");
    } else if (reply_options->flags & REPLY_OPTIONS_QUIET) {
        return;
    } else if (reply_options->local_reply) {
        render_local_reply(output, reply_options->local_reply);
    } else if (reply_options->flags & (REPLY_OPTIONS_QUIET_META | REPLY_OPTIONS_HIDES_KEY)) {
        meta_render(output, command, reply_options, reply);
    } else {
        output_append_slice(output, &reply->text);
    }
}
