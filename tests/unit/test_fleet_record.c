/* A record as the store keeps it. */
#include "records.h"

static struct record resizing_record(void)
{
    struct record record = record_of("ab", 2);
    record.step = 40;
    record.routed_at = 39;
    record.phase = PHASE_COPYING;
    record.is_complete = record.is_staged = true;
    record.other = topology_of("bc", 2);
    struct record_server joiner = {
        .standing = STANDING_FILLING, .since = 38, .run = 1ULL << 53 | 1, .needs_refill = true};
    CU_ASSERT(record_add_servers(&record, record.other, joiner));
    return record;
}

static void is_read_as_it_was_written(void)
{
    struct record record = resizing_record(), read;
    char *text = record_encode(&record);
    CU_ASSERT_EQUAL_FATAL(record_decode(&read, text, strlen(text)), RECORD_READ);
    CU_ASSERT(record_equal(&read, &record));
    CU_ASSERT(read.step == 40 && read.is_staged && !read.is_held && read.count == 3);
    CU_ASSERT(read.servers[2].run == (1ULL << 53 | 1) && read.servers[2].needs_refill);
    read.servers[0].has_strays = true;
    CU_ASSERT_FALSE(record_equal(&read, &record));
    free(text);
    record_clear(&read);
    record_clear(&record);
}

static void is_damaged_wherever_it_is_cut_short(void)
{
    struct record record = resizing_record(), read;
    char *text = record_encode(&record);
    for (size_t len = 0; len < strlen(text); len++)
        CU_ASSERT(record_decode(&read, text, len) == RECORD_DAMAGED && read.step == 0);
    free(text);
    record_clear(&record);
}

/* Reads a sound record's text, in which the last `from` has become `to`. */
static enum record_reading reading_with(const char *from, const char *to)
{
    struct record record = resizing_record();
    char *text = record_encode(&record);
    record_clear(&record);
    const char *last = NULL;
    for (const char *at = text; (at = strstr(at, from)); at++)
        last = at;
    if (!last)
        abort();
    char edited[4096];
    (void)snprintf(edited, sizeof edited, "%.*s%s%s", (int)(last - text), text, to,
                   last + strlen(from));
    free(text);
    enum record_reading reading = record_decode(&record, edited, strlen(edited));
    record_clear(&record);
    return reading;
}

static void is_damaged_if_it_makes_no_sense(void)
{
    static const char *const edits[][2] = {
        {"\"format\":1", "\"format\":0"},
        {"\"step\":40", "\"step\":0"},
        {"\"step\":40", "\"step\":-1"},
        {"\"copying\"", "\"dancing\""},
        {"\"filling\"", "\"dancing\""},
        {"\"other\"", "\"another\""},
        {"\"copies\":2", "\"copies\":0"},
        {"\"needs_refill\":true", "\"needs_refill\":1"},
        {"\"address\":\"c\"", "\"address\":\"a\""},
        {"\"address\":\"c\"", "\"address\":\"d\""},
    };
    for (size_t i = 0; i < sizeof edits / sizeof *edits; i++)
        CU_ASSERT_EQUAL(reading_with(edits[i][0], edits[i][1]), RECORD_DAMAGED);
}

static void tells_a_newer_format_from_a_new_field(void)
{
    CU_ASSERT_EQUAL(reading_with("\"format\":1", "\"format\":2"), RECORD_NEWER);
    CU_ASSERT_EQUAL(reading_with("\"format\":1", "\"format\":1,\"novelty\":[]"), RECORD_READ);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(is_read_as_it_was_written),
        UNIT_TEST(is_damaged_wherever_it_is_cut_short),
        UNIT_TEST(is_damaged_if_it_makes_no_sense),
        UNIT_TEST(tells_a_newer_format_from_a_new_field),
    };
    return UNIT_RUN("records", tests);
}
