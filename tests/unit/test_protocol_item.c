/* What routing builds on: the traits of commands, and the commands that the proxy composes. */
#include "exchange.h"
#include "protocol/item.h"

enum { NOW = 1700000000, MONTH = 2592000, CAP = 300 };

enum {
    MIRRORED = TRAIT_WRITES | TRAIT_MIRRORS,
    ONCE = TRAIT_WRITES | TRAIT_ONCE,
    COMPARING = ONCE | TRAIT_COMPARES_CAS,
};

#define HAS_TRAITS(request, expected) CU_ASSERT_EQUAL(COMMAND(request).traits, expected)

static void knows_the_traits_of_text_commands(void)
{
    HAS_TRAITS("get k\r\n", 0);
    HAS_TRAITS("get k j\r\n", 0);
    HAS_TRAITS("gets k\r\n", TRAIT_PINNED);
    HAS_TRAITS("gat 1 k\r\n", MIRRORED);
    HAS_TRAITS("gats 1 k\r\n", MIRRORED | TRAIT_PINNED);
    HAS_TRAITS("set k 0 0 1\r\nv\r\n", MIRRORED | TRAIT_BLIND);
    HAS_TRAITS("add k 0 0 1\r\nv\r\n", ONCE | TRAIT_CREATES);
    HAS_TRAITS("replace k 0 0 1\r\nv\r\n", ONCE);
    HAS_TRAITS("append k 0 0 1\r\nv\r\n", ONCE);
    HAS_TRAITS("prepend k 0 0 1\r\nv\r\n", ONCE);
    HAS_TRAITS("cas k 0 0 1 0\r\nv\r\n", COMPARING);
    HAS_TRAITS("incr k 1\r\n", ONCE);
    HAS_TRAITS("decr k 1\r\n", ONCE);
    HAS_TRAITS("touch k 1\r\n", MIRRORED);
    HAS_TRAITS("delete k\r\n", MIRRORED);
    HAS_TRAITS("set k 0 0 17\r\n", MIRRORED); /* refused, so a delete */
}

static void knows_the_traits_of_meta_reads(void)
{
    HAS_TRAITS("mg k v f t s u q Oc\r\n", 0);
    HAS_TRAITS("mg k c\r\n", TRAIT_PINNED);
    HAS_TRAITS("mg k h\r\n", TRAIT_PINNED);
    HAS_TRAITS("mg k l\r\n", TRAIT_PINNED);
    HAS_TRAITS("mg k R5\r\n", TRAIT_PINNED);
    HAS_TRAITS("mg k T5\r\n", MIRRORED);
    HAS_TRAITS("mg k N5\r\n", MIRRORED | TRAIT_CREATES | TRAIT_PINNED);
    HAS_TRAITS("me k\r\n", TRAIT_PINNED);
}

static void knows_the_traits_of_meta_writes(void)
{
    HAS_TRAITS("ms k 1 T5 F1\r\nv\r\n", MIRRORED | TRAIT_BLIND);
    HAS_TRAITS("ms k 1 MS c\r\nv\r\n", MIRRORED | TRAIT_BLIND | TRAIT_PINNED);
    HAS_TRAITS("ms k 1 ME\r\nv\r\n", ONCE | TRAIT_CREATES);
    HAS_TRAITS("ms k 1 MR\r\nv\r\n", ONCE);
    HAS_TRAITS("ms k 1 MA\r\nv\r\n", ONCE);
    HAS_TRAITS("ms k 1 MP N5\r\nv\r\n", ONCE | TRAIT_CREATES);
    HAS_TRAITS("ms k 1 C5 I\r\nv\r\n", COMPARING | TRAIT_INVALIDATES);
    HAS_TRAITS("md k\r\n", MIRRORED);
    HAS_TRAITS("md k I T5\r\n", MIRRORED);
    HAS_TRAITS("ma k\r\n", ONCE);
    HAS_TRAITS("ma k N5\r\n", ONCE | TRAIT_CREATES);
}

