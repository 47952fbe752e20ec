/* What servers send: replies, statistics and key dumps. */
#include "exchange.h"
#include "protocol/dump.h"
#include "protocol/stats.h"

struct reading {
    enum reply_result result;
    struct reply reply;
    size_t used;
};

static struct reading read_reply(struct word request, bool ends_line, struct word text)
{
    struct command command = command_from(request);
    struct slice input = slice_of(text);
    struct reading reading = {0};
    reading.result = reply_parse(&reading.reply, &command, ends_line, &input, &reading.used);
    return reading;
}

/* The reply must be found whole, and in no shorter prefix. */
static bool fits(struct word request, struct word text, enum reply_status status)
{
    for (size_t len = 0; len < text.len; len++) {
        struct reading early = read_reply(request, true, (struct word){text.at, len});
        if (early.result != REPLY_PARTIAL || early.used <= len || early.used > text.len)
            return false;
    }
    struct reading whole = read_reply(request, true, text);
    return whole.result == REPLY_WHOLE && whole.used == text.len && whole.reply.status == status;
}

#define FITS(request, text, status) CU_ASSERT(fits(WORD(request), WORD(text), status))
#define UNFIT(request, text)                                                                       \
    CU_ASSERT_EQUAL(read_reply(WORD(request), true, WORD(text)).result, REPLY_UNFIT)

#define GET "get key\r\n"
#define SET "set key 0 0 1\r\nv\r\n"
#define CAS "cas key 0 0 1 5\r\nv\r\n"
#define HIT "VALUE key 0 5\r\nEND\r\n\r\n"

static void reads_text_replies(void)
{
    FITS(GET, HIT "END\r\n", REPLY_OK);
    FITS(GET, "END\r\n", REPLY_MISSING);
    FITS("gets key\r\n", "VALUE key 4294967295 0 18446744073709551615\r\n\r\nEND\r\n", REPLY_OK);
    FITS(SET, "STORED\r\n", REPLY_OK);
    FITS(SET, "NOT_STORED\r\n", REPLY_NOT_STORED);
    FITS(CAS, "EXISTS\r\n", REPLY_EXISTS);
    FITS(CAS, "NOT_FOUND\r\n", REPLY_MISSING);
    FITS("incr key 1\r\n", "42\r\n", REPLY_OK);
    FITS("touch key 1\r\n", "NOT_FOUND\r\n", REPLY_MISSING);
    FITS("stats\r\n", "STAT pid 1\r\nSTAT libevent 2.1 stable\r\nEND\r\n", REPLY_OK);
}

static void reads_meta_replies(void)
{
    FITS("mg key v Ox\r\n", "VA 4 kkey Ox\r\nEN\r\n\r\n", REPLY_OK);
    FITS("mg key v\r\n", "EN kkey\r\n", REPLY_MISSING);
    FITS("mg key v C5\r\n", "HD kkey\r\n", REPLY_OK);
    FITS("ms key 1\r\nv\r\n", "NS\r\n", REPLY_NOT_STORED);
    FITS("md key\r\n", "NF\r\n", REPLY_MISSING);
    FITS("ma key\r\n", "EX kkey\r\n", REPLY_EXISTS);
    FITS("me a2V5 b\r\n", "ME a2V5 exp=-1\r\n", REPLY_OK);
}

static void takes_an_error_line_for_a_reply(void)
{
    FITS(GET, "SERVER_ERROR out of memory writing get response\r\n", REPLY_ERROR);
    FITS(SET, TOO_LARGE, REPLY_ERROR);
    FITS("incr key 1\r\n", "CLIENT_ERROR non-numeric value\r\n", REPLY_ERROR);
    FITS("mg key\r\n", "ERROR\r\n", REPLY_ERROR);
    FITS("stats\r\n", "ERROR\r\n", REPLY_ERROR);
    UNFIT("ms key 1\r\nv\r\n", "ERROR\r\n"); /* its data would earn a second one */
}

