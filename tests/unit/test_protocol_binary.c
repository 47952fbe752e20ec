#include "exchange.h"
#include "protocol/local_reply.h"

/* Packets are spelt out, so that nothing here shares a mistake with the code under test. Each
 * length and status is the number's last byte. */
#define NO_CAS "\0\0\0\0\0\0\0\0"
#define CAS_258 "\0\0\0\0\0\0\1\2"
#define HEADER(magic, opcode, key_len, extras_len, status, body_len, cas)                          \
    magic opcode "\0" key_len extras_len "\0\0" status "\0\0\0" body_len "OPAQ" cas
#define REQUEST(opcode, key_len, extras_len, body_len, cas)                                        \
    HEADER("\x80", opcode, key_len, extras_len, "\0", body_len, cas)
#define SUCCESS(opcode, key_len, extras_len, body_len, cas)                                        \
    HEADER("\x81", opcode, key_len, extras_len, "\0", body_len, cas)
#define FAILURE(opcode, status, body_len)                                                          \
    HEADER("\x81", opcode, "\0", "\0", status, body_len, NO_CAS)

#define FLAGS_7 "\0\0\0\7"
#define TTL_60 "\0\0\0\x3c"
#define NEVER_CREATE "\xff\xff\xff\xff"

#define BARE(opcode) REQUEST(opcode, "\0", "\0", "\0", NO_CAS)
#define KEYED(opcode, cas) REQUEST(opcode, "\1", "\0", "\1", cas) "k"
#define TOUCH(opcode, exptime) REQUEST(opcode, "\1", "\4", "\5", NO_CAS) exptime "k"
#define STORE(opcode, cas) REQUEST(opcode, "\1", "\x08", "\x0a", cas) FLAGS_7 TTL_60 "kv"
#define CONCATENATE(opcode, cas) REQUEST(opcode, "\1", "\0", "\2", cas) "kv"
#define COUNT(opcode, exptime, cas)                                                                \
    REQUEST(opcode, "\1", "\x14", "\x15", cas) "\0\0\0\1\0\0\0\0\0\0\0\0\0\0\0\5" exptime "k"

#define DONE(opcode, cas) SUCCESS(opcode, "\0", "\0", "\0", cas)
#define HIT(opcode) SUCCESS(opcode, "\0", "\4", "\5", CAS_258) FLAGS_7 "v"
#define HIT_WITH_KEY(opcode) SUCCESS(opcode, "\1", "\4", "\6", CAS_258) FLAGS_7 "kv"
#define COUNTED(opcode) SUCCESS(opcode, "\0", "\0", "\x08", CAS_258) "\0\0\0\0\0\0\0\5"
#define NOT_FOUND(opcode) FAILURE(opcode, "\1", "\x09") "Not found"
#define KEY_NOT_FOUND(opcode) HEADER("\x81", opcode, "\1", "\0", "\1", "\1", NO_CAS) "k"
#define EXISTS(opcode) FAILURE(opcode, "\2", "\x14") "Data exists for key."
#define OVERSIZED(opcode) FAILURE(opcode, "\3", "\x0a") "Too large."
#define INVALID(opcode) FAILURE(opcode, "\4", "\x11") "Invalid arguments"
#define NOT_STORED(opcode) FAILURE(opcode, "\5", "\x0b") "Not stored."
#define UNKNOWN(opcode) FAILURE(opcode, "\x81", "\x0f") "Unknown command"

#define NOOP BARE("\x0a")
#define NOOP_DONE DONE("\x0a", NO_CAS)

#define META_GET "mg k v f c k\r\n"
#define META_GAT "mg k T60 v f c k\r\n"
#define META_HIT "VA 1 f7 c258 kk\r\nv\r\n"
#define META_MISS "EN kk\r\n"
#define META_STORE(more) "ms k 1 c F7 T60" more "\r\nv\r\n"
#define META_COUNT(more) "ma k v c D4294967296" more " k\r\n"
#define META_COUNTED "VA 1 c258 kk\r\n5\r\n"

static void reads(void)
{
    TRANSLATES(KEYED("\x00", NO_CAS), META_GET, META_HIT, HIT("\x00"));
    TRANSLATES(KEYED("\x00", CAS_258), META_GET, META_MISS, NOT_FOUND("\x00"));
    TRANSLATES(KEYED("\x0c", NO_CAS), META_GET, META_HIT, HIT_WITH_KEY("\x0c"));
    TRANSLATES(KEYED("\x0c", NO_CAS), META_GET, META_MISS, KEY_NOT_FOUND("\x0c"));
}