static void knows_which_commands_heed_a_cas_value(void)
{
    HAS_TRAITS("ms k 1 C0\r\nv\r\n", COMPARING);
    HAS_TRAITS("ms k 1 MR C5\r\nv\r\n", COMPARING);
    HAS_TRAITS("ms k 1 MA C5\r\nv\r\n", COMPARING);
    HAS_TRAITS("ms k 1 MA C0\r\nv\r\n", ONCE);
    HAS_TRAITS("ms k 1 ME C5\r\nv\r\n", ONCE | TRAIT_CREATES);
    HAS_TRAITS("md k C0\r\n", COMPARING | TRAIT_INVALIDATES);
    HAS_TRAITS("ma k C5\r\n", COMPARING);
    HAS_TRAITS("ma k C0\r\n", ONCE);
}

static bool is_sent_as(const struct draft *draft, struct word expected)
{
    struct output sent = {0};
    encode_command(&sent, &draft->command);
    return output_is(&sent, expected);
}

static void drafts_a_fetch_and_a_removal(void)
{
    struct draft draft;
    item_draft_fetch(&draft, "k", 1);
    CU_ASSERT(is_sent_as(&draft, WORD("mg k v f t c u k\r\n")));
    item_draft_fetch(&draft, "a b", 3);
    CU_ASSERT(is_sent_as(&draft, WORD("mg YSBi b v f t c u\r\n")));
    item_draft_remove(&draft, "k", 1, 0);
    CU_ASSERT(is_sent_as(&draft, WORD("md k\r\n")));
    item_draft_remove(&draft, "a b", 3, 12);
    CU_ASSERT(is_sent_as(&draft, WORD("md YSBi b C12\r\n")));
}

static void knows_which_keys_a_command_can_name(void)
{
    CU_ASSERT(item_key_is_usable(KEY_250, 250));
    CU_ASSERT(item_key_is_usable(" " KEY_186, 186));
    CU_ASSERT_FALSE(item_key_is_usable(" " KEY_186, 187));
    CU_ASSERT_FALSE(item_key_is_usable(KEY_251, 251));
    CU_ASSERT_FALSE(item_key_is_usable("", 0));
}

static struct reply reply_to(const struct draft *draft, struct word text)
{
    struct slice input = slice_of(text);
    struct reply reply;
    size_t used;
    bool ends_line = draft->command.verb > VERB_GETS; /* so that a hit needs no END */
    CU_ASSERT_EQUAL_FATAL(reply_parse(&reply, &draft->command, ends_line, &input, &used),
                          REPLY_WHOLE);
    return reply;
}

static bool fetched(struct item *item, struct word text)
{
    struct draft draft;
    item_draft_fetch(&draft, "k", 1);
    struct reply reply = reply_to(&draft, text);
    return item_parse(item, &reply);
}

static void reads_a_fetched_item(void)
{
    struct item item = {0};
    CU_ASSERT(fetched(&item, WORD("VA 2 f4294967295 t-1 c18446744073709551615 kk\r\nhi\r\n")));
    CU_ASSERT(item.flags == UINT32_MAX && item.ttl == -1 && item.cas == UINT64_MAX && !item.leased);
    CU_ASSERT(item.value.len == 2 && memcmp(item.value.bytes, "hi", 2) == 0);
    CU_ASSERT(fetched(&item, WORD("VA 0 f0 t4294967295 c1 kk\r\n\r\n")) && item.ttl == 0);
    CU_ASSERT(fetched(&item, WORD("VA 0 f0 t9 c1 kk Z\r\n\r\n")) && item.ttl == 9 && item.leased);
    CU_ASSERT(fetched(&item, WORD("VA 0 f0 t9 c1 kk W\r\n\r\n")) && item.leased);
    CU_ASSERT(fetched(&item, WORD("VA 0 f0 t9 c1 kk X\r\n\r\n")) && item.leased);
}

static bool summed(uint64_t *sum, struct word text)
{
    struct draft draft;
    item_draft_increase(&draft, "k", 1, 1, 1, 2);
    struct reply reply = reply_to(&draft, text);
    return item_parse_sum(sum, &reply);
}

