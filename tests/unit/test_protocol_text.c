#include "exchange.h"
#include "protocol/local_reply.h"

#define HIT(key) "VALUE " key " 0 1\r\nv\r\n"

static void relays_every_command(void)
{
    RELAYS("get k\r\n", "VALUE k 7 2\r\n\r\n\r\nEND\r\n");
    RELAYS("gets k\r\n", "VALUE k 7 1 99\r\nv\r\nEND\r\n");
    RELAYS("gat 10 k\r\n", HIT("k") "END\r\n");
    RELAYS("gats -1 k\r\n", "END\r\n");
    RELAYS("set k 4294967295 60 1\r\nv\r\n", "STORED\r\n");
    RELAYS("set " KEY_250 " 0 0 0\r\n\r\n", "STORED\r\n");
    RELAYS("add k 0 0 1\r\nv\r\n", "NOT_STORED\r\n");
    RELAYS("replace k 0 0 1\r\nv\r\n", "STORED\r\n");
    RELAYS("append k 0 0 1\r\nv\r\n", "STORED\r\n");
    RELAYS("prepend k 0 0 1\r\nv\r\n", "NOT_STORED\r\n");
    RELAYS("cas k 0 0 1 18446744073709551615\r\nv\r\n", "EXISTS\r\n");
    RELAYS("incr k 18446744073709551615\r\n", "18446744073709551615\r\n");
    RELAYS("decr k 1\r\n", "NOT_FOUND\r\n");
    RELAYS("touch k 5\r\n", "TOUCHED\r\n");
    RELAYS("delete k\r\n", "DELETED\r\n");
    RELAYS("flush_all\r\n", "OK\r\n");
    RELAYS("stats items\r\n", "STAT items:1:number 2\r\nEND\r\n");
    REWRITES("stats  slabs x\r\n", "stats slabs\r\n", "END\r\n");
}

static void answers_some_commands_alone(void)
{
    ANSWERS("version\r\n", "VERSION " PROTOCOL_VERSION "\r\n");
    ANSWERS("verbosity 1\r\n", "OK\r\n");
    ANSWERS("verbosity 1 noreply\r\n", "");
    ANSWERS("verbosity\r\n", "ERROR\r\n");
    ANSWERS("stats conns\r\nstats extstore \r\n", "END\r\nEND\r\n");
    ANSWERS("stats reset\r\n", "RESET\r\n");
    ANSWERS("stats nonsense\r\n", "ERROR\r\n");
    ANSWERS("mn x\r\nversion x\r\n", "MN\r\nVERSION " PROTOCOL_VERSION "\r\n");
}

/* libmemcached copies it unchecked into 32 bytes, and refuses a first number of 0. */
static void has_a_version_that_every_client_can_read(void)
{
    const char version[] = PROTOCOL_VERSION;
    CU_ASSERT(sizeof version <= 32);
    CU_ASSERT_PTR_NULL(strchr(version, ' '));
    CU_ASSERT(version[0] >= '1' && version[0] <= '9' && version[1] == '.');
}

static void refuses_to_administer_a_server(void)
{
#define REFUSED "CLIENT_ERROR this command is for one server, not for a proxy\r\n"
    ANSWERS("shutdown\r\nslabs reassign 1 2\r\nwatch\r\n", REFUSED REFUSED REFUSED);
    ANSWERS("lru_crawler crawl all\r\nlru mode flat\r\n", REFUSED REFUSED);
    ANSWERS("cache_memlimit 8\r\nstats detail on\r\n", REFUSED REFUSED);
}

static void hands_out_keys_in_order_with_one_end(void)
{
    TRANSLATES("get a  b a \r\n", "get a\r\nget b\r\nget a\r\n",
               HIT("a") "END\r\nEND\r\n" HIT("a") "END\r\n", HIT("a") HIT("a") "END\r\n");
    TRANSLATES("gat 5 a b\nmn\n", "gat 5 a\r\ngat 5 b\r\n", "END\r\n" HIT("b") "END\r\n",
               HIT("b") "END\r\nMN\r\n");
}

static void takes_an_error_for_a_miss_in_a_retrieval(void)
{
    TRANSLATES("get a b\r\n", "get a\r\nget b\r\n",
               "SERVER_ERROR out of memory\r\n" HIT("b") "END\r\n", HIT("b") "END\r\n");
}

/* The caller frees the bytes. */
static struct drained repeated(struct word head, struct word body, size_t count, struct word tail)
{
    struct output text = {0};
    output_append(&text, head.at, head.len);
    for (size_t i = 0; i < count; i++)
        output_append(&text, body.at, body.len);
    output_append(&text, tail.at, tail.len);
    return drain(&text);
}

