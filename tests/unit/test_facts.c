/* What the proxy learns from a server's `stats` and `stats settings`. */
#include <string.h>

#include "recovery/facts.h"
#include "unit.h"

enum { NOW = 1700000000 };

static struct reply reply_of(const char *text)
{
    return (struct reply){.text = {.bytes = text, .len = strlen(text)}};
}

static struct facts facts_of(int pid, int time, int uptime, const char *version)
{
    char text[512];
    (void)snprintf(text, sizeof text,
                   "STAT pid %d\r\nSTAT uptime %d\r\nSTAT time %d\r\nSTAT version %s\r\n"
                   "STAT curr_items_elsewhere 1\r\nSTAT curr_items 42\r\nEND\r\n",
                   pid, uptime, time, version);
    struct facts facts = {0};
    struct reply reply = reply_of(text);
    facts_take_stats(&facts, &reply, NOW);
    return facts;
}

static void tells_a_restart_from_the_passing_of_time(void)
{
    uint64_t run = facts_of(1, NOW, 100, "1.6.18").run;
    CU_ASSERT_EQUAL(facts_of(1, NOW + 50, 150, "1.6.18").run, run);
    CU_ASSERT_NOT_EQUAL(facts_of(1, NOW + 50, 2, "1.6.18").run, run);
    CU_ASSERT_NOT_EQUAL(facts_of(2, NOW, 100, "1.6.18").run, run);
}

static void reads_the_items_and_the_version(void)
{
    struct facts facts = facts_of(1, NOW, 100, "1.6.18");
    CU_ASSERT(facts.items == 42 && facts.lacks == 0);
    CU_ASSERT_STRING_EQUAL(facts.version, "1.6.18");
    CU_ASSERT_EQUAL(facts_of(1, NOW, 100, "1.5.22").lacks, LACKS_META);
    facts = facts_of(1, NOW, 100, "\033[2J-and-far-more-text-than-any-version-has");
    CU_ASSERT(strlen(facts.version) < sizeof facts.version && !strchr(facts.version, '\033'));
}

static void never_overestimates_the_clock(void)
{
    CU_ASSERT_EQUAL(facts_of(1, NOW + 600, 100, "1.6.18").clock_offset, 599);
    CU_ASSERT_EQUAL(facts_of(1, NOW - 600, 100, "1.6.18").clock_offset, -601);
}

static void assumes_no_lack_of_a_server_that_will_not_say(void)
{
    struct facts facts = {0};
    struct reply error = reply_line(REPLY_ERROR, "ERROR\r\n");
    facts_take_stats(&facts, &error, NOW);
    facts_take_settings(&facts, &error);
    CU_ASSERT(facts.run != 0 && facts.clock_offset == 0 && facts.lacks == 0);
}

/* One `facts` takes them all, so a lack that has ended must be forgotten too. */
static void reads_each_lack_from_the_settings(void)
{
    static const struct {
        const char *text;
        unsigned lacks;
    } cases[] = {
        {"STAT cas_enabled no\r\nEND\r\n", LACKS_CAS},
        {"STAT flush_enabled no\r\nEND\r\n", LACKS_FLUSH},
        {"STAT dump_enabled no\r\nEND\r\n", LACKS_DUMP},
        {"STAT evictions off\r\nEND\r\n", LACKS_EVICTION},
        {"STAT lru_crawler_sleep 100\r\nSTAT lru_crawler no\r\nEND\r\n", LACKS_DUMP},
        {"STAT cas_enabled yes\r\nSTAT evictions on\r\nSTAT item_size_max 2048\r\nEND\r\n", 0},
    };
    struct facts facts = {0};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct reply reply = reply_of(cases[i].text);
        facts_take_settings(&facts, &reply);
        CU_ASSERT_EQUAL(facts.lacks, cases[i].lacks);
    }
    CU_ASSERT_EQUAL(facts.item_size_max, 2048);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(tells_a_restart_from_the_passing_of_time),
        UNIT_TEST(reads_the_items_and_the_version),
        UNIT_TEST(never_overestimates_the_clock),
        UNIT_TEST(assumes_no_lack_of_a_server_that_will_not_say),
        UNIT_TEST(reads_each_lack_from_the_settings),
    };
    return UNIT_RUN("facts", tests);
}