static void counts_up_and_down(void)
{
    struct draft draft;
    item_draft_increase(&draft, "k", 1, 4294967295, 4294967296, 2);
    CU_ASSERT(is_sent_as(&draft, WORD("ma k v c N2 T2 J4294967296 D4294967295\r\n")));
    CU_ASSERT_EQUAL(draft.command.traits, TRAIT_WRITES);
    item_draft_decrease(&draft, "k", 1, 1);
    CU_ASSERT(is_sent_as(&draft, WORD("ma k MD D1\r\n")));

    uint64_t sum = 0;
    CU_ASSERT(summed(&sum, WORD("VA 10 c7\r\n4294967297\r\n")) && sum == 4294967297);
    CU_ASSERT_FALSE(summed(&sum, WORD("VA 1 c7\r\nx\r\n")));
    CU_ASSERT_FALSE(summed(&sum, WORD("NS\r\n")));
    CU_ASSERT_FALSE(summed(&sum, WORD("SERVER_ERROR out of memory\r\n")));
}

static bool removes(struct command command)
{
    return item_may_be_removed(&command, NOW);
}

static void knows_which_commands_can_remove_an_item(void)
{
    CU_ASSERT(removes(COMMAND("delete k\r\n")));
    CU_ASSERT(removes(COMMAND("md k\r\n")));
    CU_ASSERT(removes(COMMAND("ms k 1 C5 I\r\nv\r\n")));
    CU_ASSERT(removes(COMMAND("set k 0 -1 1\r\nv\r\n")));
    CU_ASSERT(removes(COMMAND("touch k 1600000000\r\n")));
    CU_ASSERT(removes(COMMAND("mg k T-1\r\n")));
    CU_ASSERT_FALSE(removes(COMMAND("set k 0 0 1\r\nv\r\n")));
    CU_ASSERT_FALSE(removes(COMMAND("touch k 1800000000\r\n")));
    CU_ASSERT_FALSE(removes(COMMAND("ms k 1 T5\r\nv\r\n")));
    CU_ASSERT_FALSE(removes(COMMAND("incr k 1\r\n")));
}

static void refuses_an_item_that_it_could_not_copy(void)
{
    struct item item;
    CU_ASSERT_FALSE(fetched(&item, WORD("VA 0 t9 c1 kk\r\n\r\n")));
    CU_ASSERT_FALSE(fetched(&item, WORD("VA 0 f0 c1 kk\r\n\r\n")));
    CU_ASSERT_FALSE(fetched(&item, WORD("VA 0 f0 t9 kk\r\n\r\n")));
    CU_ASSERT_FALSE(fetched(&item, WORD("VA 0 f0 t-2 c1 kk\r\n\r\n")));
    CU_ASSERT_FALSE(fetched(&item, WORD("VA 0 f4294967296 t9 c1 kk\r\n\r\n")));
}

static int64_t aged(int64_t ttl, int64_t seconds)
{
    struct item item = {.ttl = ttl};
    item_age(&item, seconds);
    return item.ttl;
}

static void gives_a_copy_no_more_time_than_is_surely_left(void)
{
    CU_ASSERT(aged(100, 0) == 99 && aged(100, 3) == 96);
    CU_ASSERT(aged(1, 0) == 0 && aged(3, 3) == 0 && aged(3, 9) == 0 && aged(0, 0) == 0);
    CU_ASSERT(aged(-1, 5) == -1);
}

static bool is_stored_as(int64_t ttl, bool only_if_absent, struct word expected)
{
    struct item item = {.value = slice_of(WORD("v")), .flags = 7, .ttl = ttl};
    struct draft draft;
    item_draft_store(&draft, "k", 1, &item, only_if_absent, NOW);
    return is_sent_as(&draft, expected);
}