static struct word word_of(struct drained text)
{
    return (struct word){text.bytes, text.len};
}

static void takes_a_retrieval_of_150_kilobytes(void)
{
    enum { KEYS = 600 };
    struct drained request = repeated(WORD("gat 1"), WORD(" " KEY_250), KEYS, WORD("\r\n"));
    struct drained forwarded = repeated(WORD(""), WORD("gat 1 " KEY_250 "\r\n"), KEYS, WORD(""));
    struct drained reply = repeated(WORD(""), WORD("END\r\n"), KEYS, WORD(""));
    CU_ASSERT(goes((struct exchange){word_of(request), word_of(forwarded), word_of(reply),
                                     WORD("END\r\n"), false}));
    free(request.bytes);
    free(forwarded.bytes);
    free(reply.bytes);
}

static void closes_on_a_line_past_the_limit(void)
{
    struct drained longest = repeated(WORD("mn"), WORD(" "), TEST_MAX_LINE - 4, WORD("\r\n"));
    struct drained longer = repeated(WORD("mn"), WORD(" "), TEST_MAX_LINE - 3, WORD("\r\n"));
    CU_ASSERT(goes((struct exchange){.request = word_of(longest), .answer = WORD("MN\r\n")}));
    CU_ASSERT(goes((struct exchange){.request = word_of(longer),
                                     .answer = WORD("CLIENT_ERROR line too long\r\n"),
                                     .closes = true}));
    free(longest.bytes);
    free(longer.bytes);
}

static void closes_on_quit_and_on_http(void)
{
    CLOSES("mn\r\nquit\r\nget k\r\n", "MN\r\n");
    CLOSES("quit x\r\n", "");
    CLOSES("POST / HTTP/1.1\r\n\r\nflush_all\r\n", "");
}

static void refuses_a_long_key_at_any_position(void)
{
    ANSWERS("get " KEY_251 "\r\n", BAD_FORMAT);
    ANSWERS("get " KEY_251 " a\r\n", BAD_FORMAT);
    ANSWERS("gets a " KEY_251 " b\r\n", BAD_FORMAT);
    ANSWERS("gat 1 " KEY_250 " " KEY_251 "\r\n", BAD_FORMAT);
    ANSWERS("delete " KEY_251 "\r\nincr " KEY_251 " 1\r\ntouch " KEY_251 " 1\r\n",
            BAD_FORMAT BAD_FORMAT BAD_FORMAT);
    TRANSLATES("get a\r\nget " KEY_251 "\r\nmn\r\n", "get a\r\n", HIT("a") "END\r\n",
               HIT("a") "END\r\n" BAD_FORMAT "MN\r\n");
}

static void refuses_a_nul_in_a_key(void)
{
    ANSWERS("get k\0z\r\n", BAD_FORMAT);
    ANSWERS("get a k\0z b\r\n", BAD_FORMAT);
    ANSWERS("set k\0z 0 0 1\r\nv\r\n", BAD_FORMAT);
    ANSWERS("delete k\0z\r\n", BAD_FORMAT);
}

static void keeps_other_control_bytes_in_a_key(void)
{
    RELAYS("get \x01\t\x7f\xff\rk\r\n", HIT("\x01\t\x7f\xff\rk") "END\r\n");
    RELAYS("get k\r\r\n", HIT("k\r") "END\r\n");
    TRANSLATES("get k\r j\r\n", "get k\r\r\nget j\r\n", "END\r\nEND\r\n", "END\r\n");
}

static void never_runs_the_data_of_a_bad_store(void)
{
    ANSWERS("set " KEY_251 " 0 0 8\r\ndelete k\r\n", BAD_FORMAT);
    ANSWERS("set k -1 0 8\r\ndelete k\r\n", BAD_FORMAT);
    ANSWERS("set k 0 soon 8\r\ndelete k\r\n", BAD_FORMAT);
    ANSWERS("cas k 0 0 8 x\r\ndelete k\r\n", BAD_FORMAT);
}

static void cannot_skip_data_of_unknown_length(void)
{
    ANSWERS("set k 0 0 -1\r\nmn\r\n", BAD_FORMAT "MN\r\n");
    ANSWERS("set k 0 0 x\r\nmn\r\n", BAD_FORMAT "MN\r\n");
    ANSWERS("set k 0 0 2147483646\r\nmn\r\n", BAD_FORMAT "MN\r\n");
    ANSWERS("set k 0 0 4294967297\r\nmn\r\n", BAD_FORMAT "MN\r\n");
    ANSWERS("set k 0 0\r\nmn\r\n", "ERROR\r\nMN\r\n");
    ANSWERS("cas k 0 0 2\r\nmn\r\n", "ERROR\r\nMN\r\n");
    ANSWERS("set k 0 0 2 noreply x\r\nmn\r\n", "ERROR\r\nMN\r\n");
}

