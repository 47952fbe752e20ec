#include "protocol/legacy.h"

#include "protocol/encode.h"
#include "protocol/key.h"

#define REFUSAL "SERVER_ERROR this needs memcached " LEGACY_BEFORE " or newer\r\n"

/* Returns whether there was one. */
static bool take_number(unsigned *number, const char **at, const char *end)
{
    const char *start = *at;
    for (*number = 0; *at < end && *at < start + 3 && **at >= '0' && **at <= '9'; ++*at)
        *number = *number * 10 + (unsigned)(**at - '0');
    return *at > start;
}

/* 0 unless the text begins with three numbers. */
static unsigned rank_of(const char *at, const char *end)
{
    unsigned rank = 0;
    for (int part = 0; part < 3; part++) {
        unsigned number;
        if ((part > 0 && (at == end || *at++ != '.')) || !take_number(&number, &at, end))
            return 0;
        rank = rank * 1000 + number;
    }
    return rank;
}

bool legacy_is_version(const char *text, size_t len)
{
    static const char least[] = LEGACY_BEFORE;
    unsigned rank = rank_of(text, text + len);
    return rank != 0 && rank < rank_of(least, least + strlen(least));
}

static struct command substitute_for(const struct command *command)
{
    if (command->verb == VERB_META_DELETE && command->options_len == 0)
        return (struct command){VERB_DELETE, .key_len = command->key_len, .key = command->key};
    return (struct command){.verb = VERB_VERSION};
}

void legacy_encode(struct output *output, const struct command *command)
{
    struct command substitute = substitute_for(command);
    encode_command(output, &substitute);
}

enum reply_result legacy_parse(struct reply *reply, const struct command *command,
                               const struct slice *input, size_t *used)
{
    struct command substitute = substitute_for(command);
    enum reply_result result = reply_parse(reply, &substitute, true, input, used);
    if (result != REPLY_WHOLE || reply->status == REPLY_ERROR)
        return result;
    /* Such a server can hold no key that needs base64. */
    bool is_delete = substitute.verb == VERB_DELETE;
    if (is_delete && reply->status == REPLY_OK)
        *reply = reply_line(REPLY_OK, "HD\r\n");
    else if (is_delete || (command->verb == VERB_META_DELETE && key_needs_base64(key_of(command))))
        *reply = reply_line(REPLY_MISSING, "NF\r\n");
    else
        *reply = reply_line(REPLY_ERROR, REFUSAL);
    return result;
}

bool legacy_is_refusal(const struct reply *reply)
{
    return reply->status == REPLY_ERROR &&
           word_is((struct word){reply->text.bytes, reply->text.len}, WORD(REFUSAL));
}