static void turns_time_left_into_an_exptime(void)
{
    CU_ASSERT(is_stored_as(-1, true, WORD("ms k 1 c F7 T0 ME\r\nv\r\n")));
    CU_ASSERT(is_stored_as(0, false, WORD("ms k 1 c F7 T-1\r\nv\r\n")));
    CU_ASSERT(is_stored_as(1, false, WORD("ms k 1 c F7 T1\r\nv\r\n")));
    CU_ASSERT(is_stored_as(MONTH, false, WORD("ms k 1 c F7 T2592000\r\nv\r\n")));
    CU_ASSERT(is_stored_as(MONTH + 1, false, WORD("ms k 1 c F7 T1702592001\r\nv\r\n")));
    CU_ASSERT(is_stored_as(INT32_MAX, false, WORD("ms k 1 c F7 T2147483647\r\nv\r\n")));
}

static void turns_an_exptime_into_time_left(void)
{
    CU_ASSERT_EQUAL(item_seconds_left(0, NOW), 0);
    CU_ASSERT_EQUAL(item_seconds_left(MONTH, NOW), MONTH);
    CU_ASSERT_EQUAL(item_seconds_left(NOW + 5, NOW), 5);
    CU_ASSERT(item_seconds_left(-1, NOW) < 0);
    CU_ASSERT(item_seconds_left(MONTH + 1, NOW) < 0);
    CU_ASSERT(item_seconds_left(NOW, NOW) < 0);
}

static void reads_the_cas_value_of_a_store(void)
{
    struct draft draft;
    item_draft_store(&draft, "k", 1, &(struct item){.value = slice_of(WORD("v"))}, true, NOW);
    struct reply stored = reply_to(&draft, WORD("HD c77\r\n"));
    struct reply refused = reply_to(&draft, WORD("SERVER_ERROR c77\r\n"));
    CU_ASSERT_EQUAL(item_stored_cas(&stored), 77);
    CU_ASSERT_EQUAL(item_stored_cas(&refused), 0);
}

static bool is_capped_as(struct word request, struct word expected)
{
    struct draft draft = {.command = command_from(request)};
    item_cap_ttl(&draft, CAP, NOW);
    COMMAND("mg other v f t s l h\r\n"); /* takes the room that the options were in */
    return is_sent_as(&draft, expected);
}

#define CAPS(request, expected) CU_ASSERT(is_capped_as(WORD(request), WORD(expected)))
#define KEEPS(request) CAPS(request, request)

static void caps_a_long_life(void)
{
    CAPS("set k 0 0 1\r\nv\r\n", "set k 0 300 1\r\nv\r\n");
    CAPS("cas k 0 301 1 5\r\nv\r\n", "cas k 0 300 1 5\r\nv\r\n");
    CAPS("touch k 1700000301\r\n", "touch k 300\r\n");
    CAPS("gat 0 k\r\n", "gat 300 k\r\n");
    CAPS("ms k 1\r\nv\r\n", "ms k 1 T300\r\nv\r\n");
    CAPS("ms k 1 T0 F1\r\nv\r\n", "ms k 1 T300 F1\r\nv\r\n");
    CAPS("mg k k T999 t N0\r\n", "mg k k T300 t N300\r\n");
    CAPS("ma k k N0\r\n", "ma k k N300\r\n");
    CAPS("md k I T0\r\n", "md k I T300\r\n");
}

static void never_lengthens_a_life(void)
{
    KEEPS("set k 0 299 1\r\nv\r\n");
    KEEPS("set k 0 -1 1\r\nv\r\n");
    KEEPS("touch k 1700000300\r\n");
    KEEPS("touch k 2592001\r\n");
    KEEPS("ms k 1 T-1\r\nv\r\n");
    KEEPS("ms k 1 T5 OT0\r\nv\r\n");
    KEEPS("mg k k v\r\n");
    KEEPS("ma k k\r\n");
    KEEPS("incr k 1\r\n");
}

static bool is_spoiled_as(struct word request, struct word expected)
{
    struct draft draft = {.command = command_from(request)};
    item_spoil_cas(&draft);
    return is_sent_as(&draft, expected);
}

