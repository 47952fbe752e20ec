#include "protocol/text.h"

#include "protocol/key.h"
#include "protocol/listing.h"
#include "protocol/meta.h"
#include "protocol/retrieval.h"
#include "protocol/stats.h"

enum { ARGUMENTS_MAX = 6 };

/* The words after a command's name. */
struct arguments {
    size_t count;
    struct word word[ARGUMENTS_MAX];
};

struct syntax;
typedef void parse_function(struct parser *parser, const struct syntax *syntax, struct words rest);

struct syntax {
    struct word name;
    parse_function *parse;
    uint8_t verb;
    uint8_t traits;
    uint8_t local_reply; /* of a command that always gets the same reply */
};

/* Takes from `least` to `most` arguments and notes a final noreply. A wrong count is answered
 * even under noreply. */
static inline bool take_arguments(struct parser *parser, struct words rest, size_t least,
                                  size_t most, struct arguments *out)
{
    out->count = words_split(rest, out->word, most);
    if (out->count < least || out->count > most) {
        parser_answer(parser, LOCAL_REPLY_UNKNOWN);
        return false;
    }
    if (out->count > 0 && word_is(out->word[out->count - 1], WORD("noreply")))
        parser->reply_options->flags |= REPLY_OPTIONS_QUIET;
    return true;
}

static bool is_quiet(const struct parser *parser)
{
    return parser->reply_options->flags & REPLY_OPTIONS_QUIET;
}

static inline bool take_key(struct parser *parser, const struct syntax *syntax, struct word key)
{
    if (!key_is_valid(key)) {
        parser_answer(parser, LOCAL_REPLY_BAD_FORMAT);
        return false;
    }
    command_start(parser->command, syntax->verb, syntax->traits, key);
    return true;
}

/* No key is too long if every KEY_MAX + 1 bytes hold a space, so most bytes need no look. */
static bool keys_are_valid(struct words keys)
{
    if (memchr(keys.at, '\0', (size_t)(keys.end - keys.at)))
        return false;
    while (keys.end - keys.at > KEY_MAX) {
        const char *space = memrchr(keys.at, ' ', KEY_MAX + 1);
        if (!space)
            return false;
        keys.at = space + 1;
    }
    return true;
}

static void parse_get(struct parser *parser, const struct syntax *syntax, struct words keys)
{
    if (keys.at == keys.end) {
        parser_answer(parser, LOCAL_REPLY_UNKNOWN);
    } else if (!keys_are_valid(keys)) {
        parser_answer(parser, LOCAL_REPLY_BAD_FORMAT);
    } else {
        parser->state->get_verb = syntax->verb;
        parser->state->get_left = (uint32_t)(keys.end - keys.at);
        parser->used =
            (size_t)(keys.at - parser->input->bytes) +
            retrieval_take_key(parser->state, keys.at, parser->command, parser->reply_options);
    }
}

static void parse_gat(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    struct word exptime = words_next(&rest);
    if (exptime.len > 0 && !word_to_exptime(exptime, &parser->state->get_exptime))
        parser_answer(parser, LOCAL_REPLY_BAD_EXPTIME);
    else if (exptime.len > 0 && rest.at == rest.end)
        parser_answer(parser, LOCAL_REPLY_END);
    else
        parse_get(parser, syntax, rest);
}

static void parse_store(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    enum { KEY, FLAGS, EXPTIME, LENGTH, CAS };
    struct command *command = parser->command;
    bool has_cas = syntax->verb == VERB_CAS;
    size_t least = has_cas ? CAS + 1 : LENGTH + 1;
    struct arguments given;
    if (!take_arguments(parser, rest, least, least + 1, &given))
        return;

    uint64_t len;
    uint64_t flags;
    if (!word_to_data_len(given.word[LENGTH], &len)) {
        parser_answer(parser, LOCAL_REPLY_BAD_FORMAT);
    } else if (!key_is_valid(given.word[KEY]) || !word_to_unsigned(given.word[FLAGS], &flags) ||
               !word_to_exptime(given.word[EXPTIME], &command->exptime) ||
               (has_cas && !word_to_unsigned(given.word[CAS], &command->number))) {
        parser_answer_and_skip(parser, LOCAL_REPLY_BAD_FORMAT, len + 2);
    } else {
        command_start(command, syntax->verb, syntax->traits, given.word[KEY]);
        command->flags = (uint32_t)flags;
        parser_data_block(parser, len, syntax->verb == VERB_SET);
    }
}