static void refuses_the_reply_to_another_command(void)
{
    UNFIT(GET, "STORED\r\n");
    UNFIT(GET, "VALUE key 0 1 99\r\n");
    UNFIT("gets key\r\n", "VALUE key 0 1\r\n");
    UNFIT(SET, "END\r\n");
    UNFIT(SET, "EXISTS\r\n");
    UNFIT("delete key\r\n", "TOUCHED\r\n");
    UNFIT("incr key 1\r\n", "DELETED\r\n");
    UNFIT("mg key\r\n", "VA 1 kkey\r\nv\r\n");
    UNFIT("mg key v\r\n", "HD kkey\r\n");
    UNFIT("mg key\r\n", "NF\r\n");
    UNFIT("md key\r\n", "EN\r\n");
}

static void refuses_data_of_another_key(void)
{
    UNFIT(GET, "VALUE other 0 1\r\nv\r\nEND\r\n");
    UNFIT(GET, "VALUE key2 0 1\r\nv\r\nEND\r\n");
    UNFIT(GET, "VALUE ke 0 1\r\nv\r\nEND\r\n");
    UNFIT(GET, HIT HIT "END\r\n");
    UNFIT("mg key v\r\n", "VA 1 kkey2\r\nv\r\n");
    UNFIT("mg key v\r\n", "VA 1\r\nv\r\n");
    UNFIT("mg key v\r\n", "VA 1 ka2V5\r\nv\r\n");
    UNFIT("mg key s\r\n", "HD s5\r\n");
    UNFIT("ma key v\r\n", "VA 1 kother\r\n5\r\n");
    UNFIT("md key Omine\r\n", "HD Oyours\r\n");
    UNFIT("md key\r\n", "HD Oyours\r\n");
    UNFIT("me key\r\n", "ME other exp=-1\r\n");
}

static void knows_garbage_without_awaiting_more(void)
{
    UNFIT(GET, "?");
    UNFIT(GET, "END\n");
    UNFIT(GET, "VALUE key 0 -");
    UNFIT(GET, "VALUE key 0 1073741825\r");
    UNFIT(GET, "VALUE key 0 18446744073709551617\r");
    UNFIT(GET, "VALUE key 0 1\r\nvvv");
    UNFIT("incr key 1\r\n", "123456789012345678901");
    UNFIT("md key\r\n", "HD c" TEN("123"));
    UNFIT("md key\r\n", "HD" TEN(" W W W"));
    UNFIT(SET, "SERVER_ERROR " TEN(TEN("without end")));
}

static void asks_for_a_whole_value_at_once(void)
{
    struct reading reading = read_reply(WORD(GET), true, WORD("VALUE key 0 1000\r\nv"));
    CU_ASSERT_EQUAL(reading.result, REPLY_PARTIAL);
    CU_ASSERT_EQUAL(reading.used, strlen("VALUE key 0 1000\r\n") + 1000 + 2);
}

static bool misses_in_place(struct word text)
{
    struct reading reading = read_reply(WORD(GET), false, text);
    return reading.result == REPLY_WHOLE && reading.reply.status == REPLY_MISSING &&
           reading.used == 0;
}

static void leaves_the_rest_of_a_shared_line_to_its_later_keys(void)
{
    struct reading hit = read_reply(WORD(GET), false, WORD(HIT "END\r\n"));
    CU_ASSERT(hit.result == REPLY_WHOLE && hit.reply.status == REPLY_OK);
    CU_ASSERT(hit.used == strlen(HIT) && hit.reply.text.len == hit.used);
    CU_ASSERT(misses_in_place(WORD("END\r\n")));
    CU_ASSERT(misses_in_place(WORD("VALUE key2 0 1\r\n")));
    CU_ASSERT(misses_in_place(WORD("SERVER_ERROR out of memory\r\n")));
    CU_ASSERT_EQUAL(read_reply(WORD(GET), false, WORD("VALUE key")).result, REPLY_PARTIAL);
}

static bool misses_with(struct command command, struct word expected)
{
    char room[REPLY_MISS_SIZE];
    struct reply miss = reply_miss(&command, room);
    return miss.status == REPLY_MISSING &&
           word_is((struct word){miss.text.bytes, miss.text.len}, expected);
}