static void spoils_a_cas_value(void)
{
#define NO_MATCH "18446744073709551615"
    CU_ASSERT(
        is_spoiled_as(WORD("cas k 0 0 1 5\r\nv\r\n"), WORD("cas k 0 0 1 " NO_MATCH "\r\nv\r\n")));
    CU_ASSERT(
        is_spoiled_as(WORD("ms k 1 C5 T9\r\nv\r\n"), WORD("ms k 1 C" NO_MATCH " T9\r\nv\r\n")));
    CU_ASSERT(is_spoiled_as(WORD("md k OC1 C5\r\n"), WORD("md k OC1 C" NO_MATCH "\r\n")));
    CU_ASSERT(is_spoiled_as(WORD("ma k k C5\r\n"), WORD("ma k k C" NO_MATCH "\r\n")));
}

static bool is_repeated_as(struct word request, struct word expected)
{
    struct draft draft = {.command = command_from(request)};
    item_drop_conditions(&draft);
    return is_sent_as(&draft, expected);
}

static void drops_the_conditions_of_a_write(void)
{
    const struct word set = WORD("set k 3 9 1\r\nv\r\n"), meta_set = WORD("ms k 1 T9\r\nv\r\n");
    CU_ASSERT(is_repeated_as(WORD("cas k 3 9 1 5\r\nv\r\n"), set));
    CU_ASSERT(is_repeated_as(WORD("add k 3 9 1\r\nv\r\n"), set));
    CU_ASSERT(is_repeated_as(WORD("replace k 3 9 1\r\nv\r\n"), set));
    CU_ASSERT(is_repeated_as(WORD("ms k 1 ME T9\r\nv\r\n"), meta_set));
    CU_ASSERT(is_repeated_as(WORD("ms k 1 C5 T9 MR\r\nv\r\n"), meta_set));
    CU_ASSERT(is_repeated_as(WORD("ms k 1 MA C5\r\nv\r\n"), WORD("ms k 1 MA\r\nv\r\n")));
    CU_ASSERT(is_repeated_as(WORD("ms k 1 MP N9\r\nv\r\n"), WORD("ms k 1 MP\r\nv\r\n")));
    CU_ASSERT(is_repeated_as(WORD("ma k k MD C5\r\n"), WORD("ma k k MD\r\n")));
    CU_ASSERT(is_repeated_as(WORD("ma k k N9 J7\r\n"), WORD("ma k k J7\r\n")));
    CU_ASSERT(is_repeated_as(WORD("incr k 2\r\n"), WORD("incr k 2\r\n")));
}

#define TWIN_OF_5 "4503599627370501"

static bool is_twinned_as(struct word request, struct word expected)
{
    struct draft draft = {.command = command_from(request)};
    item_twin_cas(&draft);
    return is_sent_as(&draft, expected);
}

static void twins_the_cas_value_of_a_command(void)
{
    CU_ASSERT(
        is_twinned_as(WORD("cas k 0 0 1 " TWIN_OF_5 "\r\nv\r\n"), WORD("cas k 0 0 1 5\r\nv\r\n")));
    CU_ASSERT(is_twinned_as(WORD("md k C5\r\n"), WORD("md k C" TWIN_OF_5 "\r\n")));
    /* The twin of this one would be 0, which compares nothing. */
    CU_ASSERT(
        is_twinned_as(WORD("ma k k C4503599627370496\r\n"), WORD("ma k k C4503599627370496\r\n")));
}

static bool is_shown_as(struct word request, struct word text, struct word expected)
{
    struct draft draft = {.command = command_from(request)};
    struct reply reply = reply_to(&draft, text);
    bool is_shown = item_twin_reply_cas(&reply, &draft.command) &&
                    word_is((struct word){reply.text.bytes, reply.text.len}, expected) &&
                    reply.line_len == reply_to(&draft, expected).line_len;
    block_release(reply.text.block);
    return is_shown;
}

#define SHOWS(request, before, cas, shown, after)                                                  \
    CU_ASSERT(is_shown_as(WORD(request), WORD(before cas after), WORD(before shown after)))

