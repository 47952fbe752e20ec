#include "protocol/intake.h"

#include "protocol/options.h"

static void set_verdict(struct manner *manner, enum verdict verdict)
{
    manner->verdict = (uint8_t)verdict;
    if (verdict >= VERDICT_UNKNOWN)
        manner->flags |= MANNER_BAD_INPUT;
}

RARE void intake_settle(struct intake *intake, enum verdict verdict)
{
    command_start(intake->command, VERB_LOCAL, 0, WORD(""));
    set_verdict(intake->manner, verdict);
}

RARE void intake_settle_and_skip(struct intake *intake, enum verdict verdict, uint64_t len)
{
    intake_settle(intake, verdict);
    intake->parser->swallow = len;
}

RARE void intake_settle_and_close(struct intake *intake, enum verdict verdict)
{
    intake_settle(intake, verdict);
    intake->manner->flags |= MANNER_CLOSES;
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

RARE void intake_refuse_value(struct intake *intake, uint64_t len, size_t trailer, bool drops_old)
{
    enum verdict verdict = len > intake->context->max_value ? VERDICT_TOO_LARGE : VERDICT_NO_MEMORY;
    intake->parser->swallow = len + trailer;
    if (!drops_old) {
        intake_settle(intake, verdict);
        return;
    }
    turn_into_delete(intake->command, intake->context);
    set_verdict(intake->manner, verdict);
}