static void makes_up_the_miss_that_a_server_would_send(void)
{
    CU_ASSERT(misses_with(COMMAND(GET), WORD("")));
    CU_ASSERT(misses_with(COMMAND("me key\r\n"), WORD("EN\r\n")));
    CU_ASSERT(misses_with(COMMAND("mg key v Ox t k\r\n"), WORD("EN Ox kkey\r\n")));
    CU_ASSERT(misses_with(COMMAND("mg YSBi b k Ox\r\n"), WORD("EN kYSBi b Ox\r\n")));
}

static void add_server(struct stats *stats, struct word text)
{
    struct reading reading = read_reply(WORD("stats\r\n"), true, text);
    CU_ASSERT_EQUAL_FATAL(reading.result, REPLY_WHOLE);
    stats_add_server(stats, &reading.reply, false);
}

/* Clears the stats. */
static bool says(struct stats *stats, struct word expected)
{
    struct reply reply;
    CU_ASSERT_FATAL(stats_reply(stats, &reply));
    struct word text = {reply.text.bytes, reply.text.len};
    bool is_right = word_is(text, expected) && fits(WORD("stats\r\n"), text, REPLY_OK);
    if (!is_right)
        print_escaped("got", text);
    stats_clear(stats);
    return is_right;
}

static void sums_what_only_servers_know(void)
{
    struct stats stats = {.group = STATS_GENERAL};
    stats_set_number(&stats, "cmd_get", 5);
    stats_add_number(&stats, "bytes", 0);
    add_server(&stats, WORD("STAT curr_items 2\r\nSTAT cmd_get 70\r\nSTAT bytes x\r\n"
                            "STAT hash_power_level 17\r\nSTAT " KEY_250 " 1\r\nEND\r\n"));
    add_server(&stats, WORD("STAT novel 1\r\nSTAT bytes 9\r\nSTAT curr_items 40\r\n"
                            "STAT hash_power_level 16\r\nSTAT long " KEY_250 "\r\nEND\r\n"));
    CU_ASSERT(says(&stats, WORD("STAT cmd_get 5\r\nSTAT bytes 9\r\nSTAT curr_items 42\r\n"
                                "STAT hash_power_level 17\r\nSTAT novel 1\r\nEND\r\n")));
}

static void gives_the_settings_that_hold_on_every_server(void)
{
    struct stats stats = {.group = STATS_SETTINGS};
    add_server(&stats, WORD("STAT maxbytes 1\r\nSTAT item_size_max 9\r\nSTAT cas_enabled yes\r\n"
                            "STAT chunk_size 48\r\nSTAT ssl_key /key\r\nEND\r\n"));
    add_server(&stats, WORD("STAT maxbytes 2\r\nSTAT item_size_max 8\r\nSTAT cas_enabled no\r\n"
                            "STAT chunk_size 50\r\nEND\r\n"));
    add_server(&stats, WORD("STAT cas_enabled yes\r\nEND\r\n"));
    CU_ASSERT(says(&stats, WORD("STAT maxbytes 3\r\nSTAT item_size_max 8\r\n"
                                "STAT cas_enabled no\r\nSTAT chunk_size 48\r\nEND\r\n")));
}

static void joins_slab_classes_in_order(void)
{
    struct stats stats = {.group = STATS_SLABS};
    add_server(&stats, WORD("STAT 10:chunk_size 752\r\nSTAT 10:total_pages 1\r\n"
                            "STAT active_slabs 1\r\nEND\r\n"));
    add_server(&stats, WORD("STAT 2:total_pages 4\r\nSTAT 10:chunk_size 752\r\n"
                            "STAT 10:total_pages 2\r\nSTAT active_slabs 2\r\nEND\r\n"));
    CU_ASSERT_EQUAL(stats_classes(&stats), 1 << 2 | 1 << 10);
    CU_ASSERT(says(&stats, WORD("STAT 2:total_pages 4\r\nSTAT 10:chunk_size 752\r\n"
                                "STAT 10:total_pages 3\r\nSTAT active_slabs 2\r\nEND\r\n")));
}

