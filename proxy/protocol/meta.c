#include "protocol/meta.h"

#include "protocol/key.h"
#include "protocol/meta_reply.h"
#include "protocol/options.h"

enum { FLAGS_MAX = 17 };

enum argument { UNKNOWN, IGNORED, NUMBER, CLIENT_FLAGS, EXPTIME, MODE, OPAQUE };

enum { GET = 1 << 0, SET = 1 << 1, DELETE = 1 << 2, ARITHMETIC = 1 << 3, ALL = 15 };

/* memcached checks every flag on every command, but heeds only some. The others are not sent on.
 * A server too old for E or x refuses the command, data and all, with one error. */
static const struct flag {
    uint8_t argument;
    uint8_t heeded_by;
    uint8_t if_malformed;
} known_flags['z' + 1] = {
    ['b'] = {IGNORED, ALL, LOCAL_REPLY_NONE},
    ['c'] = {IGNORED, GET | SET | ARITHMETIC, LOCAL_REPLY_NONE},
    ['f'] = {IGNORED, GET, LOCAL_REPLY_NONE},
    ['h'] = {IGNORED, GET, LOCAL_REPLY_NONE},
    ['k'] = {IGNORED, ALL, LOCAL_REPLY_NONE},
    ['l'] = {IGNORED, GET, LOCAL_REPLY_NONE},
    ['q'] = {IGNORED, 0, LOCAL_REPLY_NONE},
    ['s'] = {IGNORED, GET | SET, LOCAL_REPLY_NONE},
    ['t'] = {IGNORED, GET | ARITHMETIC, LOCAL_REPLY_NONE},
    ['u'] = {IGNORED, GET, LOCAL_REPLY_NONE},
    ['v'] = {IGNORED, GET | ARITHMETIC, LOCAL_REPLY_NONE},
    ['x'] = {IGNORED, DELETE, LOCAL_REPLY_NONE},
    ['C'] = {NUMBER, ALL, LOCAL_REPLY_BAD_TOKEN},
    ['D'] = {NUMBER, ARITHMETIC, LOCAL_REPLY_BAD_DELTA_TOKEN},
    ['E'] = {NUMBER, ALL, LOCAL_REPLY_BAD_TOKEN},
    ['F'] = {CLIENT_FLAGS, SET, LOCAL_REPLY_BAD_FORMAT},
    ['I'] = {IGNORED, SET | DELETE, LOCAL_REPLY_NONE},
    ['J'] = {NUMBER, ARITHMETIC, LOCAL_REPLY_BAD_INITIAL_TOKEN},
    ['L'] = {IGNORED, 0, LOCAL_REPLY_NONE},
    ['M'] = {MODE, SET | ARITHMETIC, LOCAL_REPLY_BAD_MODE_LENGTH},
    ['N'] = {EXPTIME, GET | SET | ARITHMETIC, LOCAL_REPLY_BAD_TOKEN},
    ['O'] = {OPAQUE, ALL, LOCAL_REPLY_BAD_FORMAT},
    ['P'] = {IGNORED, 0, LOCAL_REPLY_NONE},
    ['R'] = {EXPTIME, GET, LOCAL_REPLY_BAD_TOKEN},
    ['T'] = {EXPTIME, ALL, LOCAL_REPLY_BAD_TOKEN},
};

/* A command whose flags are being read. */
struct reading {
    enum verb verb;
    struct options options;
    uint64_t seen;
    enum local_reply late; /* a fault that memcached finds only once the flags have passed */
};

static bool has_seen(const struct reading *reading, char letter)
{
    return reading->seen & option_bit(letter);
}

static bool is_among(char letter, struct word letters)
{
    return memchr(letters.at, letter, letters.len) != NULL;
}

static bool take_mode(struct reading *reading, struct word mode)
{
    if (mode.len != 1)
        return false;
    if (reading->verb == VERB_META_SET && !is_among(mode.at[0], WORD("SERAP")))
        reading->late = LOCAL_REPLY_BAD_SET_MODE;
    if (reading->verb == VERB_META_ARITHMETIC && !is_among(mode.at[0], WORD("I+D-")))
        reading->late = LOCAL_REPLY_BAD_ARITHMETIC_MODE;
    options_add_word(&reading->options, 'M', mode);
    return true;
}

static bool take_opaque(struct reading *reading, struct word opaque)
{
    if (opaque.len > OPAQUE_MAX)
        reading->late = LOCAL_REPLY_LONG_OPAQUE;
    else
        options_add_word(&reading->options, 'O', opaque);
    return !memchr(opaque.at, '\0', opaque.len);
}

/* Writes the flag in its canonical form. False if its argument is malformed. */
static bool take_argument(struct reading *reading, char letter, enum argument kind,
                          struct word argument)
{
    uint64_t number;
    int32_t exptime;
    switch (kind) {
    case NUMBER:
    case CLIENT_FLAGS:
        if (!word_to_unsigned(argument, &number))
            return false;
        options_add_number(&reading->options, letter, kind == NUMBER ? number : (uint32_t)number);
        return true;
    case EXPTIME:
        if (!word_to_exptime(argument, &exptime))
            return false;
        options_add_exptime(&reading->options, letter, exptime);
        return true;
    case MODE:
        return take_mode(reading, argument);
    case OPAQUE:
        return take_opaque(reading, argument);
    default:
        options_add(&reading->options, letter);
        return true;
    }
}

