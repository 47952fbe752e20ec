#include "protocol/text.h"

#include "protocol/key.h"
#include "protocol/meta.h"
#include "protocol/retrieval.h"

enum { ARGUMENTS_MAX = 6 };

/* The words after a command's name. */
struct arguments {
    size_t count;
    struct word word[ARGUMENTS_MAX];
};

struct syntax;
typedef void parse_function(struct intake *intake, const struct syntax *syntax, struct words rest);

struct syntax {
    struct word name;
    parse_function *parse;
    uint8_t verb;
    uint8_t traits;
    uint8_t verdict; /* of a command that always gets the same reply */
};

/* Takes from `least` to `most` arguments and notes a final noreply. A wrong count is answered
 * even under noreply. */
static inline bool take_arguments(struct intake *intake, struct words rest, size_t least,
                                  size_t most, struct arguments *out)
{
    out->count = words_split(rest, out->word, most);
    if (out->count < least || out->count > most) {
        intake_settle(intake, VERDICT_UNKNOWN);
        return false;
    }
    if (out->count > 0 && word_is(out->word[out->count - 1], WORD("noreply")))
        intake->manner->flags |= MANNER_QUIET;
    return true;
}

static bool is_quiet(const struct intake *intake)
{
    return intake->manner->flags & MANNER_QUIET;
}

