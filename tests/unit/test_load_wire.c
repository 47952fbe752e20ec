#include <string.h>

#include "../../tools/load/wire.h"
#include "unit.h"

#define BYTES(literal) literal, sizeof(literal) - 1
#define BINARY(opcode, key_size, extras_size, status, body_size)                                   \
    "\x81" opcode "\0" key_size extras_size "\0\0" status "\0\0\0" body_size                       \
    "\0\0\0\0\0\0\0\0\0\0\0\0"

static const struct request get = {.verb = VERB_GET, .lookup_count = 1};
static const struct request get_many = {.verb = VERB_GET, .lookup_count = 2};
static const struct request set = {.verb = VERB_SET};
static const struct request removal = {.verb = VERB_DELETE};

struct sample {
    const struct wire *wire;
    const struct request *request;
    const char *bytes;
    size_t size;
};

/* The answer must be found whole, and in no shorter prefix. */
static struct answer parse_whole(struct sample sample)
{
    struct answer answer = {0};
    for (size_t size = 0; size <= sample.size; size++) {
        CU_ASSERT_EQUAL(sample.wire->parse(sample.bytes, size, sample.request, &answer),
                        size < sample.size ? WIRE_INCOMPLETE : (ssize_t)size);
    }
    return answer;
}

static bool gives_value(struct sample sample, bool last)
{
    struct answer answer = parse_whole(sample);
    return answer.kind == ANSWER_VALUE && answer.last == last && answer.flags == 7 &&
           answer.key_size == 1 && answer.key[0] == 'k' && answer.value_size == 2 &&
           memcmp(answer.value, "\r\n", 2) == 0;
}

static bool gives(struct sample sample, unsigned kind, bool last)
{
    struct answer answer = parse_whole(sample);
    return answer.kind == kind && answer.last == last;
}

static bool is_garbage(struct sample sample)
{
    struct answer answer;
    return sample.wire->parse(sample.bytes, sample.size, sample.request, &answer) == WIRE_GARBAGE;
}

#define TEXT(request, literal) ((struct sample){&wire_text, &(request), BYTES(literal)})
#define META(request, literal) ((struct sample){&wire_meta, &(request), BYTES(literal)})
#define PACKET(request, literal) ((struct sample){&wire_binary, &(request), BYTES(literal)})

static void text_replies(void)
{
    CU_ASSERT(gives_value(TEXT(get, "VALUE k 7 2\r\n\r\n\r\n"), false));
    CU_ASSERT(gives(TEXT(get, "END\r\n"), ANSWER_DONE, true));
    CU_ASSERT(gives(TEXT(get_many, "SERVER_ERROR no\r\n"), ANSWER_ERROR, true));
    CU_ASSERT(gives(TEXT(set, "NOT_STORED\r\n"), ANSWER_ERROR, true));
    CU_ASSERT(gives(TEXT(removal, "NOT_FOUND\r\n"), ANSWER_DONE, true));
    CU_ASSERT(is_garbage(TEXT(set, "END\r\n")));
    CU_ASSERT(is_garbage(TEXT(get, "\n")));
    CU_ASSERT(is_garbage(TEXT(get, "VALUE k 7 1\r\nxx\r\n")));
    CU_ASSERT(is_garbage(TEXT(get, "VALUE k 7 4294967297\r\nx\r\n")));
}

static void meta_replies(void)
{
    CU_ASSERT(gives_value(META(get, "VA 2 f7 kk\r\n\r\n\r\n"), true));
    CU_ASSERT(gives_value(META(get_many, "VA 2 kk f7\r\n\r\n\r\n"), false));
    CU_ASSERT(gives(META(get, "EN kk\r\n"), ANSWER_DONE, true));
    CU_ASSERT(gives(META(get_many, "SERVER_ERROR no\r\n"), ANSWER_ERROR, false));
    CU_ASSERT(gives(META(get_many, "MN\r\n"), ANSWER_DONE, true));
    CU_ASSERT(gives(META(set, "NS\r\n"), ANSWER_ERROR, true));
    CU_ASSERT(gives(META(removal, "NF\r\n"), ANSWER_DONE, true));
    CU_ASSERT(is_garbage(META(get, "HD\r\n")));
}

static void binary_replies(void)
{
    CU_ASSERT(
        gives_value(PACKET(get, BINARY("\x0c", "\1", "\4", "\0", "\7") "\0\0\0\7k\r\n"), true));
    CU_ASSERT(gives(PACKET(get, BINARY("\x0c", "\1", "\0", "\1", "\1") "k"), ANSWER_DONE, true));
    CU_ASSERT(
        gives(PACKET(get_many, BINARY("\x0d", "\0", "\0", "\x82", "\0")), ANSWER_ERROR, false));
    CU_ASSERT(gives(PACKET(get_many, BINARY("\x0a", "\0", "\0", "\0", "\0")), ANSWER_DONE, true));
    CU_ASSERT(gives(PACKET(set, BINARY("\1", "\0", "\0", "\1", "\0")), ANSWER_ERROR, true));
    CU_ASSERT(is_garbage(PACKET(set, BINARY("\4", "\0", "\0", "\0", "\0"))));
    CU_ASSERT(is_garbage(PACKET(get, BINARY("\x0c", "\2", "\4", "\0", "\5") "\0\0\0\7k")));
    CU_ASSERT(is_garbage(PACKET(get, "ERROR\r\n")));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(text_replies),
        UNIT_TEST(meta_replies),
        UNIT_TEST(binary_replies),
    };
    return UNIT_RUN("load wire", tests);
}
