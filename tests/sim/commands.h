/* The commands of the simulated clients: their bytes, and what their replies mean. */
#ifndef SIM_COMMANDS_H
#define SIM_COMMANDS_H

#include "bytes.h"
#include "history.h"

enum { COMMAND_OPS_MAX = KEYS_MAX };

/* One request line, and an operation for each key that it concerns. */
struct sim_command {
    const struct form *form;
    struct op *ops[COMMAND_OPS_MAX];
    size_t count;
    size_t answered;
};

enum mix {
    MIX_GET,     /* only plain gets */
    MIX_SET,     /* only plain sets that do not expire */
    MIX_LASTING, /* nothing that removes an item */
    MIX_ALL,
};

/* Each draws a command, begins its operations and appends its bytes. */
void command_draw(struct sim_command *command, unsigned key, enum mix mix, unsigned key_count,
                  struct bytes *output);
void command_flush_all(struct sim_command *command, unsigned key_count, struct bytes *output);

/* Takes the next whole part of the reply, if there is one, and returns its length. The command is
 * over when all its operations are answered and *is_over is set. */
size_t command_hear(struct sim_command *command, const char *input, size_t len, bool *is_over);

#endif