static inline bool take_key(struct intake *intake, const struct syntax *syntax, struct word key)
{
    if (!key_is_valid(key)) {
        intake_settle(intake, VERDICT_BAD_FORMAT);
        return false;
    }
    command_start(intake->command, syntax->verb, syntax->traits, key);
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

static void parse_get(struct intake *intake, const struct syntax *syntax, struct words keys)
{
    if (keys.at == keys.end) {
        intake_settle(intake, VERDICT_UNKNOWN);
    } else if (!keys_are_valid(keys)) {
        intake_settle(intake, VERDICT_BAD_FORMAT);
    } else {
        intake->parser->get_verb = syntax->verb;
        intake->parser->get_left = (uint32_t)(keys.end - keys.at);
        intake->used = (size_t)(keys.at - intake->input->bytes) +
                       retrieval_take_key(intake->parser, keys.at, intake->command, intake->manner);
    }
}

static void parse_gat(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    struct word exptime = words_next(&rest);
    if (exptime.len > 0 && !word_to_exptime(exptime, &intake->parser->get_exptime))
        intake_settle(intake, VERDICT_BAD_EXPTIME);
    else if (exptime.len > 0 && rest.at == rest.end)
        intake_settle(intake, VERDICT_END);
    else
        parse_get(intake, syntax, rest);
}

static void parse_store(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    enum { KEY, FLAGS, EXPTIME, LENGTH, CAS };
    struct command *command = intake->command;
    bool has_cas = syntax->verb == VERB_CAS;
    size_t least = has_cas ? CAS + 1 : LENGTH + 1;
    struct arguments given;
    if (!take_arguments(intake, rest, least, least + 1, &given))
        return;

    uint64_t len;
    uint64_t flags;
    if (!word_to_data_len(given.word[LENGTH], &len)) {
        intake_settle(intake, VERDICT_BAD_FORMAT);
    } else if (!key_is_valid(given.word[KEY]) || !word_to_unsigned(given.word[FLAGS], &flags) ||
               !word_to_exptime(given.word[EXPTIME], &command->exptime) ||
               (has_cas && !word_to_unsigned(given.word[CAS], &command->number))) {
        intake_settle_and_skip(intake, VERDICT_BAD_FORMAT, len + 2);
    } else {
        command_start(command, syntax->verb, syntax->traits, given.word[KEY]);
        command->flags = (uint32_t)flags;
        intake_data_block(intake, len, syntax->verb == VERB_SET);
    }
}

static void parse_arithmetic(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    if (take_arguments(intake, rest, 2, 3, &given) && take_key(intake, syntax, given.word[0]) &&
        !word_to_unsigned(given.word[1], &intake->command->number))
        intake_settle(intake, VERDICT_BAD_DELTA);
}

static void parse_touch(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    if (take_arguments(intake, rest, 2, 3, &given) && take_key(intake, syntax, given.word[0]) &&
        !word_to_exptime(given.word[1], &intake->command->exptime))
        intake_settle(intake, VERDICT_BAD_EXPTIME);
}

/* Old clients put a hold time after the key, which may only be 0. */
static void parse_delete(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    if (!take_arguments(intake, rest, 1, 3, &given))
        return;
    if (given.count == 1)
        intake->manner->flags = 0; /* "noreply" is then the key */
    size_t count = given.count - is_quiet(intake);
    if (count == 1 || (count == 2 && word_is(given.word[1], WORD("0"))))
        take_key(intake, syntax, given.word[0]);
    else
        intake_settle(intake, VERDICT_BAD_DELETE);
}

static void parse_meta(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    meta_parse(intake, syntax->verb, rest);
}

static void parse_flush_all(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    if (!take_arguments(intake, rest, 0, 2, &given))
        return;
    int32_t delay = 0;
    if (given.count > is_quiet(intake) && !word_to_exptime(given.word[0], &delay)) {
        intake_settle(intake, VERDICT_BAD_EXPTIME);
        return;
    }
    command_start(intake->command, syntax->verb, 0, WORD(""));
    intake->command->exptime = delay > 0 ? delay : 0;
}

enum verdict text_judge_stats_group(struct word group)
{
    static const char *const known[] = {"settings", "items",     "slabs",   "sizes",
                                        "conns",    "cachedump", "extstore"};
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (word_is(group, (struct word){known[i], strlen(known[i])}))
            return VERDICT_END;
    if (word_is(group, WORD("detail")))
        return VERDICT_ADMINISTRATIVE;
    return word_is(group, WORD("reset")) ? VERDICT_RESET : VERDICT_UNKNOWN_STATS;
}

static void parse_stats(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    struct word group = words_next(&rest);
    if (group.len > 0)
        intake_settle(intake, text_judge_stats_group(group));
    else
        command_start(intake->command, syntax->verb, 0, WORD(""));
}

static void parse_verbosity(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    struct arguments given;
    uint64_t level;
    if (take_arguments(intake, rest, 1, 2, &given))
        intake_settle(intake, word_to_unsigned(given.word[0], &level) ? syntax->verdict
                                                                      : VERDICT_BAD_FORMAT);
}

static void parse_fixed(struct intake *intake, const struct syntax *syntax, struct words rest)
{
    (void)rest;
    if (syntax->verdict == VERDICT_SILENCE)
        intake_settle_and_close(intake, syntax->verdict);
    else
        intake_settle(intake, syntax->verdict);
}

#define NAME(literal) .name = {literal, sizeof(literal) - 1}
#define FIXED(reply) .parse = parse_fixed, .verdict = (reply)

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
    {NAME("mn"), FIXED(VERDICT_NOOP)},
    {NAME("md"), .parse = parse_meta, .verb = VERB_META_DELETE},
    {NAME("ma"), .parse = parse_meta, .verb = VERB_META_ARITHMETIC},
    {NAME("me"), .parse = parse_meta, .verb = VERB_META_DEBUG},
    {NAME("quit"), FIXED(VERDICT_SILENCE)},
    {NAME("version"), FIXED(VERDICT_VERSION)},
    {NAME("stats"), .parse = parse_stats, .verb = VERB_STATS},
    {NAME("flush_all"), .parse = parse_flush_all, .verb = VERB_FLUSH_ALL},
    {NAME("verbosity"), .parse = parse_verbosity, .verdict = VERDICT_OK},
    {NAME("cache_memlimit"), FIXED(VERDICT_ADMINISTRATIVE)},
    {NAME("extstore"), FIXED(VERDICT_ADMINISTRATIVE)},
    {NAME("lru"), FIXED(VERDICT_ADMINISTRATIVE)},
    {NAME("lru_crawler"), FIXED(VERDICT_ADMINISTRATIVE)},
    {NAME("misbehave"), FIXED(VERDICT_ADMINISTRATIVE)},
    {NAME("refresh_certs"), FIXED(VERDICT_ADMINISTRATIVE)},
    {NAME("shutdown"), FIXED(VERDICT_ADMINISTRATIVE)},
    {NAME("slabs"), FIXED(VERDICT_ADMINISTRATIVE)},
    {NAME("watch"), FIXED(VERDICT_ADMINISTRATIVE)},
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
RARE static void refuse_unknown(struct intake *intake, struct words rest)
{
    struct word last = WORD("");
    while (rest.at < rest.end)
        last = words_next(&rest);
    if (word_starts_with(last, WORD("HTTP/")))
        intake_settle_and_close(intake, VERDICT_SILENCE);
    else
        intake_settle(intake, VERDICT_UNKNOWN);
}

/* The line comes without trailing spaces, so a rest that is not empty holds a word. */
static void parse_line(struct intake *intake, struct words line)
{
    struct word name = words_next(&line);
    for (const struct syntax *syntax = syntaxes; syntax < syntaxes + COUNT_OF(syntaxes); syntax++) {
        if (is_named(syntax, name)) {
            syntax->parse(intake, syntax, line);
            return;
        }
    }
    refuse_unknown(intake, line);
}

void text_parse(struct intake *intake)
{
    struct parser *parser = intake->parser;
    const char *start = intake->input->bytes;
    size_t max_line = intake->context->max_line;
    size_t len = intake->input->len < max_line ? intake->input->len : max_line;
    size_t scanned = parser->scanned < len ? parser->scanned : len; /* a reload may cut max_line */

    const char *end = memchr(start + scanned, '\n', len - scanned);
    if (UNLIKELY(!end)) {
        parser->scanned = (uint32_t)len;
        intake->used = len < max_line ? len + 1 : len;
        if (len == max_line)
            intake_settle_and_close(intake, VERDICT_LINE_TOO_LONG);
        return;
    }
    parser->scanned = 0;
    intake->used = (size_t)(end + 1 - start);
    if (end > start && end[-1] == '\r')
        end--;
    while (end > start && end[-1] == ' ')
        end--;
    parse_line(intake, (struct words){start, end});
}
