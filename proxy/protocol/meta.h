/* The meta commands, in both directions. */
#ifndef PROTOCOL_META_H
#define PROTOCOL_META_H

#include "protocol/parser.h"

/* Parses what follows the command's name. */
void meta_parse(struct parser *parser, enum verb verb, struct words rest);

void meta_render(struct output *output, const struct command *command,
                 const struct reply_options *reply_options, const struct reply *reply);

#endif