static void reads_and_touches(void)
{
    TRANSLATES(TOUCH("\x1d", TTL_60), META_GAT, META_HIT, HIT("\x1d"));
    TRANSLATES(TOUCH("\x1d", TTL_60), META_GAT, META_MISS, NOT_FOUND("\x1d"));
    TRANSLATES(TOUCH("\x23", TTL_60), META_GAT, META_HIT, HIT_WITH_KEY("\x23"));
    TRANSLATES(TOUCH("\x23", TTL_60), META_GAT, META_MISS, KEY_NOT_FOUND("\x23"));
    TRANSLATES(TOUCH("\x1c", TTL_60), "mg k T60 f c k\r\n", "HD f7 c258 kk\r\n",
               SUCCESS("\x1c", "\0", "\4", "\4", CAS_258) FLAGS_7);
    TRANSLATES(TOUCH("\x1c", TTL_60), "mg k T60 f c k\r\n", META_MISS, NOT_FOUND("\x1c"));
}

static void hides_only_the_miss_of_a_quiet_read(void)
{
    TRANSLATES(KEYED("\x09", NO_CAS) KEYED("\x09", NO_CAS) NOOP, META_GET META_GET,
               META_MISS META_HIT, HIT("\x09") NOOP_DONE);
    TRANSLATES(KEYED("\x0d", NO_CAS) KEYED("\x0d", NO_CAS), META_GET META_GET, META_HIT META_MISS,
               HIT_WITH_KEY("\x0d"));
    TRANSLATES(TOUCH("\x1e", TTL_60) TOUCH("\x1e", TTL_60), META_GAT META_GAT, META_HIT META_MISS,
               HIT("\x1e"));
    TRANSLATES(TOUCH("\x24", TTL_60) TOUCH("\x24", TTL_60), META_GAT META_GAT, META_HIT META_MISS,
               HIT_WITH_KEY("\x24"));
}

static void stores(void)
{
    TRANSLATES(STORE("\1", NO_CAS), META_STORE(""), "HD c258\r\n", DONE("\1", CAS_258));
    TRANSLATES(STORE("\1", CAS_258), META_STORE(" C258"), "EX c0\r\n", EXISTS("\1"));
    TRANSLATES(STORE("\1", CAS_258), META_STORE(" C258"), "NF c0\r\n", NOT_FOUND("\1"));
    TRANSLATES(STORE("\2", NO_CAS), META_STORE(" ME"), "NS c0\r\n", EXISTS("\2"));
    TRANSLATES(STORE("\2", CAS_258), META_STORE(" C258"), "HD c258\r\n", DONE("\2", CAS_258));
    TRANSLATES(STORE("\3", NO_CAS), META_STORE(" MR"), "NS c0\r\n", NOT_FOUND("\3"));
    TRANSLATES(STORE("\3", CAS_258), META_STORE(" C258"), "EX c0\r\n", EXISTS("\3"));
}

static void appends_and_prepends(void)
{
    TRANSLATES(CONCATENATE("\x0e", NO_CAS), "ms k 1 c MA\r\nv\r\n", "HD c258\r\n",
               DONE("\x0e", CAS_258));
    TRANSLATES(CONCATENATE("\x0f", NO_CAS), "ms k 1 c MP\r\nv\r\n", "NS c0\r\n",
               NOT_STORED("\x0f"));
    TRANSLATES(CONCATENATE("\x0e", CAS_258), "ms k 1 c MA C258\r\nv\r\n", "EX c0\r\n",
               EXISTS("\x0e"));
}

static void deletes(void)
{
    TRANSLATES(KEYED("\4", NO_CAS), "md k\r\n", "HD\r\n", DONE("\4", NO_CAS));
    TRANSLATES(KEYED("\4", NO_CAS), "md k\r\n", "NF\r\n", NOT_FOUND("\4"));
    TRANSLATES(KEYED("\4", CAS_258), "md k C258\r\n", "EX\r\n", EXISTS("\4"));
}

static void counts(void)
{
    TRANSLATES(COUNT("\5", TTL_60, NO_CAS), META_COUNT(" J5 N60"), META_COUNTED, COUNTED("\5"));
    TRANSLATES(COUNT("\6", NEVER_CREATE, NO_CAS), META_COUNT(" MD"), "NF kk\r\n", NOT_FOUND("\6"));
    TRANSLATES(COUNT("\5", NEVER_CREATE, CAS_258), META_COUNT(" C258"), "EX kk\r\n", EXISTS("\5"));
    TRANSLATES(COUNT("\5", NEVER_CREATE, NO_CAS), META_COUNT(""),
               "CLIENT_ERROR cannot increment or decrement non-numeric value\r\n",
               FAILURE("\5", "\6", "\x2e") "Non-numeric server-side value for incr or decr");
}

