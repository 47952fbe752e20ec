#include "exchange.h"

#define CLIENT_ERROR(cause) "CLIENT_ERROR " cause "\r\n"

#define OPAQUE_31 TEN("ooo") "o"
#define FLAGS_16 " c f h k l q s t u v I L P D1 J1 Ox"

static void relays_every_reply(void)
{
    RELAYS("mg k k v f t\r\n", "VA 2 kk f7 t-1\r\n\r\n\r\n");
    RELAYS("mg k s k\r\n", "HD s1 kk\r\n");
    RELAYS("mg k k Oabc\r\n", "EN kk Oabc\r\n");
    RELAYS("ms k 1 T5 F3 c\r\nv\r\n", "HD c9\r\n");
    RELAYS("ms k 1 ME c\r\nv\r\n", "NS c0\r\n");
    RELAYS("ms k 1 C0\r\nv\r\n", "EX\r\n");
    RELAYS("ms k 1 C4\r\nv\r\n", "NF\r\n");
    RELAYS("md k I T30\r\n", "HD\r\n");
    RELAYS("md k C4\r\n", "EX\r\n");
    RELAYS("ma k k N0 J5 D2 M- v\r\n", "VA 1 kk\r\n5\r\n");
    RELAYS("ma k k\r\n", "NF kk\r\n");
    RELAYS("me k\r\n", "ME k exp=-1 la=0 cas=2 fetch=no cls=1 size=63\r\n");
    RELAYS("me k\r\n", "EN\r\n");
    ANSWERS("mn\r\n", "MN\r\n");
}

static void asks_for_the_key_of_any_data_and_hides_it(void)
{
    TRANSLATES("mg k v f\r\n", "mg k k v f\r\n", "VA 1 kk f0\r\nv\r\n", "VA 1 f0\r\nv\r\n");
    TRANSLATES("mg k\r\n", "mg k k\r\n", "HD kk\r\n", "HD\r\n");
    TRANSLATES("mg k v Oa\r\n", "mg k k v Oa\r\n", "EN kk Oa\r\n", "EN Oa\r\n");
    TRANSLATES("ma k v\r\n", "ma k k v\r\n", "VA 1 kk\r\n5\r\n", "VA 1\r\n5\r\n");
    TRANSLATES("mg QUJD b v\r\n", "mg QUJD k b v\r\n", "VA 1 kQUJD b\r\nv\r\n", "VA 1\r\nv\r\n");
}

static void passes_on_the_flags_that_come_unasked(void)
{
    TRANSLATES("mg k v N30\r\n", "mg k k v N30\r\n", "VA 0 kk W\r\n\r\n", "VA 0 W\r\n\r\n");
    RELAYS("mg k R30 k\r\n", "HD kk Z X\r\n");
}

static void hides_only_the_expected_outcome_under_q(void)
{
    TRANSLATES("mg k q k v\r\n", "mg k k v\r\n", "EN kk\r\n", "");
    REWRITES("mg k q k\r\n", "mg k k\r\n", "HD kk\r\n");
    TRANSLATES("ms k 1 q\r\nv\r\n", "ms k 1\r\nv\r\n", "HD\r\n", "");
    REWRITES("ms k 1 q ME\r\nv\r\n", "ms k 1 ME\r\nv\r\n", "NS\r\n");
    TRANSLATES("md k q\r\n", "md k\r\n", "HD\r\n", "");
    REWRITES("md k q\r\n", "md k\r\n", "NF\r\n");
    TRANSLATES("ma k q k v\r\n", "ma k k v\r\n", "VA 1 kk\r\n5\r\n", "");
    REWRITES("ma k q k\r\n", "ma k k\r\n", "NF kk\r\n");
}

static void never_hides_an_error_under_q(void)
{
    REWRITES("ma k q\r\n", "ma k k\r\n",
             CLIENT_ERROR("cannot increment or decrement non-numeric value"));
    ANSWERS("ms k 1 q Tx\r\nv\r\n", CLIENT_ERROR("bad token in command line format"));
}

static void keeps_the_order_of_flags(void)
{
    RELAYS("mg k t T500 k\r\n", "HD t9 kk\r\n");
    RELAYS("mg k k T-1 t\r\n", "HD kk t4294967290\r\n");
}

static void forwards_only_flags_with_an_effect_in_canonical_form(void)
{
    REWRITES("mg  k  Proute Lhint  kx T+007 \n", "mg k k T7\r\n", "EN kk\r\n");
    REWRITES("md k v f D5\r\n", "md k\r\n", "HD\r\n");
    REWRITES("ms k 01 F4294967301 T4294967396\r\nv\r\n", "ms k 1 F5 T100\r\nv\r\n", "HD\r\n");
}

static void refuses_bad_flags(void)
{
    ANSWERS("mg k z\r\nmg k !\r\n", CLIENT_ERROR("invalid flag") CLIENT_ERROR("invalid flag"));
    ANSWERS("mg k v v\r\n", CLIENT_ERROR("duplicate flag"));
    ANSWERS("md k z\r\n", CLIENT_ERROR("invalid or duplicate flag"));
    ANSWERS("ma k Dx\r\n", CLIENT_ERROR("invalid or duplicate flag"));
    ANSWERS("ma k MS\r\n", CLIENT_ERROR("invalid mode for ma M token"));
    ANSWERS("mg k Oa\0b\r\n", BAD_FORMAT);
}