static void parse_arithmetic(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    if (take_arguments(parser, rest, 2, 3, &given) && take_key(parser, syntax, given.word[0]) &&
        !word_to_unsigned(given.word[1], &parser->command->number))
        parser_answer(parser, LOCAL_REPLY_BAD_DELTA);
}

static void parse_touch(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    if (take_arguments(parser, rest, 2, 3, &given) && take_key(parser, syntax, given.word[0]) &&
        !word_to_exptime(given.word[1], &parser->command->exptime))
        parser_answer(parser, LOCAL_REPLY_BAD_EXPTIME);
}

/* Old clients put a hold time after the key, which may only be 0. */
static void parse_delete(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    if (!take_arguments(parser, rest, 1, 3, &given))
        return;
    if (given.count == 1)
        parser->reply_options->flags = 0; /* "noreply" is then the key */
    size_t count = given.count - is_quiet(parser);
    if (count == 1 || (count == 2 && word_is(given.word[1], WORD("0"))))
        take_key(parser, syntax, given.word[0]);
    else
        parser_answer(parser, LOCAL_REPLY_BAD_DELETE);
}

static void parse_meta(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    meta_parse(parser, syntax->verb, rest);
}

static void parse_flush_all(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    if (!take_arguments(parser, rest, 0, 2, &given))
        return;
    int32_t delay = 0;
    if (given.count > is_quiet(parser) && !word_to_exptime(given.word[0], &delay)) {
        parser_answer(parser, LOCAL_REPLY_BAD_EXPTIME);
        return;
    }
    command_start(parser->command, syntax->verb, 0, WORD(""));
    parser->command->exptime = delay > 0 ? delay : 0;
}

void text_take_stats(struct parser *parser, struct word name)
{
    enum stats_group group;
    if (stats_group_named(name, &group)) {
        command_start(parser->command, VERB_STATS, 0, WORD(""));
        parser->command->flags = group;
    } else if (word_is(name, WORD("conns")) || word_is(name, WORD("extstore")) ||
               word_is(name, WORD("cachedump"))) {
        parser_answer(parser, LOCAL_REPLY_END);
    } else if (word_is(name, WORD("detail"))) {
        parser_answer(parser, LOCAL_REPLY_ADMINISTRATIVE);
    } else {
        parser_answer(parser,
                      word_is(name, WORD("reset")) ? LOCAL_REPLY_RESET : LOCAL_REPLY_UNKNOWN_STATS);
    }
}

static void parse_stats(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    (void)syntax;
    struct word group = words_next(&rest);
    if (word_is(group, WORD("cachedump")))
        listing_parse_cachedump(parser, rest);
    else
        text_take_stats(parser, group);
}

static void parse_crawler(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    (void)syntax;
    listing_parse_crawler(parser, rest);
}

static void parse_verbosity(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    uint64_t level;
    if (take_arguments(parser, rest, 1, 2, &given))
        parser_answer(parser, word_to_unsigned(given.word[0], &level) ? syntax->local_reply
                                                                      : LOCAL_REPLY_BAD_FORMAT);
}

static void parse_fixed(struct parser *parser, const struct syntax *syntax, struct words rest)
{
    (void)rest;
    if (syntax->local_reply == LOCAL_REPLY_SILENCE)
        parser_answer_and_close(parser, syntax->local_reply);
    else
        parser_answer(parser, syntax->local_reply);
}

#define NAME(literal) .name = {literal, sizeof(literal) - 1}
#define FIXED(reply) .parse = parse_fixed, .local_reply = (reply)

enum { ONCE = TRAIT_WRITES | TRAIT_ONCE, MIRRORED = TRAIT_WRITES | TRAIT_MIRRORS };

