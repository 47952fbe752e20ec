/* What stands in for a meta command on a server that is too old for it. */
#include "exchange.h"
#include "protocol/legacy.h"

#define GREETING "VERSION 1.5.22\r\n"

static bool is_legacy(const char *version)
{
    return legacy_is_version(version, strlen(version));
}

static void compares_versions_by_number(void)
{
    CU_ASSERT(is_legacy("1.4.39") && is_legacy("1.5.22 Ubuntu"));
    CU_ASSERT(is_legacy("1.6.9") && is_legacy("1.6.12"));
    CU_ASSERT_FALSE(is_legacy("1.6.13") || is_legacy("1.6.100"));
    CU_ASSERT_FALSE(is_legacy("1.10.0") || is_legacy("2.0.0"));
}

static void takes_an_unreadable_version_for_a_new_one(void)
{
    CU_ASSERT_FALSE(is_legacy("") || is_legacy("unknown") || is_legacy("1.5") || is_legacy("1..5"));
    CU_ASSERT_FALSE(legacy_is_version("1.5.22", 4));
}

/* Checks what is sent, and that the server's whole line is consumed. */
static struct reply reply_to(struct command command, struct word sent, struct word line)
{
    struct output output = {0};
    legacy_encode(&output, &command);
    CU_ASSERT(output_is(&output, sent));
    struct slice input = slice_of(line);
    struct reply reply = {0};
    size_t used = 0;
    CU_ASSERT_EQUAL(legacy_parse(&reply, &command, &input, &used), REPLY_WHOLE);
    CU_ASSERT_EQUAL(used, line.len);
    return reply;
}

static bool says(struct reply reply, enum reply_status status, struct word text)
{
    return reply.status == status && word_is((struct word){reply.text.bytes, reply.text.len}, text);
}

static void carries_out_a_plain_delete(void)
{
    struct command delete = COMMAND("md k\r\n");
    struct word sent = WORD("delete k\r\n");
    CU_ASSERT(says(reply_to(delete, sent, WORD("DELETED\r\n")), REPLY_OK, WORD("HD\r\n")));
    CU_ASSERT(says(reply_to(delete, sent, WORD("NOT_FOUND\r\n")), REPLY_MISSING, WORD("NF\r\n")));
    struct reply error = reply_to(delete, sent, WORD("SERVER_ERROR busy\r\n"));
    CU_ASSERT(error.status == REPLY_ERROR && !legacy_is_refusal(&error));
}

static bool is_refused(struct command command)
{
    struct reply reply = reply_to(command, WORD("version\r\n"), WORD(GREETING));
    return legacy_is_refusal(&reply);
}

static void refuses_the_rest_and_never_sends_a_value(void)
{
    CU_ASSERT(is_refused(COMMAND("ms k 9\r\nflush_all\r\n")));
    CU_ASSERT(is_refused(COMMAND("mg k v\r\n")));
    CU_ASSERT(is_refused(COMMAND("ma k\r\n")));
    CU_ASSERT(is_refused(COMMAND("md k C5\r\n")));
}

static void finds_no_key_that_needs_base64(void)
{
    struct reply reply = reply_to(COMMAND("md YSBi b\r\n"), WORD("version\r\n"), WORD(GREETING));
    CU_ASSERT(says(reply, REPLY_MISSING, WORD("NF\r\n")));
}

static void waits_for_the_whole_line(void)
{
    struct command command = COMMAND("mg k v\r\n");
    struct slice input = slice_of(WORD("VERSION 1.5"));
    struct reply reply;
    size_t used;
    CU_ASSERT_EQUAL(legacy_parse(&reply, &command, &input, &used), REPLY_PARTIAL);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(compares_versions_by_number),
        UNIT_TEST(takes_an_unreadable_version_for_a_new_one),
        UNIT_TEST(carries_out_a_plain_delete),
        UNIT_TEST(refuses_the_rest_and_never_sends_a_value),
        UNIT_TEST(finds_no_key_that_needs_base64),
        UNIT_TEST(waits_for_the_whole_line),
    };
    return UNIT_RUN("old servers", tests);
}
