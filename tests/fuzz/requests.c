#include "requests.h"

#include "../unit/drain.h"
#include "protocol/binary.h"
#include "protocol/encode.h"
#include "protocol/item.h"
#include "protocol/listing.h"

/* Low, so that short inputs reach them. */
enum { MAX_LINE = 700, MAX_VALUE = 40 };

/* memcached may close a connection on a longer line. */
enum { SERVER_LINE_MAX = 2048 };

static void check_packets(struct drained packets, const struct reply_options *reply_options)
{
    struct binary_header header;
    for (size_t at = 0; at != packets.len; at += sizeof header + be32toh(header.body_len)) {
        REQUIRE(at + sizeof header <= packets.len);
        memcpy(&header, packets.bytes + at, sizeof header);
        REQUIRE(header.magic == BINARY_RESPONSE_MAGIC);
        REQUIRE(header.opcode == reply_options->opcode && header.opaque == reply_options->opaque);
        REQUIRE(header.extras_len + (uint32_t)be16toh(header.key_len) <= be32toh(header.body_len));
    }
}

void check_render(struct output *output, const struct command *command,
                  const struct reply_options *reply_options, const struct reply *reply)
{
    struct output own = {0};
    frontend_render(&own, command, reply_options, reply);
    struct drained said = drain(&own);
    if (reply_options->flags & REPLY_OPTIONS_BINARY)
        check_packets(said, reply_options);
    else
        REQUIRE(said.len == 0 || is_crlf(said.bytes + said.len - 2));
    output_append(output, said.bytes, said.len);
    free(said.bytes);
}

static struct drained encoded(const struct command *command)
{
    struct output output = {0};
    encode_command(&output, command);
    return drain(&output);
}

static void check_forwarded(const struct command *command)
{
    struct drained sent = encoded(command);
    size_t line_len = strcspn(sent.bytes, "\n");
    REQUIRE(sent.bytes[line_len] == '\n' && line_len < SERVER_LINE_MAX);

    struct parse_context context = {.max_line = SERVER_LINE_MAX, .max_value = MAX_VALUE};
    struct slice input = {.bytes = sent.bytes, .len = sent.len};
    struct command heard;
    struct reply_options reply_options;
    size_t used;
    REQUIRE(frontend_parse(&(struct parser_state){0}, &context, &input, &heard, &reply_options,
                           &used) == PARSE_COMMAND);
    REQUIRE(used == sent.len && (reply_options.flags & ~REPLY_OPTIONS_ENDS_GET) == 0 &&
            reply_options.local_reply == 0);
    REQUIRE(heard.verb == command->verb && heard.traits == command->traits);
    REQUIRE(heard.key_len == command->key_len && !memcmp(heard.key, command->key, heard.key_len));

    struct drained again = encoded(&heard);
    REQUIRE(drained_equal(again, sent));
    free(again.bytes);
    free(sent.bytes);
}

static void check_adapted(const struct command *command)
{
    struct draft draft = {.command = *command};
    item_cap_ttl(&draft, 300, 1700000000);
    check_forwarded(&draft.command);
    if (!(command->traits & TRAIT_COMPARES_CAS))
        return;
    item_twin_cas(&draft);
    check_forwarded(&draft.command);
    item_spoil_cas(&draft);
    check_forwarded(&draft.command);
}

static void check_made_up_miss(struct output *record, const struct command *command,
                               const struct reply_options *reply_options)
{
    char room[REPLY_MISS_SIZE];
    struct reply miss = reply_miss(command, room);
    check_render(record, command, reply_options, &miss);
    if (!verb_is_meta(command->verb))
        return;
    struct reply parsed;
    size_t used;
    REQUIRE(reply_parse(&parsed, command, true, &miss.text, &used) == REPLY_WHOLE);
    REQUIRE(used == miss.text.len && parsed.status == REPLY_MISSING);
}

static void record_command(struct output *record, const struct command *command,
                           const struct reply_options *reply_options)
{
    struct reply reply = reply_line(REPLY_ERROR, "SERVER_ERROR made up\r\n");
    output_append(record, (const char *)&reply_options->flags, 1);
    if (command->verb == VERB_LOCAL) {
        REQUIRE(reply_options->local_reply != 0);
        reply = (struct reply){0};
    } else if (command->verb == VERB_LIST) {
        struct listing_query query = listing_query_of(command);
        REQUIRE(query.classes != 0 && query.limit > 0);
        reply = reply_line(REPLY_OK, listing_end_line(query.format));
    } else {
        encode_command(record, command);
    }
    if (verb_has_key(command->verb)) {
        check_forwarded(command);
        check_adapted(command);
    }
    if (verb_retrieves(command->verb) || command->verb == VERB_META_DEBUG)
        check_made_up_miss(record, command, reply_options);
    check_render(record, command, reply_options, &reply);
}

struct connection {
    struct parser_state state;
    struct parse_context context;
    struct output record; /* all that servers and client were sent */
    size_t consumed;
    size_t least; /* the unconsumed bytes that the parser said it needs */
    bool closed;
};

static void receive(struct connection *connection, const uint8_t *data, size_t arrived)
{
    size_t len = arrived - connection->consumed;
    char *copy = fuzz_copy(data + connection->consumed, len);
    struct slice input = {.bytes = copy, .len = len};
    while (input.len > 0 && !connection->closed) {
        struct command command;
        struct reply_options reply_options;
        size_t used;
        enum parse_result result = frontend_parse(&connection->state, &connection->context, &input,
                                                  &command, &reply_options, &used);
        if (result == PARSE_PARTIAL) {
            REQUIRE(used > input.len && used <= MAX_LINE + MAX_VALUE + 2);
            connection->least = used;
            break;
        }
        REQUIRE(used > 0 && used <= input.len);
        REQUIRE(input.len >= connection->least || connection->context.short_of_memory);
        if (result == PARSE_COMMAND) {
            record_command(&connection->record, &command, &reply_options);
            connection->closed = reply_options.flags & REPLY_OPTIONS_CLOSES;
        }
        connection->least = 0;
        connection->consumed += used;
        input.bytes += used;
        input.len -= used;
    }
    free(copy);
}

static struct drained converse(const uint8_t *data, size_t size, bool cut, bool short_of_memory)
{
    struct connection connection = {.context = {.max_line = MAX_LINE,
                                                .max_value = MAX_VALUE,
                                                .short_of_memory = short_of_memory}};
    struct cuts cuts = fuzz_cuts(data, size);
    for (size_t arrived = 0; arrived < size && !connection.closed;) {
        arrived = cut ? fuzz_next_cut(&cuts, arrived, size) : size;
        receive(&connection, data, arrived);
    }
    output_append(&connection.record, (const char *)&connection.consumed,
                  sizeof connection.consumed);
    return drain(&connection.record);
}

int check_requests(const uint8_t *data, size_t size)
{
    struct drained whole = converse(data, size, false, false);
    struct drained in_pieces = converse(data, size, true, false);
    REQUIRE(drained_equal(whole, in_pieces));
    free(whole.bytes);
    free(in_pieces.bytes);
    /* What is refused for want of memory depends on the cuts, so there is nothing to compare. */
    free(converse(data, size, true, true).bytes);
    return 0;
}
