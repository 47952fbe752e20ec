/* The keys of get, gets, gat and gats, one command each. Most of a proxy's work starts here, so
 * it is all inline. Each function returns the bytes that it consumed. */
#ifndef PROTOCOL_RETRIEVAL_H
#define PROTOCOL_RETRIEVAL_H

#include "protocol/parser.h"

static inline unsigned retrieval_traits(enum verb verb)
{
    static const uint8_t traits[] = {
        [VERB_GETS] = TRAIT_PINNED,
        [VERB_GAT] = TRAIT_WRITES | TRAIT_MIRRORS,
        [VERB_GATS] = TRAIT_WRITES | TRAIT_MIRRORS | TRAIT_PINNED,
    };
    return traits[verb];
}

/* Takes "get KEY\r\n" in a single pass. Anything else, and 0 is returned, needs the full parser. */
static inline size_t retrieval_take_lone_get(const struct slice *input, size_t max_line,
                                             struct command *command,
                                             struct reply_options *reply_options)
{
    const struct word verb = WORD("get ");
    if (input->len < sizeof "get k\r" || memcmp(input->bytes, verb.at, verb.len) != 0)
        return 0;
    const char *key = input->bytes + verb.len;
    size_t room = input->len - verb.len - 2;
    const char *end = skip_printable(key, key + (room < KEY_MAX ? room : KEY_MAX));
    size_t used = (size_t)(end - input->bytes) + 2;
    if (end == key || !is_crlf(end) || used > max_line)
        return 0;
    command_start(command, VERB_GET, 0, (struct word){key, (size_t)(end - key)});
    reply_options->flags = REPLY_OPTIONS_ENDS_GET;
    return used;
}

/* Takes the next key of a line that was found valid. state->get_left counts from `at` to the
 * end of its last key. */
static inline size_t retrieval_take_key(struct parser_state *state, const char *at,
                                        struct command *command,
                                        struct reply_options *reply_options)
{
    struct words keys = {at, at + state->get_left};
    command_start(command, state->get_verb, retrieval_traits(state->get_verb), words_next(&keys));
    command->exptime = state->get_exptime;
    state->get_left = (uint32_t)(keys.end - keys.at);
    if (state->get_left > 0)
        return (size_t)(keys.at - at);
    reply_options->flags = REPLY_OPTIONS_ENDS_GET;
    while (*keys.at != '\n')
        keys.at++;
    return (size_t)(keys.at + 1 - at);
}

#endif
