#include "protocol/item.h"

#include <assert.h>

#include "protocol/key.h"
#include "protocol/meta_reply.h"
#include "protocol/options.h"

/* A greater exptime is a Unix time. */
enum { RELATIVE_MAX = 30 * 24 * 60 * 60 };

bool item_key_is_usable(const char *key, size_t key_len)
{
    return key_len > 0 && key_len <= KEY_MAX &&
           (key_len <= KEY_BASE64_MAX || !key_needs_base64((struct word){key, key_len}));
}

static struct options start_draft(struct draft *draft, enum verb verb, const char *key,
                                  size_t key_len)
{
    assert(item_key_is_usable(key, key_len));
    draft->command =
        (struct command){.verb = (uint8_t)verb, .key = key, .key_len = (uint8_t)key_len};
    struct options options = options_in(draft->options);
    if (key_needs_base64(key_of(&draft->command)))
        options_add(&options, 'b');
    return options;
}

void item_draft_fetch(struct draft *draft, const char *key, size_t key_len)
{
    struct options options = start_draft(draft, VERB_META_GET, key, key_len);
    options_add_each(&options, "vftcu");
    /* The echo proves whose value it is, but one with spaces in it could pass for flags. */
    if (!options_have(&options, 'b'))
        options_add(&options, 'k');
    options_finish(&options, &draft->command);
}

bool item_parse(struct item *item, const struct reply *reply)
{
    if (reply->text.len <= reply->line_len)
        return false;
    struct words flags = meta_reply_flags(reply);
    uint64_t client_flags;
    if (!word_to_unsigned(options_find(flags, 'f'), &client_flags) || client_flags > UINT32_MAX ||
        !word_to_unsigned(options_find(flags, 'c'), &item->cas) ||
        !word_to_signed(options_find(flags, 't'), &item->ttl) || item->ttl < -1)
        return false;
    /* When an item expires just as it is read, the server's unsigned subtraction wraps. */
    if (item->ttl > UINT32_MAX - RELATIVE_MAX)
        item->ttl = 0;
    item->value = meta_reply_value(reply);
    item->flags = (uint32_t)client_flags;
    item->leased =
        options_find(flags, 'X').at || options_find(flags, 'W').at || options_find(flags, 'Z').at;
    return true;
}

/* Servers count whole seconds, and each ticks at its own moment. "1 s left" may be 1 ms on A, and
 * stored as 1 s on B it may last 999 ms. A then misses, B still says "1 s left" and is copied back,
 * and a busy item never expires. So the second that has begun is not counted. */
void item_age(struct item *item, int64_t seconds)
{
    if (item->ttl > 0)
        item->ttl = item->ttl > seconds ? item->ttl - seconds - 1 : 0;
}

static int32_t exptime_for(int64_t ttl, time_t now)
{
    if (ttl <= 0)
        return ttl == 0 ? -1 : 0;
    if (ttl <= RELATIVE_MAX)
        return (int32_t)ttl;
    return ttl < INT32_MAX - now ? (int32_t)(now + ttl) : INT32_MAX;
}

void item_draft_store(struct draft *draft, const char *key, size_t key_len, const struct item *item,
                      bool only_if_absent, time_t now)
{
    struct options options = start_draft(draft, VERB_META_SET, key, key_len);
    options_add(&options, 'c');
    options_add_number(&options, 'F', item->flags);
    options_add_exptime(&options, 'T', exptime_for(item->ttl, now));
    if (only_if_absent)
        options_add_word(&options, 'M', WORD("E"));
    options_finish(&options, &draft->command);
    draft->command.value = item->value;
}

uint64_t item_stored_cas(const struct reply *reply)
{
    return reply->status == REPLY_OK ? options_number(meta_reply_flags(reply), 'c') : 0;
}

void item_draft_token(struct draft *draft, const char *key, size_t key_len)
{
    struct options options = start_draft(draft, VERB_META_GET, key, key_len);
    options_add_each(&options, "cu");
    options_add_exptime(&options, 'N', PLACEHOLDER_SECONDS);
    options_finish(&options, &draft->command);
}

struct token item_parse_token(const struct reply *reply)
{
    struct words flags = meta_reply_flags(reply);
    return (struct token){options_number(flags, 'c'),
                          options_find(flags, 'W').at || options_find(flags, 'Z').at};
}

bool item_is_being_recached(const struct reply *reply, const struct command *command)
{
    return meta_reply_find(reply, command, 'Z').at != NULL;
}

void item_draft_look(struct draft *draft, const char *key, size_t key_len)
{
    struct options options = start_draft(draft, VERB_META_GET, key, key_len);
    options_add_each(&options, "stu");
    options_finish(&options, &draft->command);
}