static void hides_only_the_success_of_a_quiet_write(void)
{
    TRANSLATES(STORE("\x11", NO_CAS), META_STORE(""), "HD c1\r\n", "");
    TRANSLATES(STORE("\x12", NO_CAS), META_STORE(" ME"), "HD c1\r\n", "");
    TRANSLATES(STORE("\x12", NO_CAS), META_STORE(" ME"), "NS c0\r\n", EXISTS("\x12"));
    TRANSLATES(STORE("\x13", NO_CAS), META_STORE(" MR"), "HD c1\r\n", "");
    TRANSLATES(KEYED("\x14", NO_CAS), "md k\r\n", "HD\r\n", "");
    TRANSLATES(KEYED("\x14", NO_CAS), "md k\r\n", "NF\r\n", NOT_FOUND("\x14"));
    TRANSLATES(COUNT("\x15", NEVER_CREATE, NO_CAS), META_COUNT(""), META_COUNTED, "");
    TRANSLATES(COUNT("\x16", NEVER_CREATE, NO_CAS), META_COUNT(" MD"), META_COUNTED, "");
    TRANSLATES(CONCATENATE("\x19", NO_CAS), "ms k 1 c MA\r\nv\r\n", "HD c1\r\n", "");
    TRANSLATES(CONCATENATE("\x1a", NO_CAS), "ms k 1 c MP\r\nv\r\n", "HD c1\r\n", "");
    TRANSLATES(BARE("\x18"), "flush_all\r\n", "OK\r\n", "");
}

static void answers_some_opcodes_alone(void)
{
    ANSWERS(NOOP, NOOP_DONE);
    ANSWERS(BARE("\x0b"), SUCCESS("\x0b", "\0", "\0", "\x0e", NO_CAS) PROTOCOL_VERSION);
    CLOSES(NOOP BARE("\7") NOOP, NOOP_DONE DONE("\7", NO_CAS));
    CLOSES(BARE("\x17"), "");
}

static void flushes(void)
{
#define DELAYED_FLUSH REQUEST("\x08", "\0", "\4", "\4", NO_CAS) TTL_60
    TRANSLATES(BARE("\x08"), "flush_all\r\n", "OK\r\n", DONE("\x08", NO_CAS));
    TRANSLATES(DELAYED_FLUSH, "flush_all\r\n", "OK\r\n", DONE("\x08", NO_CAS));
    CU_ASSERT_EQUAL(COMMAND(DELAYED_FLUSH).exptime, 60);
    TRANSLATES(BARE("\x08"), "flush_all\r\n", "CLIENT_ERROR no\r\n",
               FAILURE("\x08", "\x20", "\2") "no");
}

static void sends_a_packet_for_each_statistic(void)
{
    TRANSLATES(BARE("\x10"), "stats\r\n", "STAT pid 12\r\nEND\r\n",
               SUCCESS("\x10", "\3", "\0", "\5", NO_CAS) "pid12" DONE("\x10", NO_CAS));
    ANSWERS(REQUEST("\x10", "\5", "\0", "\5", NO_CAS) "conns", DONE("\x10", NO_CAS));
    TRANSLATES(REQUEST("\x10", "\5", "\0", "\5", NO_CAS) "items", "stats items\r\n", "END\r\n",
               DONE("\x10", NO_CAS));
    ANSWERS(KEYED("\x10", NO_CAS), NOT_FOUND("\x10"));
}

static void skips_an_unknown_request_and_stays_open(void)
{
    ANSWERS(BARE("\x20") NOOP, UNKNOWN("\x20") NOOP_DONE);
    ANSWERS(CONCATENATE("\x21", NO_CAS) NOOP, UNKNOWN("\x21") NOOP_DONE);
    ANSWERS(STORE("\x7f", NO_CAS) NOOP, UNKNOWN("\x7f") NOOP_DONE);
}

static void closes_after_a_bad_frame(void)
{
    CLOSES(BARE("\x00") NOOP, INVALID("\x00"));
    CLOSES(REQUEST("\x00", "\xfb", "\0", "\xfb", NO_CAS) KEY_251, INVALID("\x00"));
    CLOSES(TOUCH("\x00", TTL_60), INVALID("\x00"));
    CLOSES(CONCATENATE("\1", NO_CAS), INVALID("\1"));
    CLOSES(CONCATENATE("\4", NO_CAS), INVALID("\4"));
    CLOSES(KEYED("\x0a", NO_CAS), INVALID("\x0a"));
    CLOSES(REQUEST("\x00", "\2", "\0", "\1", NO_CAS) "k", UNKNOWN("\x00"));
}

