#include "protocol/encode.h"

#include <assert.h>

#include "protocol/key.h"
#include "protocol/stats.h"

enum { NAME_SIZE = 15, LINE_SIZE = 1024 };

/* Names are padded to one size, so that copying one takes no loop. */
#define NAME(literal) literal, sizeof(literal) - 1

static const struct name {
    char text[NAME_SIZE];
    uint8_t len;
} names[] = {
    [VERB_GET] = {NAME("get ")},         [VERB_GETS] = {NAME("gets ")},
    [VERB_GAT] = {NAME("gat ")},         [VERB_GATS] = {NAME("gats ")},
    [VERB_SET] = {NAME("set ")},         [VERB_ADD] = {NAME("add ")},
    [VERB_REPLACE] = {NAME("replace ")}, [VERB_APPEND] = {NAME("append ")},
    [VERB_PREPEND] = {NAME("prepend ")}, [VERB_CAS] = {NAME("cas ")},
    [VERB_INCR] = {NAME("incr ")},       [VERB_DECR] = {NAME("decr ")},
    [VERB_TOUCH] = {NAME("touch ")},     [VERB_DELETE] = {NAME("delete ")},
    [VERB_META_GET] = {NAME("mg ")},     [VERB_META_SET] = {NAME("ms ")},
    [VERB_META_DELETE] = {NAME("md ")},  [VERB_META_ARITHMETIC] = {NAME("ma ")},
    [VERB_META_DEBUG] = {NAME("me ")},   [VERB_FLUSH_ALL] = {NAME("flush_all")},
    [VERB_STATS] = {NAME("stats")},      [VERB_VERSION] = {NAME("version")},
};

struct word encode_verb_name(enum verb verb)
{
    assert(verb < COUNT_OF(names));
    return (struct word){names[verb].text, names[verb].len - (verb_has_key(verb) ? 1U : 0U)};
}

static inline char *put_space(char *to)
{
    *to = ' ';
    return to + 1;
}

/* What follows the key. */
static char *put_arguments(char *at, const struct command *command)
{
    enum verb verb = command->verb;
    if (verb >= VERB_SET && verb <= VERB_CAS) {
        at = put_unsigned(put_space(at), command->flags);
        at = put_exptime(put_space(at), command->exptime);
    }
    if (verb_has_value(verb))
        at = put_unsigned(put_space(at), command->value.len);
    if (verb == VERB_CAS || verb == VERB_INCR || verb == VERB_DECR)
        at = put_unsigned(put_space(at), command->number);
    if (verb == VERB_TOUCH)
        at = put_exptime(put_space(at), command->exptime);
    /* Since 1.6.40, "delete noreply" is a quiet command and gets no reply. */
    if (verb == VERB_DELETE && UNLIKELY(word_is(key_of(command), WORD("noreply"))))
        at = put_word(at, WORD(" 0"));
    if (command->options_len > 0)
        at = put_word(at, (struct word){command->options, command->options_len});
    return at;
}

void encode_command(struct output *output, const struct command *command)
{
    enum verb verb = command->verb;
    assert(verb < COUNT_OF(names));
    char *at = output_reserve(output, LINE_SIZE);
    memcpy(at, &names[verb], sizeof names[verb]);
    at += names[verb].len;
    if (verb == VERB_GAT || verb == VERB_GATS)
        at = put_space(put_exptime(at, command->exptime));
    if (verb_has_key(verb))
        at = put_arguments(key_put(at, command), command);
    else if (verb == VERB_STATS && command->flags != STATS_GENERAL)
        at = put_word(put_space(at), stats_group_name(command->flags));
    output_commit(output, put_word(at, WORD("\r\n")));
    if (verb_has_value(verb)) {
        output_append_slice(output, &command->value);
        OUTPUT_LITERAL(output, "\r\n");
    }
}
