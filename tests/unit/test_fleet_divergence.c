/* When a proxy must make up for the writes that it made without the fleet's record. */
#include "fleet/divergence.h"
#include "records.h"

/* A record of three servers. The one with the letter `out`, if any, is out. */
static struct record record_at(uint64_t step, char out)
{
    struct record record = record_of("abc", 1);
    record.step = record.routed_at = step;
    if (out)
        record.servers[out - 'a'].standing = STANDING_OUT;
    return record;
}

static struct record restored(struct record record, bool was_complete)
{
    record.is_restored = true;
    record.was_complete = was_complete;
    return record;
}

/* Takes both records. */
static bool holds(bool (*verdict)(const struct record *, const struct record *),
                  struct record agreed, struct record stored)
{
    bool result = verdict(&agreed, &stored);
    record_clear(&agreed);
    record_clear(&stored);
    return result;
}

static void steps_that_reroute_nothing_are_harmless(void)
{
    struct record later = record_at(5, 'a');
    later.step = 9;
    CU_ASSERT_FALSE(holds(divergence_is_possible, record_at(5, 'a'), later));
}

static void a_server_that_left_and_came_back_counts(void)
{
    CU_ASSERT(holds(divergence_is_possible, record_at(5, 0), record_at(9, 0)));
}

static void another_history_with_the_same_numbers_counts(void)
{
    CU_ASSERT(holds(divergence_is_possible, record_at(5, 'a'), record_at(5, 'b')));
    CU_ASSERT(holds(divergence_is_possible, record_at(5, 0), record_at(5, 'b')));
    CU_ASSERT(holds(divergence_is_possible, record_of("abc", 1), record_of("abd", 1)));
}

static void a_file_is_right_only_for_a_pool_that_has_long_been_at_rest(void)
{
    struct record stored = record_at(5, 0);
    json_t *same = topology_of("abc", 1), *other = topology_of("ab", 1);
    stored.routed_time = 1000;
    CU_ASSERT_FALSE(divergence_from_file_is_possible(same, 1031, &stored));
    CU_ASSERT(divergence_from_file_is_possible(same, 1030, &stored));
    CU_ASSERT(divergence_from_file_is_possible(other, 1031, &stored));
    CU_ASSERT(divergence_from_file_is_possible(NULL, 1031, &stored));
    stored.servers[0].standing = STANDING_FILLING;
    CU_ASSERT(divergence_from_file_is_possible(same, 1031, &stored));
    json_decref(same);
    json_decref(other);
    record_clear(&stored);
}

static void routes_may_change_in_a_resize_that_is_undone(void)
{
    struct record undone = record_at(9, 0);
    undone.phase_since = 9;
    CU_ASSERT(holds(divergence_may_involve_routes, record_at(5, 0), undone));
    CU_ASSERT_FALSE(holds(divergence_may_involve_routes, record_at(5, 0), record_at(6, 'a')));
}

/* For a proxy that is attached to step 5, with every server serving. Takes the record. */
static bool was_misled(struct record stored, bool was_agreed_restored)
{
    struct record agreed = record_at(5, 0);
    bool result = divergence_went_unnoticed(&agreed, &stored, was_agreed_restored);
    record_clear(&agreed);
    record_clear(&stored);
    return result;
}

static void a_restored_record_that_has_gone_on_shows_ours_to_be_old(void)
{
    CU_ASSERT(was_misled(restored(record_at(6, 'a'), true), false));
    CU_ASSERT(was_misled(restored(record_at(7, 'a'), false), false));
    CU_ASSERT_FALSE(was_misled(record_at(7, 'a'), false));
    CU_ASSERT_FALSE(was_misled(restored(record_at(9, 0), true), false));
}

static void an_open_step_waited_for_us_unless_we_attached_since_the_loss(void)
{
    CU_ASSERT_FALSE(was_misled(restored(record_at(6, 'a'), false), false));
    CU_ASSERT(was_misled(restored(record_at(6, 'a'), false), true));
}

static struct record with_other_servers(uint64_t routed_at)
{
    struct record record = record_of("abd", 1);
    record.step = 9;
    record.routed_at = routed_at;
    return record;
}

static void other_servers_need_a_step_after_ours(void)
{
    CU_ASSERT(holds(divergence_skipped_resize, record_at(5, 0), with_other_servers(5)));
    CU_ASSERT_FALSE(holds(divergence_skipped_resize, record_at(5, 0), with_other_servers(6)));
    CU_ASSERT_FALSE(holds(divergence_skipped_resize, record_at(5, 0), record_at(5, 'a')));
    CU_ASSERT_FALSE(holds(divergence_skipped_resize, (struct record){0}, with_other_servers(0)));
    CU_ASSERT_FALSE(
        holds(divergence_skipped_resize, record_at(5, 0), restored(with_other_servers(0), true)));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(steps_that_reroute_nothing_are_harmless),
        UNIT_TEST(a_server_that_left_and_came_back_counts),
        UNIT_TEST(another_history_with_the_same_numbers_counts),
        UNIT_TEST(a_file_is_right_only_for_a_pool_that_has_long_been_at_rest),
        UNIT_TEST(routes_may_change_in_a_resize_that_is_undone),
        UNIT_TEST(a_restored_record_that_has_gone_on_shows_ours_to_be_old),
        UNIT_TEST(an_open_step_waited_for_us_unless_we_attached_since_the_loss),
        UNIT_TEST(other_servers_need_a_step_after_ours),
    };
    return UNIT_RUN("divergence", tests);
}