/* A client's `mg N` makes such an item too. One that is about to expire is taken for ours. */
bool item_look_confirms(const struct reply *look, const struct command *command)
{
    struct words flags = meta_reply_flags(look);
    bool is_empty = options_number(flags, 's') == 0;
    int64_t ttl = -1;
    word_to_signed(options_find(flags, 't'), &ttl);
    if (!options_find(flags, 'Z').at)
        return is_empty && !verb_is_meta(command->verb);
    return is_empty ? ttl < 0 || ttl > PLACEHOLDER_SECONDS : verb_is_meta(command->verb);
}

void item_draft_remove(struct draft *draft, const char *key, size_t key_len, uint64_t cas)
{
    struct options options = start_draft(draft, VERB_META_DELETE, key, key_len);
    if (cas != 0)
        options_add_number(&options, 'C', cas);
    options_finish(&options, &draft->command);
}

static void finish_counting(struct options *options, struct draft *draft, uint64_t delta)
{
    options_add_number(options, 'D', delta);
    options_finish(options, &draft->command);
    draft->command.traits = TRAIT_WRITES;
}

void item_draft_increase(struct draft *draft, const char *key, size_t key_len, uint64_t delta,
                         uint64_t initial, int32_t ttl)
{
    struct options options = start_draft(draft, VERB_META_ARITHMETIC, key, key_len);
    options_add_each(&options, "vc");
    options_add_exptime(&options, 'N', ttl);
    options_add_exptime(&options, 'T', ttl);
    options_add_number(&options, 'J', initial);
    finish_counting(&options, draft, delta);
}

void item_draft_decrease(struct draft *draft, const char *key, size_t key_len, uint64_t delta)
{
    struct options options = start_draft(draft, VERB_META_ARITHMETIC, key, key_len);
    options_add_word(&options, 'M', WORD("D"));
    finish_counting(&options, draft, delta);
}

bool item_parse_sum(uint64_t *sum, const struct reply *reply)
{
    if (reply->status != REPLY_OK)
        return false;
    struct slice value = meta_reply_value(reply);
    return word_to_unsigned((struct word){value.bytes, value.len}, sum);
}

int64_t item_seconds_left(int32_t exptime, time_t now)
{
    if (exptime <= RELATIVE_MAX)
        return exptime;
    return exptime > now ? exptime - now : -1;
}

/* Gives a meta command's flag a new argument, in its place, or adds the flag at the end. An
 * argument whose `at` is NULL removes the flag. */
static void set_option(struct draft *draft, char letter, struct word argument)
{
    char room[sizeof draft->options];
    struct options options = options_in(room);
    struct words flags = options_of(&draft->command);
    struct word old;
    for (char found; (found = options_next(&flags, &old));)
        if (found != letter || argument.at)
            options_add_word(&options, found, found == letter ? argument : old);
    if (!options_have(&options, letter) && argument.at)
        options_add_word(&options, letter, argument);
    draft->command.options_len = (uint16_t)(options.end - room);
    draft->command.options = memcpy(draft->options, room, draft->command.options_len);
}

static void move_options_in(struct draft *draft)
{
    struct command *command = &draft->command;
    if (command->options_len > 0)
        command->options = memmove(draft->options, command->options, command->options_len);
}

static bool outlives(int32_t exptime, int32_t max_ttl, time_t now)
{
    return exptime == 0 || item_seconds_left(exptime, now) > max_ttl;
}

static bool has_option(const struct command *command, char letter)
{
    return options_find(options_of(command), letter).at != NULL;
}

/* These make a new item, which without T never expires. `md x` leaves an empty one. */
static bool replaces_ttl(const struct command *command)
{
    return command->verb == VERB_META_SET ||
           (command->verb == VERB_META_DELETE && has_option(command, 'x'));
}

static void cap_option(struct draft *draft, char letter, int32_t max_ttl, time_t now)
{
    int32_t exptime = 0;
    if (!word_to_exptime(options_find(options_of(&draft->command), letter), &exptime) &&
        !(letter == 'T' && replaces_ttl(&draft->command)))
        return;
    char digits[DIGITS_MAX];
    struct word cap = {digits, (size_t)(put_exptime(digits, max_ttl) - digits)};
    if (outlives(exptime, max_ttl, now))
        set_option(draft, letter, cap);
}

static bool has_exptime(enum verb verb)
{
    return (verb >= VERB_GAT && verb <= VERB_CAS) || verb == VERB_TOUCH;
}

bool item_may_be_removed(const struct command *command, time_t now)
{
    int32_t exptime = has_exptime(command->verb) ? command->exptime : 0;
    return command->verb == VERB_DELETE || command->verb == VERB_META_DELETE ||
           command->traits & TRAIT_INVALIDATES || item_seconds_left(exptime, now) < 0 ||
           (word_to_exptime(options_find(options_of(command), 'T'), &exptime) &&
            item_seconds_left(exptime, now) < 0);
}

static bool appends(const struct command *command)
{
    if (command->verb != VERB_META_SET)
        return command->verb == VERB_APPEND || command->verb == VERB_PREPEND;
    struct word mode = options_find(options_of(command), 'M');
    return mode.at && (word_is(mode, WORD("A")) || word_is(mode, WORD("P")));
}

