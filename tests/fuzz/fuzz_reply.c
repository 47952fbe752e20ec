/* A server's bytes. The input is a client's request in any protocol, then what answers it. */
#include "requests.h"

#include "protocol/item.h"
#include "protocol/key.h"
#include "protocol/stats.h"

struct outcome {
    enum reply_result result;
    size_t used;
    struct reply reply; /* its bytes are gone */
};

static bool holds(struct word text, struct word part)
{
    return memmem(text.at, text.len, part.at, part.len) != NULL;
}

static void check_names_key(const struct command *command, const struct reply *reply)
{
    struct word line = {reply->text.bytes, reply->line_len};
    if (holds(line, key_of(command)))
        return;
    REQUIRE(verb_is_meta(command->verb) && command->key_len <= KEY_BASE64_MAX);
    char text[KEY_MAX];
    char *end = key_put_base64(text, key_of(command));
    REQUIRE(holds(line, (struct word){text, (size_t)(end - text)}));
}

/* With its CAS value changed, a hit must still be the same command's. */
static void check_twin(const struct command *command, struct reply twin)
{
    REQUIRE(item_twin_reply_cas(&twin, command));
    if (!twin.text.block)
        return;
    struct reply parsed;
    size_t used;
    REQUIRE(reply_parse(&parsed, command, verb_is_meta(command->verb), &twin.text, &used) ==
            REPLY_WHOLE);
    REQUIRE(used == twin.text.len && parsed.line_len == twin.line_len);
    block_release(twin.text.block);
}

static void check_success(const struct command *command, const struct reply *reply)
{
    if (verb_retrieves(command->verb) || command->verb == VERB_META_ARITHMETIC)
        check_names_key(command, reply);
    check_twin(command, *reply);
    struct item item;
    if (command->verb == VERB_META_GET && item_parse(&item, reply)) {
        REQUIRE(item.ttl >= -1);
        REQUIRE(reply->line_len + item.value.len + 2 == reply->text.len);
    }
    if (command->verb == VERB_META_SET && item_stored_cas(reply) != 0)
        REQUIRE(holds((struct word){reply->text.bytes, reply->text.len}, WORD(" c")));
}

/* A client never sees a server's own stats, only their sum. */
static void check_whole(const struct command *command, const struct reply_options *reply_options,
                        struct reply reply)
{
    REQUIRE(reply.line_len <= reply.text.len);
    REQUIRE(reply.text.len == 0 || is_crlf(reply.text.bytes + reply.line_len - 2));
    struct stats stats = {0};
    if (reply.status == REPLY_OK && command->verb == VERB_STATS) {
        stats.group = command->flags;
        stats_add_server(&stats, &reply, false);
        REQUIRE(stats_reply(&stats, &reply));
    } else if (reply.status == REPLY_OK) {
        check_success(command, &reply);
    }
    struct output output = {0};
    check_render(&output, command, reply_options, &reply);
    output_clear(&output);
    stats_clear(&stats);
}

static struct outcome parse(const struct command *command,
                            const struct reply_options *reply_options, const uint8_t *data,
                            size_t size)
{
    char *copy = fuzz_copy(data, size);
    struct slice input = {.bytes = copy, .len = size};
    bool ends_line = command->verb > VERB_GETS || reply_options->flags & REPLY_OPTIONS_ENDS_GET;
    struct outcome outcome = {0};
    outcome.result = reply_parse(&outcome.reply, command, ends_line, &input, &outcome.used);
    if (outcome.result == REPLY_PARTIAL)
        REQUIRE(outcome.used > size);
    if (outcome.result == REPLY_WHOLE) {
        REQUIRE(outcome.reply.text.len <= outcome.used && outcome.used <= size);
        REQUIRE(outcome.used > 0 || !ends_line);
        check_whole(command, reply_options, outcome.reply);
    }
    free(copy);
    return outcome;
}

/* A decision on part of the bytes stands, and a wait never asks for more than the reply has. */
static void check_agrees(const struct outcome *early, const struct outcome *last, size_t size)
{
    if (early->result == REPLY_PARTIAL) {
        if (last->result == REPLY_WHOLE)
            REQUIRE(early->used <= (last->used > 0 ? last->used : size));
        return;
    }
    REQUIRE(early->result == last->result);
    if (early->result == REPLY_WHOLE)
        REQUIRE(early->used == last->used && early->reply.status == last->reply.status &&
                early->reply.line_len == last->reply.line_len);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct parser_state state = {0};
    struct parse_context context = {.max_line = size, .max_value = size};
    struct slice input = {.bytes = (const char *)data, .len = size};
    struct command command;
    struct reply_options reply_options;
    size_t used;
    if (size == 0 ||
        frontend_parse(&state, &context, &input, &command, &reply_options, &used) !=
            PARSE_COMMAND ||
        command.verb == VERB_LOCAL || command.verb == VERB_LIST)
        return FUZZ_REJECTED;
    if (state.get_left > 0) /* the server's bytes start after the other keys */
        used = (size_t)((const uint8_t *)memchr(data, '\n', size) + 1 - data);
    data += used;
    size -= used;

    struct outcome last = parse(&command, &reply_options, data, size);
    struct cuts cuts = fuzz_cuts(data, size);
    for (size_t arrived = 0; arrived < size; arrived = fuzz_next_cut(&cuts, arrived, size)) {
        struct outcome early = parse(&command, &reply_options, data, arrived);
        check_agrees(&early, &last, size);
        if (early.result != REPLY_PARTIAL)
            break;
    }
    return 0;
}
