/* Lists of keys: the requests, the lines, and the set that gives each key once. */
#include "exchange.h"
#include "listing/keyset.h"
#include "protocol/listing.h"

static bool asks_for(struct word request, enum listing_format format, uint64_t classes,
                     uint64_t limit)
{
    struct command command = command_from(request);
    struct listing_query query = listing_query_of(&command);
    return command.verb == VERB_LIST && query.format == format && query.classes == classes &&
           query.limit == limit;
}

static void reads_requests(void)
{
    const uint64_t none = UINT64_MAX;
    CU_ASSERT(asks_for(WORD("lru_crawler metadump all\r\n"), LISTING_METADUMP, ALL_CLASSES, none));
    CU_ASSERT(asks_for(WORD("lru_crawler mgdump hash\r\n"), LISTING_MGDUMP, ALL_CLASSES, none));
    CU_ASSERT(asks_for(WORD("lru_crawler metadump 1,63,\r\n"), LISTING_METADUMP,
                       2 | UINT64_C(1) << 63, none));
    CU_ASSERT(asks_for(WORD("stats cachedump 3 0\r\n"), LISTING_CACHEDUMP, 8, none));
    CU_ASSERT(asks_for(WORD("stats cachedump 0 7 x\r\n"), LISTING_CACHEDUMP, 1, 7));
    CU_ASSERT(asks_for(WORD("stats cachedump 1 4294967297\r\n"), LISTING_CACHEDUMP, 2, none));
}

static bool relists(enum listing_format format, struct word key, const char *fields,
                    struct word expected)
{
    struct dump_item item = dump_item_of((struct words){fields, fields + strlen(fields)});
    struct output output = {0};
    listing_put_line(&output, format, key, &item);
    return output_is(&output, expected);
}

static void writes_lines(void)
{
    const char *fields = " exp=90 la=80 cas=7 fetch=yes cls=2 size=61 flags=5 novel=1 junk ";
    CU_ASSERT(
        relists(LISTING_METADUMP, WORD("a-_.~:\xff"), fields,
                WORD("key=a-_.~%3A%FF exp=90 la=80 cas=7 fetch=yes cls=2 size=61 flags=5\n")));
    CU_ASSERT(relists(LISTING_METADUMP, WORD("k"), "exp=-1 fetch=no",
                      WORD("key=k exp=-1 la=0 cas=0 fetch=no cls=0 size=0\n")));
    CU_ASSERT(relists(LISTING_MGDUMP, WORD("k"), fields, WORD("mg k\r\n")));
    CU_ASSERT(relists(LISTING_MGDUMP, WORD("a b"), fields, WORD("mg YSBi b\r\n")));
    CU_ASSERT(relists(LISTING_CACHEDUMP, WORD("k"), fields, WORD("ITEM k [61 b; 90 s]\r\n")));
    CU_ASSERT(relists(LISTING_CACHEDUMP, WORD("k"), "exp=-1", WORD("ITEM k [0 b; 0 s]\r\n")));
}

static bool offer(struct keyset *set, unsigned number, uint64_t cas, enum certainty certainty)
{
    char text[DIGITS_MAX];
    struct key key = {text, (size_t)(put_unsigned(text, number) - text)};
    return !keyset_covers(set, key_hash(key)) ||
           keyset_add(set, key, key_hash(key), &(struct dump_item){.cas = cas}, certainty);
}

enum { KEYS = 20000, DOUBTED_CAS = KEYS };

static void count_pass(struct keyset *set, uint8_t times[KEYS + 1])
{
    for (; set->first < set->end; keyset_drop_first(set)) {
        size_t offset = 0;
        for (struct found_key *found; (found = keyset_next(set, &offset));)
            times[found->certainty == KEY_SERVED ? found->item.cas : DOUBTED_CAS] += 1;
    }
}

static void gives_each_key_once_within_its_limit(void)
{
    static struct keyset set = {.limit = (size_t)128 * 1024};
    static uint8_t times[KEYS + 1];
    unsigned passes = 0;
    bool has_fitted = true;
    for (; set.first < KEYSET_SHARDS && has_fitted; passes++) {
        keyset_begin_pass(&set);
        for (unsigned i = 0; i < KEYS; i++)
            has_fitted &= offer(&set, i, DOUBTED_CAS, KEY_DOUBTFUL) &&
                          offer(&set, i, i, KEY_SERVED) &&
                          offer(&set, i, DOUBTED_CAS, KEY_DOUBTFUL) && set.used <= set.limit;
        count_pass(&set, times);
    }
    unsigned once = 0;
    for (unsigned i = 0; i < KEYS; i++)
        once += times[i] == 1;
    CU_ASSERT(has_fitted && passes > 5 && set.used == 0);
    CU_ASSERT(once == KEYS && times[DOUBTED_CAS] == 0);
}

static void fails_if_one_shard_is_too_much(void)
{
    static struct keyset set = {.limit = 1024};
    bool has_fitted = true;
    keyset_begin_pass(&set);
    for (unsigned i = 0; i < KEYS && has_fitted; i++)
        has_fitted = offer(&set, i, i, KEY_SERVED);
    CU_ASSERT(!has_fitted && set.end == 1);
    keyset_clear(&set);
    CU_ASSERT_EQUAL(set.used, 0);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(reads_requests),
        UNIT_TEST(writes_lines),
        UNIT_TEST(gives_each_key_once_within_its_limit),
        UNIT_TEST(fails_if_one_shard_is_too_much),
    };
    return UNIT_RUN("listing", tests);
}
