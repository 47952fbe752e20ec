#include "protocol/binary.h"

#include <assert.h>

#include "protocol/item.h"
#include "protocol/key.h"
#include "protocol/options.h"
#include "protocol/text.h"

static_assert(sizeof(struct binary_header) == 24, "the header must have no padding");

const struct opcode binary_opcodes[256] = {
    [0x00] = {.operation = OPERATION_GET},
    [0x01] = {.operation = OPERATION_SET},
    [0x02] = {.operation = OPERATION_ADD},
    [0x03] = {.operation = OPERATION_REPLACE},
    [0x04] = {.operation = OPERATION_DELETE},
    [0x05] = {.operation = OPERATION_INCREMENT},
    [0x06] = {.operation = OPERATION_DECREMENT},
    [0x07] = {.operation = OPERATION_QUIT},
    [0x08] = {.operation = OPERATION_FLUSH},
    [0x09] = {.operation = OPERATION_GET, .quiet = true},
    [0x0a] = {.operation = OPERATION_NOOP},
    [0x0b] = {.operation = OPERATION_VERSION},
    [0x0c] = {.operation = OPERATION_GET, .returns_key = true},
    [0x0d] = {.operation = OPERATION_GET, .quiet = true, .returns_key = true},
    [0x0e] = {.operation = OPERATION_APPEND},
    [0x0f] = {.operation = OPERATION_PREPEND},
    [0x10] = {.operation = OPERATION_STAT},
    [0x11] = {.operation = OPERATION_SET, .quiet = true},
    [0x12] = {.operation = OPERATION_ADD, .quiet = true},
    [0x13] = {.operation = OPERATION_REPLACE, .quiet = true},
    [0x14] = {.operation = OPERATION_DELETE, .quiet = true},
    [0x15] = {.operation = OPERATION_INCREMENT, .quiet = true},
    [0x16] = {.operation = OPERATION_DECREMENT, .quiet = true},
    [0x17] = {.operation = OPERATION_QUIT, .quiet = true},
    [0x18] = {.operation = OPERATION_FLUSH, .quiet = true},
    [0x19] = {.operation = OPERATION_APPEND, .quiet = true},
    [0x1a] = {.operation = OPERATION_PREPEND, .quiet = true},
    [0x1c] = {.operation = OPERATION_TOUCH},
    [0x1d] = {.operation = OPERATION_GAT},
    [0x1e] = {.operation = OPERATION_GAT, .quiet = true},
    [0x23] = {.operation = OPERATION_GAT, .returns_key = true},
    [0x24] = {.operation = OPERATION_GAT, .quiet = true, .returns_key = true},
};

/* The command that each operation becomes, and the extras that it must bring. */
static const struct form {
    uint8_t verb;
    uint8_t extras_len;
} forms[] = {
    [OPERATION_GET] = {VERB_META_GET, 0},
    [OPERATION_GAT] = {VERB_META_GET, 4},
    [OPERATION_TOUCH] = {VERB_META_GET, 4},
    [OPERATION_SET] = {VERB_META_SET, 8},
    [OPERATION_ADD] = {VERB_META_SET, 8},
    [OPERATION_REPLACE] = {VERB_META_SET, 8},
    [OPERATION_APPEND] = {VERB_META_SET, 0},
    [OPERATION_PREPEND] = {VERB_META_SET, 0},
    [OPERATION_DELETE] = {VERB_META_DELETE, 0},
    [OPERATION_INCREMENT] = {VERB_META_ARITHMETIC, 20},
    [OPERATION_DECREMENT] = {VERB_META_ARITHMETIC, 20},
    [OPERATION_FLUSH] = {VERB_FLUSH_ALL, 4},
    [OPERATION_STAT] = {VERB_STATS, 0},
    [OPERATION_NOOP] = {VERB_LOCAL, 0},
    [OPERATION_VERSION] = {VERB_LOCAL, 0},
    [OPERATION_QUIT] = {VERB_LOCAL, 0},
};

struct request {
    enum operation operation;
    struct word extras;
    struct word key;
    uint32_t value_len;
    uint64_t cas;
};

static uint32_t load32(const char *at)
{
    uint32_t number;
    memcpy(&number, at, sizeof number);
    return be32toh(number);
}

static uint64_t load64(const char *at)
{
    return (uint64_t)load32(at) << 32 | load32(at + 4);
}

/* Unsigned here, but signed in a meta command, where the far future would be the past. */
static int32_t load_exptime(const char *at)
{
    return load32(at) < INT32_MAX ? (int32_t)load32(at) : INT32_MAX;
}

static bool is_well_formed(const struct request *request)
{
    const struct form *form = &forms[request->operation];
    bool extras_fit = request->extras.len == form->extras_len ||
                      (form->verb == VERB_FLUSH_ALL && request->extras.len == 0);
    bool key_fits = form->verb == VERB_STATS || verb_has_key(form->verb) == (request->key.len > 0);
    return extras_fit && key_fits && (request->value_len == 0 || verb_has_value(form->verb));
}

static void translate_get(struct options *options, const struct request *request)
{
    if (request->operation != OPERATION_GET)
        options_add_exptime(options, 'T', load_exptime(request->extras.at));
    options_add_each(options, request->operation == OPERATION_TOUCH ? "fc" : "vfc");
}