static void gives_the_oldest_item_and_the_youngest_eviction(void)
{
    struct stats stats = {.group = STATS_ITEMS};
    add_server(&stats, WORD("STAT items:1:age 5\r\nSTAT items:1:evicted_time 30\r\nEND\r\n"));
    add_server(&stats, WORD("STAT items:1:age 7\r\nSTAT items:1:evicted_time 20\r\nEND\r\n"));
    add_server(&stats, WORD("STAT items:1:age 6\r\nSTAT items:1:evicted_time 0\r\nEND\r\n"));
    CU_ASSERT(says(&stats, WORD("STAT items:1:age 7\r\nSTAT items:1:evicted_time 20\r\nEND\r\n")));
}

static bool lists(struct word text, struct word key)
{
    struct dump_line line;
    return dump_parse(&line, text.at, text.len - 1) == DUMP_PARTIAL &&
           dump_parse(&line, text.at, text.len) == DUMP_KEY && line.used == text.len &&
           word_is((struct word){line.key, line.key_len}, key);
}

static void reads_the_keys_of_a_dump(void)
{
    CU_ASSERT(lists(WORD("key=k exp=-1 la=1 cas=2 fetch=no cls=1 size=63\n"), WORD("k")));
    CU_ASSERT(lists(WORD("key=a%20%00%ff%0A exp=-1 flags=0 \n"), WORD("a \0\xff\n")));
    CU_ASSERT(lists(WORD("key=" KEY_250 " exp=-1\n"), WORD(KEY_250)));
}

static enum dump_result dump_result_of(const char *text)
{
    return dump_parse(&(struct dump_line){0}, text, strlen(text));
}

static void reads_the_other_lines_of_a_dump(void)
{
    CU_ASSERT_EQUAL(dump_result_of("OK\r\n"), DUMP_SKIPPED);
    CU_ASSERT_EQUAL(dump_result_of("END\r\n"), DUMP_END);
    CU_ASSERT_EQUAL(dump_result_of("BUSY currently processing crawler request\r\n"), DUMP_BUSY);
    CU_ASSERT_EQUAL(dump_result_of("ERROR locked try again later\r\n"), DUMP_BUSY);
    CU_ASSERT_EQUAL(dump_result_of("ERROR metadump not allowed\r\n"), DUMP_REFUSED);
    CU_ASSERT_EQUAL(dump_result_of("key= exp=-1\n"), DUMP_REFUSED);
    CU_ASSERT_EQUAL(dump_result_of("key=a%2 exp=-1\n"), DUMP_REFUSED);
    CU_ASSERT_EQUAL(dump_result_of("key=" KEY_251 " exp=-1\n"), DUMP_REFUSED);
    CU_ASSERT_EQUAL(dump_result_of("key=" TEN(KEY_250) TEN(KEY_250)), DUMP_REFUSED);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(reads_text_replies),
        UNIT_TEST(reads_meta_replies),
        UNIT_TEST(takes_an_error_line_for_a_reply),
        UNIT_TEST(refuses_the_reply_to_another_command),
        UNIT_TEST(refuses_data_of_another_key),
        UNIT_TEST(knows_garbage_without_awaiting_more),
        UNIT_TEST(asks_for_a_whole_value_at_once),
        UNIT_TEST(leaves_the_rest_of_a_shared_line_to_its_later_keys),
        UNIT_TEST(makes_up_the_miss_that_a_server_would_send),
        UNIT_TEST(sums_what_only_servers_know),
        UNIT_TEST(gives_the_settings_that_hold_on_every_server),
        UNIT_TEST(joins_slab_classes_in_order),
        UNIT_TEST(gives_the_oldest_item_and_the_youngest_eviction),
        UNIT_TEST(reads_the_keys_of_a_dump),
        UNIT_TEST(reads_the_other_lines_of_a_dump),
    };
    return UNIT_RUN("replies", tests);
}