static void twins_the_cas_value_of_a_reply(void)
{
    SHOWS("gets k\r\n", "VALUE k 0 1 ", "5", TWIN_OF_5, "\r\nv\r\n");
    SHOWS("mg k c v\r\n", "VA 2 kk c", "5", TWIN_OF_5, "\r\nc5\r\n");
    SHOWS("ms k 1 c ME\r\nv\r\n", "NS c", "0", "0", "\r\n");
    SHOWS("mg k c\r\n", "SERVER_ERROR c", "5", "5", "\r\n");
    SHOWS("mg YSBjNw== b c\r\n", "HD ka c7 c", "5", TWIN_OF_5, "\r\n"); /* the key is "a c7" */
    SHOWS("mg YSBjNw== b\r\n", "HD ka c", "7", "7", "\r\n");
}

static bool has_ttl_effect(struct command command, enum ttl_effect effect, int32_t expected)
{
    int32_t exptime = 12345;
    return item_ttl_effect(&command, &exptime) == effect &&
           (effect == TTL_KEPT || exptime == expected);
}

#define KEEPS_TTL(request) CU_ASSERT(has_ttl_effect(COMMAND(request), TTL_KEPT, 0))
#define SETS_TTL(request, exptime) CU_ASSERT(has_ttl_effect(COMMAND(request), TTL_SET, exptime))

static void knows_what_a_text_write_does_to_the_ttl(void)
{
    SETS_TTL("set k 0 0 1\r\nv\r\n", 0);
    SETS_TTL("add k 0 7 1\r\nv\r\n", 7);
    SETS_TTL("cas k 0 7 1 9\r\nv\r\n", 7);
    SETS_TTL("touch k 7\r\n", 7);
    SETS_TTL("gat 7 k\r\n", 7);
    KEEPS_TTL("append k 0 7 1\r\nv\r\n");
    KEEPS_TTL("prepend k 0 7 1\r\nv\r\n");
    KEEPS_TTL("incr k 1\r\n");
}

static void knows_what_a_meta_write_does_to_the_ttl(void)
{
    SETS_TTL("ms k 1\r\nv\r\n", 0);
    SETS_TTL("ms k 1 T7\r\nv\r\n", 7);
    SETS_TTL("mg k T7\r\n", 7);
    SETS_TTL("ma k N7 T7\r\n", 7);
    SETS_TTL("ma k N9 T7\r\n", -1); /* either may count, so neither is relied on */
    KEEPS_TTL("ms k 1 MA T7\r\nv\r\n");
    KEEPS_TTL("ma k\r\n");
    CU_ASSERT(has_ttl_effect(COMMAND("ma k N7\r\n"), TTL_SET_IF_CREATED, 7));
    CU_ASSERT(has_ttl_effect(COMMAND("mg k N7\r\n"), TTL_SET_IF_CREATED, 7));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(knows_the_traits_of_text_commands),
        UNIT_TEST(knows_the_traits_of_meta_reads),
        UNIT_TEST(knows_the_traits_of_meta_writes),
        UNIT_TEST(knows_which_commands_heed_a_cas_value),
        UNIT_TEST(drafts_a_fetch_and_a_removal),
        UNIT_TEST(knows_which_keys_a_command_can_name),
        UNIT_TEST(reads_a_fetched_item),
        UNIT_TEST(counts_up_and_down),
        UNIT_TEST(knows_which_commands_can_remove_an_item),
        UNIT_TEST(refuses_an_item_that_it_could_not_copy),
        UNIT_TEST(gives_a_copy_no_more_time_than_is_surely_left),
        UNIT_TEST(turns_time_left_into_an_exptime),
        UNIT_TEST(turns_an_exptime_into_time_left),
        UNIT_TEST(reads_the_cas_value_of_a_store),
        UNIT_TEST(knows_what_a_text_write_does_to_the_ttl),
        UNIT_TEST(knows_what_a_meta_write_does_to_the_ttl),
        UNIT_TEST(caps_a_long_life),
        UNIT_TEST(never_lengthens_a_life),
        UNIT_TEST(spoils_a_cas_value),
        UNIT_TEST(drops_the_conditions_of_a_write),
        UNIT_TEST(twins_the_cas_value_of_a_command),
        UNIT_TEST(twins_the_cas_value_of_a_reply),
    };
    return UNIT_RUN("items", tests);
}