static void keeps_to_the_protocol_of_the_first_byte(void)
{
    CLOSES(NOOP "get a-key-of-some-length\r\n", NOOP_DONE);
    ANSWERS("mn\r\n" BARE("\x0b") "\r\n", "MN\r\nERROR\r\n");
}

static void encodes_a_key_that_would_break_a_line(void)
{
#define DELETE(key_len) REQUEST("\4", key_len, "\0", key_len, NO_CAS)
    TRANSLATES(DELETE("\3") "a b", "md YSBi b\r\n", "HD\r\n", DONE("\4", NO_CAS));
    TRANSLATES(DELETE("\2") "a\n", "md YQo= b\r\n", "HD\r\n", DONE("\4", NO_CAS));
    TRANSLATES(DELETE("\1") "\0", "md AA== b\r\n", "HD\r\n", DONE("\4", NO_CAS));
    TRANSLATES(DELETE("\xfa") KEY_250, "md " KEY_250 "\r\n", "HD\r\n", DONE("\4", NO_CAS));
    ANSWERS(REQUEST("\x0e", "\xbb", "\0", "\xbc", NO_CAS) KEY_186 " v" NOOP,
            FAILURE("\x0e", "\4", "\x33") "a key with a space, LF or NUL has at most 186 bytes" //
            NOOP_DONE);
}

static void takes_no_part_of_a_key_for_a_flag(void)
{
    TRANSLATES(REQUEST("\x00", "\6", "\0", "\6", NO_CAS) "k f1 c", "mg ayBmMSBj b v f c k\r\n",
               "VA 1 f7 c258 kk f1 c\r\nv\r\n", HIT("\x00"));
}

static void keeps_a_far_exptime_in_the_future(void)
{
    TRANSLATES(TOUCH("\x1e", "\x80\0\0\0"), "mg k T2147483647 v f c k\r\n", META_MISS, "");
}

static void deletes_the_old_value_of_a_refused_set_only(void)
{
#define LARGE(opcode)                                                                              \
    REQUEST(opcode, "\1", "\x08", "\x1a", NO_CAS) FLAGS_7 TTL_60 "k" TOO_LARGE_VALUE
    TRANSLATES(LARGE("\x11") NOOP, "md k\r\n", "HD\r\n", OVERSIZED("\x11") NOOP_DONE);
    ANSWERS(LARGE("\2") LARGE("\3"), OVERSIZED("\2") OVERSIZED("\3"));
}

static void gives_each_server_error_a_status(void)
{
    TRANSLATES(STORE("\x11", NO_CAS), META_STORE(""), TOO_LARGE, OVERSIZED("\x11"));
    TRANSLATES(STORE("\1", NO_CAS), META_STORE(""), "SERVER_ERROR out of memory storing object\r\n",
               FAILURE("\1", "\x82", "\x0d") "Out of memory");
    TRANSLATES(STORE("\1", NO_CAS), META_STORE(""), "SERVER_ERROR no server\r\n",
               FAILURE("\1", "\x86", "\x09") "no server");
    TRANSLATES(KEYED("\x00", NO_CAS), META_GET, "SERVER_ERROR no server\r\n", NOT_FOUND("\x00"));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(reads),
        UNIT_TEST(reads_and_touches),
        UNIT_TEST(hides_only_the_miss_of_a_quiet_read),
        UNIT_TEST(stores),
        UNIT_TEST(appends_and_prepends),
        UNIT_TEST(deletes),
        UNIT_TEST(counts),
        UNIT_TEST(hides_only_the_success_of_a_quiet_write),
        UNIT_TEST(answers_some_opcodes_alone),
        UNIT_TEST(flushes),
        UNIT_TEST(sends_a_packet_for_each_statistic),
        UNIT_TEST(skips_an_unknown_request_and_stays_open),
        UNIT_TEST(closes_after_a_bad_frame),
        UNIT_TEST(keeps_to_the_protocol_of_the_first_byte),
        UNIT_TEST(encodes_a_key_that_would_break_a_line),
        UNIT_TEST(takes_no_part_of_a_key_for_a_flag),
        UNIT_TEST(keeps_a_far_exptime_in_the_future),
        UNIT_TEST(deletes_the_old_value_of_a_refused_set_only),
        UNIT_TEST(gives_each_server_error_a_status),
    };
    return UNIT_RUN("binary protocol", tests);
}
