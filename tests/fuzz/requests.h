/* The checks that hold for a client's bytes in any protocol. */
#ifndef TESTS_FUZZ_REQUESTS_H
#define TESTS_FUZZ_REQUESTS_H

#include "fuzz.h"
#include "protocol/frontend.h"

/* However the bytes are cut, servers and client must get the same. Whatever is forwarded must be
 * one valid command that is not quiet. */
int check_requests(const uint8_t *data, size_t size);

/* Renders a reply, which for a binary client must make whole packets. */
void check_render(struct output *output, const struct command *command,
                  const struct reply_options *reply_options, const struct reply *reply);

#endif