enum ttl_effect item_ttl_effect(const struct command *command, int32_t *exptime)
{
    if (!verb_is_meta(command->verb)) {
        bool is_set = has_exptime(command->verb) && !appends(command);
        *exptime = is_set ? command->exptime : 0;
        return is_set ? TTL_SET : TTL_KEPT;
    }
    *exptime = 0;
    bool has_ttl = word_to_exptime(options_find(options_of(command), 'T'), exptime);
    bool is_set = !appends(command) && (has_ttl || replaces_ttl(command));
    int32_t if_created;
    if (!(command->traits & TRAIT_CREATES) ||
        !word_to_exptime(options_find(options_of(command), 'N'), &if_created))
        return is_set ? TTL_SET : TTL_KEPT;
    /* With both, which one counts depends on their order and on the server's version. */
    *exptime = is_set && *exptime != if_created ? -1 : if_created;
    return is_set ? TTL_SET : TTL_SET_IF_CREATED;
}

void item_cap_ttl(struct draft *draft, int32_t max_ttl, time_t now)
{
    assert(max_ttl > 0 && max_ttl <= RELATIVE_MAX);
    struct command *command = &draft->command;
    move_options_in(draft);
    if (verb_is_meta(command->verb)) {
        cap_option(draft, 'T', max_ttl, now);
        cap_option(draft, 'N', max_ttl, now);
    } else if (has_exptime(command->verb) && outlives(command->exptime, max_ttl, now)) {
        command->exptime = max_ttl;
    }
}

/* A server counts CAS values up from 1 and never gets this far. 0 would not do, as some commands
 * take it for no comparison. */
void item_spoil_cas(struct draft *draft)
{
    assert(draft->command.traits & TRAIT_COMPARES_CAS);
    if (draft->command.verb == VERB_CAS)
        draft->command.number = UINT64_MAX;
    else
        set_option(draft, 'C', WORD("18446744073709551615"));
}

void item_require_cas(struct draft *draft, uint64_t cas)
{
    char digits[DIGITS_MAX];
    set_option(draft, 'C', (struct word){digits, (size_t)(put_unsigned(digits, cas) - digits)});
}

void item_drop_conditions(struct draft *draft)
{
    struct command *command = &draft->command;
    if (command->verb == VERB_ADD || command->verb == VERB_REPLACE || command->verb == VERB_CAS)
        command->verb = VERB_SET;
    if (!verb_is_meta(command->verb))
        return;
    set_option(draft, 'C', (struct word){0});
    set_option(draft, 'N', (struct word){0});
    if (command->verb == VERB_META_SET && !appends(command))
        set_option(draft, 'M', (struct word){0});
}

/* Low enough for clients that keep the value in a double. 0 says that there is no value. */
static uint64_t twin_of(uint64_t cas)
{
    const uint64_t bit = UINT64_C(1) << 52;
    return cas == 0 || cas == bit ? cas : cas ^ bit;
}

static void twin_option(struct draft *draft, char letter)
{
    char digits[DIGITS_MAX];
    char *end = put_unsigned(digits, twin_of(options_number(options_of(&draft->command), letter)));
    if (has_option(&draft->command, letter))
        set_option(draft, letter, (struct word){digits, (size_t)(end - digits)});
}

void item_twin_cas(struct draft *draft)
{
    if (draft->command.verb == VERB_CAS)
        draft->command.number = twin_of(draft->command.number);
    twin_option(draft, 'C');
    twin_option(draft, 'E');
}

static struct word cas_in(const struct reply *reply, const struct command *command)
{
    enum { CAS_WORD = 4 }; /* VALUE key flags length cas */
    struct word words[CAS_WORD + 1] = {0};
    if (reply->status == REPLY_ERROR || reply->text.len == 0 || command->verb == VERB_META_DEBUG)
        return words[CAS_WORD];
    if (verb_is_meta(command->verb))
        return meta_reply_find(reply, command, 'c');
    if (command->verb == VERB_GETS || command->verb == VERB_GATS)
        words_split((struct words){reply->text.bytes, reply->text.bytes + reply->line_len - 2},
                    words, COUNT_OF(words));
    return words[CAS_WORD];
}

bool item_twin_reply_cas(struct reply *reply, const struct command *command)
{
    const struct slice text = reply->text;
    struct word digits = cas_in(reply, command);
    uint64_t cas;
    if (!digits.at || !word_to_unsigned(digits, &cas))
        return true;
    struct block *block = block_new(text.len + DIGITS_MAX);
    if (!block)
        return false;
    const char *rest = digits.at + digits.len;
    char *end = put_word(block->data, (struct word){text.bytes, (size_t)(digits.at - text.bytes)});
    end = put_unsigned(end, twin_of(cas));
    end = put_word(end, (struct word){rest, (size_t)(text.bytes + text.len - rest)});
    reply->text = (struct slice){block->data, (size_t)(end - block->data), block};
    reply->line_len += (uint32_t)(reply->text.len - text.len);
    block_release(text.block);
    return true;
}