static void translate_store(struct options *options, const struct request *request)
{
    options_add(options, 'c');
    if (request->extras.len == 0) {
        options_add_word(options, 'M',
                         request->operation == OPERATION_APPEND ? WORD("A") : WORD("P"));
        return;
    }
    options_add_number(options, 'F', load32(request->extras.at));
    options_add_exptime(options, 'T', load_exptime(request->extras.at + 4));
    /* With a CAS value, add and replace are plain compare-and-swap. */
    if (request->operation != OPERATION_SET && request->cas == 0)
        options_add_word(options, 'M', request->operation == OPERATION_ADD ? WORD("E") : WORD("R"));
}

static void translate_arithmetic(struct options *options, const struct request *request)
{
    enum { DELTA = 0, INITIAL = 8, EXPTIME = 16 };
    const char *extras = request->extras.at;
    options_add_each(options, "vc");
    options_add_number(options, 'D', load64(extras + DELTA));
    if (request->operation == OPERATION_DECREMENT)
        options_add_word(options, 'M', WORD("D"));
    if (load32(extras + EXPTIME) != UINT32_MAX) {
        options_add_number(options, 'J', load64(extras + INITIAL));
        options_add_exptime(options, 'N', load_exptime(extras + EXPTIME));
    }
}

static void take_keyed(struct parser *parser, enum verb verb, const struct request *request)
{
    if (!item_key_is_usable(request->key.at, request->key.len)) {
        parser_answer_and_skip(parser, LOCAL_REPLY_UNUSABLE_KEY, request->value_len);
        return;
    }
    struct options options = options_in(parser->context->room + KEY_MAX);
    if (key_needs_base64(request->key))
        options_add(&options, 'b');
    if (verb == VERB_META_GET)
        translate_get(&options, request);
    else if (verb == VERB_META_SET)
        translate_store(&options, request);
    else if (verb == VERB_META_ARITHMETIC)
        translate_arithmetic(&options, request);
    if (verb != VERB_META_GET && request->cas != 0)
        options_add_number(&options, 'C', request->cas);
    /* The key's echo proves whose data comes back. It goes last, as it may hold spaces. */
    if (verb == VERB_META_GET || verb == VERB_META_ARITHMETIC)
        options_add(&options, 'k');

    command_start(parser->command, verb, 0, request->key);
    options_finish(&options, parser->command);
    if (verb == VERB_META_SET)
        parser_value(parser, request->value_len, 0, request->operation == OPERATION_SET);
}

static void take_keyless(struct parser *parser, enum verb verb, const struct request *request)
{
    if (request->operation == OPERATION_QUIT) {
        parser_answer_and_close(parser, LOCAL_REPLY_OK);
    } else if (verb == VERB_LOCAL) {
        parser_answer(parser,
                      request->operation == OPERATION_NOOP ? LOCAL_REPLY_OK : LOCAL_REPLY_VERSION);
    } else if (verb == VERB_STATS) {
        text_take_stats(parser, request->key);
    } else {
        command_start(parser->command, verb, 0, WORD(""));
        parser->command->exptime = request->extras.len > 0 ? load_exptime(request->extras.at) : 0;
    }
}

/* Judges the request by its header, so that nothing is awaited for one that will be refused. */
static bool take_header(struct parser *parser, struct request *request)
{
    struct binary_header header;
    memcpy(&header, parser->input->bytes, sizeof header);
    parser->reply_options->opcode = header.opcode;
    parser->reply_options->opaque = header.opaque;
    uint32_t body_len = be32toh(header.body_len);
    uint32_t named_len = header.extras_len + (uint32_t)be16toh(header.key_len);
    *request = (struct request){.operation = binary_opcodes[header.opcode].operation,
                                .extras.len = header.extras_len,
                                .key.len = be16toh(header.key_len),
                                .value_len = body_len - named_len,
                                .cas = be64toh(header.cas)};

    bool known = request->operation != OPERATION_UNKNOWN;
    if (header.magic != BINARY_REQUEST_MAGIC)
        parser_answer_and_close(parser, LOCAL_REPLY_SILENCE);
    else if (named_len > body_len)
        parser_answer_and_close(parser, LOCAL_REPLY_UNKNOWN);
    else if (request->key.len > KEY_MAX || (known && !is_well_formed(request)))
        parser_answer_and_close(parser, LOCAL_REPLY_BAD_FORMAT);
    else if (!known)
        parser_answer_and_skip(parser, LOCAL_REPLY_UNKNOWN, body_len);
    return parser->reply_options->local_reply == LOCAL_REPLY_NONE;
}

void binary_parse(struct parser *parser)
{
    const struct slice *input = parser->input;
    struct request request;
    parser->reply_options->flags = REPLY_OPTIONS_BINARY;
    parser->used = sizeof(struct binary_header);
    if (input->len < parser->used || !take_header(parser, &request))
        return;
    parser->used += request.extras.len + request.key.len;
    if (input->len < parser->used)
        return;
    request.extras.at = input->bytes + sizeof(struct binary_header);
    request.key.at = request.extras.at + request.extras.len;

    enum verb verb = forms[request.operation].verb;
    if (verb_has_key(verb))
        take_keyed(parser, verb, &request);
    else
        take_keyless(parser, verb, &request);
}