static void forwards_no_data_of_the_wrong_length(void)
{
#define BAD_CHUNK "CLIENT_ERROR bad data chunk\r\n"
    ANSWERS("set k 0 0 1\r\nvalue\r\n", BAD_CHUNK "ERROR\r\n");
    ANSWERS("set k 0 0 5\r\nv\r\nme k\r\nmn\r\n", BAD_CHUNK "ERROR\r\nMN\r\n");
    ANSWERS("set k 0 0 1\r\nv\nmn\r\n", BAD_CHUNK "ERROR\r\n");
}

static void keeps_noreply_from_the_server(void)
{
    TRANSLATES("set k 0 0 1 noreply\r\nv\r\n", "set k 0 0 1\r\nv\r\n", "STORED\r\n", "");
    TRANSLATES("cas k 0 0 1 5 noreply\r\nv\r\n", "cas k 0 0 1 5\r\nv\r\n", "EXISTS\r\n", "");
    TRANSLATES("touch k 1 noreply\r\n", "touch k 1\r\n", "NOT_FOUND\r\n", "");
    TRANSLATES("delete k noreply\r\n", "delete k\r\n", "DELETED\r\n", "");
    TRANSLATES("flush_all noreply\r\n", "flush_all\r\n", "OK\r\n", "");
    REWRITES("set k 0 0 1 other\r\nv\r\n", "set k 0 0 1\r\nv\r\n", "STORED\r\n");
}

static void hides_errors_under_noreply(void)
{
#define NOT_NUMERIC "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n"
    RELAYS("incr k 1\r\n", NOT_NUMERIC);
    TRANSLATES("incr k 1 noreply\r\n", "incr k 1\r\n", NOT_NUMERIC, "");
    ANSWERS("incr k x noreply\r\n", "");
    ANSWERS("set k x 0 1 noreply\r\nv\r\n", "");
    ANSWERS("set k 0 0 1 noreply\r\nvxx", "");
    ANSWERS("add k 0 0 17 noreply\r\n" TOO_LARGE_VALUE "\r\n", "");
    ANSWERS("touch k 1 2 noreply\r\n", "ERROR\r\n");
}

static void takes_the_old_forms_of_delete(void)
{
    REWRITES("delete noreply\r\n", "delete noreply 0\r\n", "NOT_FOUND\r\n");
    RELAYS("delete noreply 0\r\n", "NOT_FOUND\r\n");
    REWRITES("delete k 0\r\n", "delete k\r\n", "DELETED\r\n");
    TRANSLATES("delete k 0 noreply\r\n", "delete k\r\n", "DELETED\r\n", "");
    ANSWERS("delete k 5\r\n",
            "CLIENT_ERROR bad command line format.  Usage: delete <key> [noreply]\r\n");
}

static void tidies_sloppy_lines(void)
{
    REWRITES("get k\n", "get k\r\n", "END\r\n");
    REWRITES("  get   k  \r\n", "get k\r\n", "END\r\n");
    REWRITES("set  k  0  0  1 \nv\r\n", "set k 0 0 1\r\nv\r\n", "STORED\r\n");
}

static void knows_no_other_command(void)
{
    ANSWERS("GET k\r\nget\tk\r\ngte k\r\nbget k\r\n", "ERROR\r\nERROR\r\nERROR\r\nERROR\r\n");
    ANSWERS("\r\n\n  \r\n", "ERROR\r\nERROR\r\nERROR\r\n");
    ANSWERS("get\r\nget \r\ngat\r\n", "ERROR\r\nERROR\r\nERROR\r\n");
    ANSWERS("gat 10\r\n", "END\r\n");
}

static void reads_numbers_as_memcached_does(void)
{
    REWRITES("set k 007 060 01\r\nv\r\n", "set k 7 60 1\r\nv\r\n", "STORED\r\n");
    REWRITES("set k 0 0 +1\r\nv\r\n", "set k 0 0 1\r\nv\r\n", "STORED\r\n");
    REWRITES("incr k +1\r\n", "incr k 1\r\n", "2\r\n");
    REWRITES("set k 4294967301 0 1\r\nv\r\n", "set k 5 0 1\r\nv\r\n", "STORED\r\n");
#define BAD_DELTA "CLIENT_ERROR invalid numeric delta argument\r\n"
    ANSWERS("incr k 0x1\r\nincr k 1.5\r\ndecr k -1\r\n", BAD_DELTA BAD_DELTA BAD_DELTA);
    ANSWERS("incr k 18446744073709551616\r\n", BAD_DELTA);
}

