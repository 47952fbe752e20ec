/* Servers whose meta commands are missing, or mean something else than today's. They would run the
 * value of an `ms` as a command, so they are never sent one. Each meta command still goes out as
 * some line with one reply, which keeps its place in the pipeline. No state; any thread. */
#ifndef PROTOCOL_LEGACY_H
#define PROTOCOL_LEGACY_H

#include "base/output.h"
#include "protocol/reply.h"

#define LEGACY_BEFORE "1.6.13"

/* Takes a version such as "1.5.22 Ubuntu". One that cannot be read is taken for today's. */
bool legacy_is_version(const char *text, size_t len);

/* For a meta command, in place of encode_command and reply_parse. A plain delete is carried out,
 * and all others get an error. */
void legacy_encode(struct output *output, const struct command *command);
enum reply_result legacy_parse(struct reply *reply, const struct command *command,
                               const struct slice *input, size_t *used);

/* Whether the reply is that error. */
bool legacy_is_refusal(const struct reply *reply);

#endif
