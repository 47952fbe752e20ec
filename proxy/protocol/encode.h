/* Commands as servers receive them: canonical, never quiet, so each has exactly one reply.
 * No state; any thread. */
#ifndef PROTOCOL_ENCODE_H
#define PROTOCOL_ENCODE_H

#include "base/output.h"
#include "protocol/key.h"

/* Appends the whole command: its line and its data. */
void encode_command(struct output *output, const struct command *command);

/* As on the wire. Not for VERB_LIST or VERB_LOCAL. */
struct word encode_verb_name(enum verb verb);

/* A get or gets line is built key by key, so that it can carry several commands:
 * encode_line_start, encode_line_key for each, encode_line_end. */
static inline bool encode_shares_lines(enum verb verb)
{
    return verb == VERB_GET || verb == VERB_GETS;
}

static inline void encode_line_start(struct output *output, enum verb verb)
{
    output_append(output, "gets", verb == VERB_GETS ? 4 : 3);
}

static inline void encode_line_key(struct output *output, const struct command *command)
{
    char *at = output_reserve(output, 1U + command->key_len);
    *at = ' ';
    output_commit(output, put_short_word(at + 1, key_of(command)));
}

static inline void encode_line_end(struct output *output)
{
    OUTPUT_LITERAL(output, "\r\n");
}

#endif
