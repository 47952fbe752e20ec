/* The binary protocol, served by translating it to meta commands and their replies back. */
#ifndef PROTOCOL_BINARY_H
#define PROTOCOL_BINARY_H

#include "protocol/parser.h"

enum { BINARY_REQUEST_MAGIC = 0x80, BINARY_RESPONSE_MAGIC = 0x81 };

/* As it travels: numbers are big-endian. Extras, key and value follow in that order. */
struct binary_header {
    uint8_t magic;
    uint8_t opcode;
    uint16_t key_len;
    uint8_t extras_len;
    uint8_t data_type;
    uint16_t status;
    uint32_t body_len;
    uint32_t opaque;
    uint64_t cas;
};

enum operation {
    OPERATION_UNKNOWN,
    OPERATION_GET,
    OPERATION_GAT,
    OPERATION_TOUCH,
    OPERATION_SET,
    OPERATION_ADD,
    OPERATION_REPLACE,
    OPERATION_APPEND,
    OPERATION_PREPEND,
    OPERATION_DELETE,
    OPERATION_INCREMENT,
    OPERATION_DECREMENT,
    OPERATION_FLUSH,
    OPERATION_STAT,
    OPERATION_NOOP,
    OPERATION_VERSION,
    OPERATION_QUIT,
};

struct opcode {
    uint8_t operation;
    bool quiet; /* a read hides its miss, anything else its success */
    bool returns_key;
};

extern const struct opcode binary_opcodes[256];

static inline bool operation_reads(enum operation operation)
{
    return operation == OPERATION_GET || operation == OPERATION_GAT;
}

void binary_parse(struct parser *parser);

void binary_render(struct output *output, const struct command *command,
                   const struct reply_options *reply_options, const struct reply *reply);

#endif