static void keeps_the_low_32_bits_of_an_exptime(void)
{
    RELAYS("set k 0 -1 1\r\nv\r\n", "STORED\r\n");
    RELAYS("touch k 2592001\r\n", "TOUCHED\r\n");
    REWRITES("touch k 2147483648\r\n", "touch k -2147483648\r\n", "TOUCHED\r\n");
    REWRITES("touch k 4294967396\r\n", "touch k 100\r\n", "TOUCHED\r\n");
#define BAD_EXPTIME "CLIENT_ERROR invalid exptime argument\r\n"
    ANSWERS("touch k x\r\ngat x k\r\nflush_all x\r\n", BAD_EXPTIME BAD_EXPTIME BAD_EXPTIME);
}

static void keeps_the_delay_of_a_flush_from_the_server(void)
{
    REWRITES("flush_all 3\r\n", "flush_all\r\n", "OK\r\n");
    CU_ASSERT_EQUAL(COMMAND("flush_all 3 noreply\r\n").exptime, 3);
    CU_ASSERT_EQUAL(COMMAND("flush_all -3\r\n").exptime, 0);
    CU_ASSERT_EQUAL(COMMAND("flush_all \r\n").exptime, 0);
}

static void deletes_what_a_refused_set_would_have_replaced(void)
{
    RELAYS("set k 0 0 16\r\n0123456789abcdef\r\n", "STORED\r\n");
    TRANSLATES("set k 0 0 17\r\n" TOO_LARGE_VALUE "\r\nmn\r\n", "delete k\r\n", "DELETED\r\n",
               TOO_LARGE "MN\r\n");
    TRANSLATES("set k 0 0 2147483645\r\nmn\r\n", "delete k\r\n", "NOT_FOUND\r\n", TOO_LARGE);
    ANSWERS("add k 0 0 17\r\n" TOO_LARGE_VALUE "\r\n", TOO_LARGE);
    ANSWERS("replace k 0 0 17\r\n" TOO_LARGE_VALUE "\r\n", TOO_LARGE);
    ANSWERS("append k 0 0 17\r\n" TOO_LARGE_VALUE "\r\n", TOO_LARGE);
    ANSWERS("cas k 0 0 17 1\r\n" TOO_LARGE_VALUE "\r\n", TOO_LARGE);
}

static void awaits_no_value_when_memory_is_short(void)
{
#define SET "set k 0 0 5\r\nvalue\r\n"
    struct exchange whole = EXCHANGE(SET, SET, "STORED\r\n", "STORED\r\n", false);
    struct exchange cut = EXCHANGE(SET "mn\r\n", "delete k\r\n", "DELETED\r\n",
                                   "SERVER_ERROR out of memory storing object\r\nMN\r\n", false);
    CU_ASSERT(goes_in_steps(&whole, SIZE_MAX, true));
    CU_ASSERT(goes_in_steps(&cut, 1, true));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(relays_every_command),
        UNIT_TEST(answers_some_commands_alone),
        UNIT_TEST(has_a_version_that_every_client_can_read),
        UNIT_TEST(refuses_to_administer_a_server),
        UNIT_TEST(hands_out_keys_in_order_with_one_end),
        UNIT_TEST(takes_an_error_for_a_miss_in_a_retrieval),
        UNIT_TEST(takes_a_retrieval_of_150_kilobytes),
        UNIT_TEST(closes_on_a_line_past_the_limit),
        UNIT_TEST(closes_on_quit_and_on_http),
        UNIT_TEST(refuses_a_long_key_at_any_position),
        UNIT_TEST(refuses_a_nul_in_a_key),
        UNIT_TEST(keeps_other_control_bytes_in_a_key),
        UNIT_TEST(never_runs_the_data_of_a_bad_store),
        UNIT_TEST(cannot_skip_data_of_unknown_length),
        UNIT_TEST(forwards_no_data_of_the_wrong_length),
        UNIT_TEST(keeps_noreply_from_the_server),
        UNIT_TEST(hides_errors_under_noreply),
        UNIT_TEST(takes_the_old_forms_of_delete),
        UNIT_TEST(tidies_sloppy_lines),
        UNIT_TEST(knows_no_other_command),
        UNIT_TEST(reads_numbers_as_memcached_does),
        UNIT_TEST(keeps_the_low_32_bits_of_an_exptime),
        UNIT_TEST(keeps_the_delay_of_a_flush_from_the_server),
        UNIT_TEST(deletes_what_a_refused_set_would_have_replaced),
        UNIT_TEST(awaits_no_value_when_memory_is_short),
    };
    return UNIT_RUN("text protocol", tests);
}
