/* Several keys are fetched as clients do it: with quiet gets, and a noop to mark the end. */
#include <arpa/inet.h>
#include <assert.h>
#include <string.h>

#include "wire.h"

enum { MAGIC_REQUEST = 0x80, MAGIC_REPLY = 0x81 };
enum opcode { SET = 0x01, DELETE = 0x04, NOOP = 0x0a, GETK = 0x0c, GETKQ = 0x0d };
enum { STATUS_OK, STATUS_NOT_FOUND };

struct header {
    uint8_t magic;
    uint8_t opcode;
    uint16_t key_size;
    uint8_t extras_size;
    uint8_t data_type;
    uint16_t status;
    uint32_t body_size;
    uint32_t opaque;
    uint64_t cas;
};
static_assert(sizeof(struct header) == 24, "the header has no padding");

static char *put_header(char *out, enum opcode opcode, uint8_t extras_size, size_t key_size,
                        size_t value_size)
{
    struct header header = {
        .magic = MAGIC_REQUEST,
        .opcode = (uint8_t)opcode,
        .key_size = htons((uint16_t)key_size),
        .extras_size = extras_size,
        .body_size = htonl((uint32_t)(extras_size + key_size + value_size)),
    };
    return mempcpy(out, &header, sizeof header);
}

static enum opcode opcode_of(const struct request *request)
{
    if (request->verb == VERB_GET)
        return request->lookup_count > 1 ? GETKQ : GETK;
    return request->verb == VERB_SET ? SET : DELETE;
}

static char *encode(char *out, const struct request *request, const struct keys *keys)
{
    enum opcode opcode = opcode_of(request);
    if (opcode == SET) {
        const uint32_t extras[] = {htonl(VALUE_FLAGS), 0};
        out = put_header(out, SET, sizeof extras, keys->name_size, request->stamp.size);
        out = keys_put_name(keys, mempcpy(out, extras, sizeof extras), request->write.key);
        return value_write(out, &request->stamp);
    }
    if (opcode == DELETE) {
        out = put_header(out, DELETE, 0, keys->name_size, 0);
        return keys_put_name(keys, out, request->write.key);
    }
    for (uint32_t i = 0; i < request->lookup_count; i++) {
        out = put_header(out, opcode, 0, keys->name_size, 0);
        out = keys_put_name(keys, out, request->lookups[i].key);
    }
    return opcode == GETKQ ? put_header(out, NOOP, 0, 0, 0) : out;
}

static bool parse_value(const struct header *header, const char *body, struct answer *answer)
{
    uint32_t flags;
    size_t before_value = sizeof flags + ntohs(header->key_size);
    if (header->extras_size != sizeof flags || ntohl(header->body_size) < before_value)
        return false;
    memcpy(&flags, body, sizeof flags);
    answer->kind = ANSWER_VALUE;
    answer->flags = ntohl(flags);
    answer->key = body + sizeof flags;
    answer->key_size = ntohs(header->key_size);
    answer->value = body + before_value;
    answer->value_size = ntohl(header->body_size) - before_value;
    return true;
}

static ssize_t parse(const char *bytes, size_t size, const struct request *request,
                     struct answer *answer)
{
    struct header header;
    if (size > 0 && (uint8_t)bytes[0] != MAGIC_REPLY)
        return WIRE_GARBAGE;
    if (size < sizeof header)
        return WIRE_INCOMPLETE;
    memcpy(&header, bytes, sizeof header);
    size_t whole = sizeof header + ntohl(header.body_size);
    if (size < whole)
        return WIRE_INCOMPLETE;

    enum opcode asked = opcode_of(request);
    uint16_t status = ntohs(header.status);
    *answer = (struct answer){.kind = ANSWER_DONE, .last = header.opcode != GETKQ};
    if (header.opcode != asked)
        return asked == GETKQ && header.opcode == NOOP ? (ssize_t)whole : WIRE_GARBAGE;
    if (status == STATUS_OK && request->verb == VERB_GET)
        return parse_value(&header, bytes + sizeof header, answer) ? (ssize_t)whole : WIRE_GARBAGE;
    if (status != STATUS_OK && (status != STATUS_NOT_FOUND || asked == SET))
        answer->kind = ANSWER_ERROR;
    return (ssize_t)whole;
}

const struct wire wire_binary = {"binary", encode, parse};
