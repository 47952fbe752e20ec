/* The key by which a pool claims a server. */
#include "protocol/words.h"
#include "recovery/marker.h"
#include "unit.h"

#define VALUE_LINE "VALUE " MARKER_KEY " 0 0\r\n"

static bool parse(struct marker *marker, const char *value)
{
    char text[2 * MARKER_SIZE];
    int len = snprintf(text, sizeof text, VALUE_LINE "%s\r\n", value);
    struct reply reply = {{.bytes = text, .len = (size_t)len}, sizeof VALUE_LINE - 1, REPLY_OK};
    return marker_parse(marker, &reply);
}

static struct marker marker_of(const char *value)
{
    struct marker marker = {0};
    CU_ASSERT(parse(&marker, value));
    return marker;
}

static struct marker written_and_read(const struct marker *marker)
{
    char text[MARKER_SIZE + 1];
    text[marker_format(marker, text)] = '\0';
    return marker_of(text);
}

static void writes_the_documented_form(void)
{
    struct marker marker = {.writer = 7, .tag = 8, .peers = {9, 10}, .peer_count = 2};
    char text[MARKER_SIZE];
    marker_set_name(&marker, "main");
    CU_ASSERT(word_is((struct word){text, marker_format(&marker, text)}, WORD("1 7 main 8 9 10")));
}

static void reads_back_the_largest_marker(void)
{
    struct marker marker = {.writer = UINT32_MAX, .tag = UINT32_MAX - 1};
    char name[2 * MARKER_NAME_SIZE] = {0};
    marker_set_name(&marker, memset(name, 'n', sizeof name - 1));
    for (uint32_t i = 0; i < MARKER_PEERS_MAX; i++)
        marker.peers[marker.peer_count++] = UINT32_MAX - i;
    struct marker read = written_and_read(&marker);
    CU_ASSERT(read.writer == marker.writer && read.tag == marker.tag);
    CU_ASSERT_STRING_EQUAL(read.pool_name, marker.pool_name);
    CU_ASSERT_EQUAL(read.peer_count, MARKER_PEERS_MAX);
    CU_ASSERT(memcmp(read.peers, marker.peers, sizeof read.peers) == 0);
}

static void knows_its_own_pool_whatever_the_name(void)
{
    const char *const names[] = {"two words", "back\\slash", "line\r\nend", "caf\xc3\xa9", "\xff"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
        struct marker own = {.writer = 1, .tag = 2, .peers = {3}, .peer_count = 1};
        marker_set_name(&own, names[i]);
        struct marker read = written_and_read(&own);
        CU_ASSERT(read.tag == 2 && marker_is_of_same_pool(&read, &own));
    }
}

static void takes_nothing_else_for_a_marker(void)
{
    const char *const values[] = {"",           "hello",      "2 7 main 8",         "1 7 main",
                                  "1 x main 8", "1 7 main x", "1 4294967296 main 8"};
    struct marker marker;
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        CU_ASSERT_FALSE(parse(&marker, values[i]));
    CU_ASSERT_FALSE(marker_parse(&marker, &(struct reply){.status = REPLY_MISSING}));
}

static bool are_of_one_pool(const char *found, const char *own)
{
    struct marker markers[] = {marker_of(found), marker_of(own)};
    return marker_is_of_same_pool(&markers[0], &markers[1]);
}

static void a_pool_is_its_name_and_one_of_its_servers(void)
{
    CU_ASSERT(are_of_one_pool("1 1 main 5 6 7", "1 2 main 5 8 7"));
    CU_ASSERT(are_of_one_pool("1 1 main 5", "1 2 main 5"));
    CU_ASSERT_FALSE(are_of_one_pool("1 1 main 5 6 7", "1 2 main 5 8 9"));
    CU_ASSERT_FALSE(are_of_one_pool("1 1 main 5 6", "1 2 other 5 6"));
    CU_ASSERT_FALSE(are_of_one_pool("1 1 main 5", "1 2 main 5 6"));
    CU_ASSERT_FALSE(are_of_one_pool("1 1 main 5 6", "1 2 main 5"));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(writes_the_documented_form),
        UNIT_TEST(reads_back_the_largest_marker),
        UNIT_TEST(knows_its_own_pool_whatever_the_name),
        UNIT_TEST(takes_nothing_else_for_a_marker),
        UNIT_TEST(a_pool_is_its_name_and_one_of_its_servers),
    };
    return UNIT_RUN("markers", tests);
}