static enum local_reply take_flag(struct reading *reading, struct word word)
{
    char letter = word.at[0];
    unsigned char index = (unsigned char)letter;
    if (index >= COUNT_OF(known_flags) || known_flags[index].argument == UNKNOWN)
        return index < 127 ? LOCAL_REPLY_BAD_FLAG
                           : LOCAL_REPLY_REPEATED_FLAG; /* as memcached has it */
    if (has_seen(reading, letter))
        return LOCAL_REPLY_REPEATED_FLAG;
    reading->seen |= option_bit(letter);

    const struct flag *flag = &known_flags[index];
    struct options before = reading->options;
    if (!take_argument(reading, letter, flag->argument, (struct word){word.at + 1, word.len - 1}))
        return flag->if_malformed;
    if (!(flag->heeded_by & 1U << (reading->verb - VERB_META_GET)))
        reading->options = before;
    return LOCAL_REPLY_NONE;
}

static bool decode_key(struct word *key, struct parse_context *context)
{
    *key = (struct word){context->room, key_from_base64(context->room, *key)};
    return key->len > 0;
}

/* Data is handed on only under the key that was asked for, so a command that would not echo its
 * key is made to. The echo comes first, where meta_render takes it out again. */
static void demand_key_echo(struct options *options, struct reply_options *reply_options)
{
    if (options_have(options, 'k'))
        return;
    size_t len = (size_t)(options->end - options->start);
    memmove(options->start + 2, options->start, len);
    options->end = options->start;
    options_add(options, 'k');
    options->end += len;
    reply_options->flags |= REPLY_OPTIONS_HIDES_KEY;
}

static enum local_reply take_command(struct parser *parser, enum verb verb, struct word key,
                                     struct words rest)
{
    if (!key_is_valid(key))
        return LOCAL_REPLY_BAD_FORMAT;
    struct word flags[FLAGS_MAX];
    size_t most = verb == VERB_META_SET ? FLAGS_MAX - 1 : FLAGS_MAX;
    size_t count = words_split(rest, flags, most);
    if (count > most)
        return verb == VERB_META_GET ? LOCAL_REPLY_TOO_MANY_GET_FLAGS : LOCAL_REPLY_TOO_MANY_FLAGS;

    struct reading reading = {.verb = verb, .options = options_in(parser->context->room + KEY_MAX)};
    enum local_reply fault = LOCAL_REPLY_NONE;
    for (size_t i = 0; i < count && !fault; i++)
        fault = take_flag(&reading, flags[i]);
    if (!fault && has_seen(&reading, 'b') && !decode_key(&key, parser->context))
        fault = LOCAL_REPLY_BAD_BASE64;
    if (fault)
        return verb <= VERB_META_SET ? fault : LOCAL_REPLY_BAD_OR_REPEATED_FLAG;
    if (reading.late)
        return reading.late;

    if (has_seen(&reading, 'q'))
        parser->reply_options->flags |= REPLY_OPTIONS_QUIET_META;
    if (verb == VERB_META_GET || verb == VERB_META_ARITHMETIC)
        demand_key_echo(&reading.options, parser->reply_options);
    command_start(parser->command, verb, 0, key);
    options_finish(&reading.options, parser->command);
    return LOCAL_REPLY_NONE;
}

static void parse_set(struct parser *parser, struct word key, struct words rest)
{
    uint64_t len;
    if (!word_to_data_len(words_next(&rest), &len)) {
        parser_answer(parser, LOCAL_REPLY_BAD_FORMAT);
        return;
    }
    enum local_reply fault = take_command(parser, VERB_META_SET, key, rest);
    if (fault)
        parser_answer_and_skip(parser, fault, len + 2);
    else
        parser_data_block(parser, len, true);
}

RARE static enum local_reply take_debug(struct parser *parser, struct word key, struct words rest)
{
    if (key.len == 0 || !key_is_valid(key))
        return LOCAL_REPLY_BAD_FORMAT;
    struct options options = options_in(parser->context->room + KEY_MAX);
    if (word_is(words_next(&rest), WORD("b"))) {
        if (!decode_key(&key, parser->context))
            return LOCAL_REPLY_BAD_FORMAT;
        options_add(&options, 'b');
    }
    command_start(parser->command, VERB_META_DEBUG, 0, key);
    options_finish(&options, parser->command);
    return LOCAL_REPLY_NONE;
}

void meta_parse(struct parser *parser, enum verb verb, struct words rest)
{
    struct word key = words_next(&rest);
    enum local_reply fault = LOCAL_REPLY_NONE;
    if (verb == VERB_META_DEBUG)
        fault = take_debug(parser, key, rest);
    else if (key.len == 0)
        fault = LOCAL_REPLY_UNKNOWN;
    else if (verb == VERB_META_SET)
        parse_set(parser, key, rest);
    else
        fault = take_command(parser, verb, key, rest);
    if (fault)
        parser_answer(parser, fault);
}

static void render_without_key(struct output *output, const struct command *command,
                               const struct reply *reply)
{
    struct word echo = meta_reply_leading_echo(reply, command);
    size_t before = (size_t)(echo.at - reply->text.bytes);
    struct slice after = {echo.at + echo.len, reply->text.len - before - echo.len,
                          reply->text.block};
    output_append(output, reply->text.bytes, before);
    output_append_slice(output, &after);
}

void meta_render(struct output *output, const struct command *command,
                 const struct reply_options *reply_options, const struct reply *reply)
{
    enum reply_status expected = command->verb == VERB_META_GET ? REPLY_MISSING : REPLY_OK;
    if (reply_options->flags & REPLY_OPTIONS_QUIET_META && reply->status == expected)
        return;
    if (reply_options->flags & REPLY_OPTIONS_HIDES_KEY && reply->status != REPLY_ERROR)
        render_without_key(output, command, reply);
    else
        output_append_slice(output, &reply->text);
}
