#include <string.h>

#include "../../tools/load/histogram.h"
#include "../../tools/load/keys.h"
#include "../../tools/load/value.h"
#include "unit.h"

static void a_value_gives_back_its_stamp(void)
{
    char value[VALUE_MIN_SIZE];
    struct stamp written = {UINT32_MAX, 12345, sizeof value, UINT64_C(1) << 40};
    struct stamp read;
    CU_ASSERT_PTR_EQUAL(value_write(value, &written), value + sizeof value);
    CU_ASSERT_FATAL(value_read(value, sizeof value, &read));
    CU_ASSERT(read.run == written.run && read.key == written.key && read.size == written.size &&
              read.version == written.version);
}

static void any_damage_to_a_value_shows(void)
{
    static char value[9000];
    struct stamp stamp = {1, 2, sizeof value, 3};
    value_write(value, &stamp);
    int unnoticed = 0;
    for (size_t i = 0; i < sizeof value; i++) {
        value[i] ^= 1;
        unnoticed += value_read(value, sizeof value, &stamp);
        value[i] ^= 1;
        unnoticed += value_read(value, i, &stamp);
    }
    CU_ASSERT_EQUAL(unnoticed, 0);
    CU_ASSERT(value_read(value, sizeof value, &stamp));
}

static void a_name_gives_back_its_key(void)
{
    struct keys keys;
    char name[KEY_MAX_SIZE] = "";
    uint32_t key;
    CU_ASSERT_FATAL(keys_init(&keys, "a:", 500, 0));
    keys_put_name(&keys, name, 499);
    CU_ASSERT_STRING_EQUAL(name, "a:00000499");
    CU_ASSERT(keys_parse_name(&keys, name, 10, &key) && key == 499);
    CU_ASSERT_FALSE(keys_parse_name(&keys, "a:00000500", 10, &key));
    CU_ASSERT_FALSE(keys_parse_name(&keys, "b:00000001", 10, &key));
    CU_ASSERT_FALSE(keys_parse_name(&keys, "a:0000001", 9, &key));
    keys_release(&keys);
}

static void check_shares(double zipf, const double shares[4])
{
    enum { DRAWS = 100000 };
    struct keys keys;
    struct random random = {1};
    double counts[4] = {0};
    CU_ASSERT_FATAL(keys_init(&keys, "", 4, zipf));
    for (int i = 0; i < DRAWS; i++)
        counts[keys_draw(&keys, &random)]++;
    for (size_t key = 0; key < 4; key++)
        CU_ASSERT_DOUBLE_EQUAL(counts[key] / DRAWS, shares[key], 0.01);
    keys_release(&keys);
}

static void keys_are_drawn_by_weight(void)
{
    check_shares(0, (const double[]){0.25, 0.25, 0.25, 0.25});
    check_shares(1, (const double[]){0.48, 0.24, 0.16, 0.12});
}

static void a_latency_keeps_its_precision(void)
{
    for (int64_t latency = 0; latency <= UINT32_MAX; latency += 1 + latency / 50) {
        struct histogram histogram = {0};
        histogram_record(&histogram, latency);
        int64_t limit = histogram_percentile(&histogram, 0.5);
        CU_ASSERT(limit >= latency && limit <= latency + latency / 64);
    }
}

static void percentiles_span_merged_histograms(void)
{
    struct histogram quick = {0};
    struct histogram slow = {0};
    CU_ASSERT_EQUAL(histogram_percentile(&quick, 0.99), 0);
    for (int latency = 1; latency <= 99; latency++)
        histogram_record(&quick, latency);
    histogram_record(&slow, INT64_MAX);
    histogram_merge(&quick, &slow);
    CU_ASSERT_EQUAL(histogram_percentile(&quick, 0.5), 50);
    CU_ASSERT_EQUAL(histogram_percentile(&quick, 0.99), 99);
    CU_ASSERT_EQUAL(histogram_percentile(&quick, 0.999), UINT32_MAX);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(a_value_gives_back_its_stamp),  UNIT_TEST(any_damage_to_a_value_shows),
        UNIT_TEST(a_name_gives_back_its_key),     UNIT_TEST(keys_are_drawn_by_weight),
        UNIT_TEST(a_latency_keeps_its_precision), UNIT_TEST(percentiles_span_merged_histograms),
    };
    return UNIT_RUN("load data", tests);
}
