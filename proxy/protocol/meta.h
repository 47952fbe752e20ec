/* The meta commands, in both directions. */
#ifndef PROTOCOL_META_H
#define PROTOCOL_META_H

#include "protocol/intake.h"

/* Parses what follows the command's name. */
void meta_parse(struct intake *intake, enum verb verb, struct words rest);

void meta_render(struct output *output, const struct command *command, const struct manner *manner,
                 const struct reply *reply);

#endif