static void limits_flags_and_opaques(void)
{
    RELAYS("md k O" OPAQUE_31 "\r\n", "HD O" OPAQUE_31 "\r\n");
    ANSWERS("md k O" OPAQUE_31 "o\r\n", CLIENT_ERROR("opaque token too long"));
    TRANSLATES("mg k" FLAGS_16 " T1\r\n", "mg k c f h k l s t u v Ox T1\r\n", "EN kk Ox\r\n", "");
    ANSWERS("mg k" FLAGS_16 " T1 N1\r\n", CLIENT_ERROR("options flags are too long"));
    TRANSLATES("ms k 1" FLAGS_16 "\r\nv\r\n", "ms k 1 c k s I Ox\r\nv\r\n", "HD c1 kk Ox\r\n", "");
}

static void never_runs_the_data_of_a_bad_store(void)
{
    ANSWERS("ms " KEY_251 " 4\r\nmd k\r\n", BAD_FORMAT);
    ANSWERS("ms k 4" FLAGS_16 " T1\r\nmd k\r\n", CLIENT_ERROR("options flags too long"));
    ANSWERS("ms k 4 !\r\nmd k\r\n", CLIENT_ERROR("invalid flag"));
    ANSWERS("ms k 4 T1 T2\r\nmd k\r\n", CLIENT_ERROR("duplicate flag"));
    ANSWERS("ms k 4 F-1\r\nmd k\r\n", BAD_FORMAT);
    ANSWERS("ms k 4 Ms\r\nmd k\r\n", CLIENT_ERROR("invalid mode for ms M token"));
    ANSWERS("ms k 4 MSS\r\nmd k\r\n", CLIENT_ERROR("incorrect length for M token"));
    ANSWERS("ms k 4 O" OPAQUE_31 "o\r\nmd k\r\n", CLIENT_ERROR("opaque token too long"));
    ANSWERS("ms k 2\r\nmd k", CLIENT_ERROR("bad data chunk"));
}

static void needs_a_key_and_a_length(void)
{
    ANSWERS("mg\r\nms\r\nmd\r\nma\r\n", "ERROR\r\nERROR\r\nERROR\r\nERROR\r\n");
    ANSWERS("me\r\nmg k\0z\r\nme " KEY_251 "\r\n", BAD_FORMAT BAD_FORMAT BAD_FORMAT);
    ANSWERS("ms k\r\nmn\r\n", BAD_FORMAT "MN\r\n");
    ANSWERS("ms k S1\r\nmn\r\n", BAD_FORMAT "MN\r\n");
}

static void deletes_the_old_value_of_a_refused_store_in_any_mode(void)
{
    TRANSLATES("ms k 17 q T5\r\n" TOO_LARGE_VALUE "\r\n", "md k\r\n", "HD\r\n", TOO_LARGE);
    TRANSLATES("ms YSBi 17 MA b\r\n" TOO_LARGE_VALUE "\r\n", "md YSBi b\r\n", "NF\r\n", TOO_LARGE);
}

static bool has_key(struct command command, struct word key)
{
    return word_is((struct word){command.key, command.key_len}, key);
}

static void decodes_a_base64_key_for_placement(void)
{
    CU_ASSERT(has_key(COMMAND("mg QUJD b\r\n"), WORD("ABC")));
    CU_ASSERT(has_key(COMMAND("md QUI= b\r\n"), WORD("AB")));
    CU_ASSERT(has_key(COMMAND("me QQ== b\r\n"), WORD("A")));
    CU_ASSERT(has_key(COMMAND("ma ACAK/w== b\r\n"), WORD("\0 \n\xff")));
    CU_ASSERT(has_key(COMMAND("mg QUJD\r\n"), WORD("QUJD")));
    RELAYS("md ACAK/w== b\r\n", "HD\r\n");
    ANSWERS("mg QUJ b\r\n", CLIENT_ERROR("error decoding key"));
}

static void limits_the_encoded_form_of_a_key(void)
{
#define ENCODED_186 TEN("a2tra2tra2tra2tra2tra2tr") "a2tra2tr"
    CU_ASSERT(has_key(COMMAND("md " ENCODED_186 " b\r\n"), WORD(KEY_186)));
    ANSWERS("md " ENCODED_186 "aw== b\r\n", BAD_FORMAT);
}

static void takes_a_key_echoed_as_it_was_stored(void)
{
    RELAYS("mg ABC k\r\n", "HD kQUJD b\r\n");
    RELAYS("mg QUJD b k\r\n", "HD kABC\r\n");
    TRANSLATES("mg YSANCmI= b v\r\n", "mg YSANCmI= k b v\r\n", "VA 1 ka \r\nb\r\nv\r\n",
               "VA 1\r\nv\r\n");
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(relays_every_reply),
        UNIT_TEST(asks_for_the_key_of_any_data_and_hides_it),
        UNIT_TEST(passes_on_the_flags_that_come_unasked),
        UNIT_TEST(hides_only_the_expected_outcome_under_q),
        UNIT_TEST(never_hides_an_error_under_q),
        UNIT_TEST(keeps_the_order_of_flags),
        UNIT_TEST(forwards_only_flags_with_an_effect_in_canonical_form),
        UNIT_TEST(refuses_bad_flags),
        UNIT_TEST(limits_flags_and_opaques),
        UNIT_TEST(never_runs_the_data_of_a_bad_store),
        UNIT_TEST(needs_a_key_and_a_length),
        UNIT_TEST(deletes_the_old_value_of_a_refused_store_in_any_mode),
        UNIT_TEST(decodes_a_base64_key_for_placement),
        UNIT_TEST(limits_the_encoded_form_of_a_key),
        UNIT_TEST(takes_a_key_echoed_as_it_was_stored),
    };
    return UNIT_RUN("meta protocol", tests);
}