/* Searched in order, so the common commands come first. */
static const struct syntax syntaxes[] = {
    {NAME("set"), .parse = parse_store, .verb = VERB_SET, .traits = MIRRORED | TRAIT_BLIND},
    {NAME("get"), .parse = parse_get, .verb = VERB_GET},
    {NAME("gets"), .parse = parse_get, .verb = VERB_GETS},
    {NAME("mg"), .parse = parse_meta, .verb = VERB_META_GET},
    {NAME("ms"), .parse = parse_meta, .verb = VERB_META_SET},
    {NAME("delete"), .parse = parse_delete, .verb = VERB_DELETE, .traits = MIRRORED},
    {NAME("add"), .parse = parse_store, .verb = VERB_ADD, .traits = ONCE | TRAIT_CREATES},
    {NAME("incr"), .parse = parse_arithmetic, .verb = VERB_INCR, .traits = ONCE},
    {NAME("decr"), .parse = parse_arithmetic, .verb = VERB_DECR, .traits = ONCE},
    {NAME("touch"), .parse = parse_touch, .verb = VERB_TOUCH, .traits = MIRRORED},
    {NAME("gat"), .parse = parse_gat, .verb = VERB_GAT},
    {NAME("gats"), .parse = parse_gat, .verb = VERB_GATS},
    {NAME("cas"), .parse = parse_store, .verb = VERB_CAS, .traits = ONCE | TRAIT_COMPARES_CAS},
    {NAME("replace"), .parse = parse_store, .verb = VERB_REPLACE, .traits = ONCE},
    {NAME("append"), .parse = parse_store, .verb = VERB_APPEND, .traits = ONCE},
    {NAME("prepend"), .parse = parse_store, .verb = VERB_PREPEND, .traits = ONCE},
    {NAME("mn"), FIXED(LOCAL_REPLY_NOOP)},
    {NAME("md"), .parse = parse_meta, .verb = VERB_META_DELETE},
    {NAME("ma"), .parse = parse_meta, .verb = VERB_META_ARITHMETIC},
    {NAME("me"), .parse = parse_meta, .verb = VERB_META_DEBUG},
    {NAME("quit"), FIXED(LOCAL_REPLY_SILENCE)},
    {NAME("version"), FIXED(LOCAL_REPLY_VERSION)},
    {NAME("stats"), .parse = parse_stats},
    {NAME("flush_all"), .parse = parse_flush_all, .verb = VERB_FLUSH_ALL},
    {NAME("verbosity"), .parse = parse_verbosity, .local_reply = LOCAL_REPLY_OK},
    {NAME("cache_memlimit"), FIXED(LOCAL_REPLY_ADMINISTRATIVE)},
    {NAME("extstore"), FIXED(LOCAL_REPLY_ADMINISTRATIVE)},
    {NAME("lru"), FIXED(LOCAL_REPLY_ADMINISTRATIVE)},
    {NAME("lru_crawler"), .parse = parse_crawler},
    {NAME("misbehave"), FIXED(LOCAL_REPLY_ADMINISTRATIVE)},
    {NAME("refresh_certs"), FIXED(LOCAL_REPLY_ADMINISTRATIVE)},
    {NAME("shutdown"), FIXED(LOCAL_REPLY_ADMINISTRATIVE)},
    {NAME("slabs"), FIXED(LOCAL_REPLY_ADMINISTRATIVE)},
    {NAME("watch"), FIXED(LOCAL_REPLY_ADMINISTRATIVE)},
};

/* Names are so short that a call to memcmp would cost more than the comparison. */
static bool is_named(const struct syntax *syntax, struct word name)
{
    if (syntax->name.len != name.len)
        return false;
    for (size_t i = 0; i < name.len; i++)
        if (syntax->name.at[i] != name.at[i])
            return false;
    return true;
}

/* An HTTP request is cut off, so that a web page cannot have its body run as commands. */
RARE static void refuse_unknown(struct parser *parser, struct words rest)
{
    struct word last = WORD("");
    while (rest.at < rest.end)
        last = words_next(&rest);
    if (word_starts_with(last, WORD("HTTP/")))
        parser_answer_and_close(parser, LOCAL_REPLY_SILENCE);
    else
        parser_answer(parser, LOCAL_REPLY_UNKNOWN);
}

/* The line comes without trailing spaces, so a rest that is not empty holds a word. */
static void parse_line(struct parser *parser, struct words line)
{
    struct word name = words_next(&line);
    for (const struct syntax *syntax = syntaxes; syntax < syntaxes + COUNT_OF(syntaxes); syntax++) {
        if (is_named(syntax, name)) {
            syntax->parse(parser, syntax, line);
            return;
        }
    }
    refuse_unknown(parser, line);
}

void text_parse(struct parser *parser)
{
    struct parser_state *state = parser->state;
    const char *start = parser->input->bytes;
    size_t max_line = parser->context->max_line;
    size_t len = parser->input->len < max_line ? parser->input->len : max_line;
    size_t scanned = state->scanned < len ? state->scanned : len; /* a reload may cut max_line */

    const char *end = memchr(start + scanned, '\n', len - scanned);
    if (UNLIKELY(!end)) {
        state->scanned = (uint32_t)len;
        parser->used = len < max_line ? len + 1 : len;
        if (len == max_line)
            parser_answer_and_close(parser, LOCAL_REPLY_LINE_TOO_LONG);
        return;
    }
    state->scanned = 0;
    parser->used = (size_t)(end + 1 - start);
    if (end > start && end[-1] == '\r')
        end--;
    while (end > start && end[-1] == ' ')
        end--;
    parse_line(parser, (struct words){start, end});
}
