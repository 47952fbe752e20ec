#include "protocol/meta_reply.h"

#include "protocol/key.h"
#include "protocol/options.h"

/* Takes the word only where a space or the end of the line follows it. */
static bool scan_whole_word(struct scan *scan, struct word word)
{
    const char *start = scan->at;
    if (!scan_word(scan, word))
        return false;
    const char *end = scan->at;
    bool whole = scan_word(scan, WORD(" ")) || scan_crlf(scan);
    scan->at = whole ? end : start;
    return whole;
}

RARE static bool scan_base64_key(struct scan *scan, const struct command *command)
{
    if (command->key_len > KEY_BASE64_MAX)
        return false;
    char text[KEY_MAX];
    char *end = key_put_base64(text, key_of(command));
    return scan_whole_word(scan, (struct word){text, (size_t)(end - text)});
}

/* A key comes back in the form in which its item was last written, whichever was sent. An append
 * or an increment forgets base64, so a plain echo may hold spaces and line ends: it is matched
 * against the key and never searched for its end. */
static bool scan_key_echo(struct scan *scan, const struct command *command)
{
    return scan_whole_word(scan, key_of(command)) ||
           (scan_base64_key(scan, command) && scan_whole_word(scan, WORD(" b")));
}

static bool scan_other_flag(struct scan *scan)
{
    enum { LONGEST = 2 + DIGITS_MAX };
    size_t room = scan_left(scan) <= LONGEST ? scan_left(scan) : LONGEST + 1;
    size_t len = (size_t)(skip_printable(scan->at, scan->at + room) - scan->at);
    if (len > LONGEST)
        return false;
    scan->at += len;
    return len > 0;
}

/* Before 1.6.18, `md` and `ma` put a space after a code, and then another before the first flag. */
static void scan_stray_space(struct scan *scan)
{
    if (scan_left(scan) >= 2 && scan->at[0] == ' ' && scan->at[1] == ' ')
        scan->at++;
}

/* Takes the rest of the line. With needs_key, it must echo the key if the command asked. Before
 * 1.6.18 a line may end in a space. */
static bool scan_flags(struct scan *scan, const struct command *command, bool needs_key)
{
    enum { MOST = 24 };
    scan_stray_space(scan);
    for (int count = 0; count < MOST && scan_word(scan, WORD(" ")); count++) {
        bool taken;
        if (scan_left(scan) > 0 && *scan->at == '\r')
            break;
        if (scan_word(scan, WORD("k"))) {
            taken = scan_key_echo(scan, command);
            needs_key = false;
        } else if (scan_word(scan, WORD("O"))) {
            struct word opaque = options_find(options_of(command), 'O');
            taken = opaque.at && scan_whole_word(scan, opaque);
        } else {
            taken = scan_other_flag(scan);
        }
        if (!taken)
            return false;
    }
    return scan_crlf(scan) && !(needs_key && options_find(options_of(command), 'k').at);
}

static bool wants_value(const struct command *command)
{
    return options_find(options_of(command), 'v').at != NULL;
}

static bool scan_value(struct scan *scan, const struct command *command, struct reply *reply)
{
    uint64_t len;
    if (!wants_value(command) || !scan_length(scan, &len) || !scan_flags(scan, command, true))
        return false;
    scan_mark_line(scan, reply);
    return scan_data(scan, len);
}

/* Takes the code of a reply without a value, if it is one that the command can get. */
static bool scan_code(struct scan *scan, const struct command *command, struct reply *reply)
{
    if (scan_word(scan, WORD("HD"))) /* with C, a get leaves out a value that has not changed */
        return !wants_value(command) || options_find(options_of(command), 'C').at;
    reply->status = REPLY_MISSING;
    if (command->verb == VERB_META_GET)
        return scan_word(scan, WORD("EN"));
    if (scan_word(scan, WORD("NF")))
        return true;
    reply->status = REPLY_NOT_STORED;
    if (scan_word(scan, WORD("NS")))
        return true;
    reply->status = REPLY_EXISTS;
    return scan_word(scan, WORD("EX"));
}

RARE static bool scan_debug(struct scan *scan, const struct command *command, struct reply *reply)
{
    if (scan_word(scan, WORD("ME ")))
        return (scan_whole_word(scan, key_of(command)) || scan_base64_key(scan, command)) &&
               scan_rest_of_line(scan);
    reply->status = REPLY_MISSING;
    return scan_word(scan, WORD("EN\r\n"));
}

bool meta_reply_scan(struct scan *scan, const struct command *command, struct reply *reply)
{
    bool taken;
    if (command->verb == VERB_META_DEBUG)
        taken = scan_debug(scan, command, reply);
    else if (scan_word(scan, WORD("VA ")))
        return scan_value(scan, command, reply);
    else
        taken =
            scan_code(scan, command, reply) && scan_flags(scan, command, reply->status == REPLY_OK);
    scan_mark_line(scan, reply);
    return taken;
}

struct words meta_reply_flags(const struct reply *reply)
{
    struct words line = {reply->text.bytes, reply->text.bytes + reply->line_len - 2};
    if (word_is(words_next(&line), WORD("VA")))
        words_next(&line);
    return line;
}

struct word meta_reply_find(const struct reply *reply, const struct command *command, char letter)
{
    struct words flags = meta_reply_flags(reply);
    struct word argument;
    for (char found; (found = options_next(&flags, &argument));) {
        if (found == letter)
            return argument;
        struct scan echo = {.at = argument.at, .end = reply->text.bytes + reply->line_len};
        if (found == 'k' && scan_key_echo(&echo, command))
            flags.at = echo.at;
    }
    return (struct word){0};
}

struct slice meta_reply_value(const struct reply *reply)
{
    size_t rest = reply->text.len - reply->line_len;
    return (struct slice){reply->text.bytes + reply->line_len, rest >= 2 ? rest - 2 : 0,
                          reply->text.block};
}

struct word meta_reply_leading_echo(const struct reply *reply, const struct command *command)
{
    struct scan scan = {.at = meta_reply_flags(reply).at,
                        .end = reply->text.bytes + reply->line_len};
    scan_stray_space(&scan);
    const char *start = scan.at;
    bool echoes = scan_word(&scan, WORD(" k")) && scan_key_echo(&scan, command);
    return (struct word){start, echoes ? (size_t)(scan.at - start) : 0};
}
