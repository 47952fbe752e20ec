/* The rules by which a record takes its steps, for a fleet of three proxies. */
#include "base/clock.h"
#include "fleet/decide.h"
#include "records.h"

enum { MEMBERS = 3, SERVERS_MAX = 4 };

static const struct pool_config settings = {.exclusive = true, .timeout = SECOND};
static struct record record;
static struct server_tally seen[SERVERS_MAX];
static struct tally tally;

static void end(void)
{
    record_clear(&record);
    json_decref(tally.wish);
    tally.wish = NULL;
}

static void begin(int copies)
{
    end();
    record = record_of("abc", copies);
    memset(seen, 0, sizeof seen);
    tally = (struct tally){
        .members = MEMBERS, .may_sweep = true, .settings = &settings, .servers = seen};
}

/* Returns whether there was a step to take. */
static bool step(void)
{
    struct record next = {0};
    enum decision decision = decide(&next, &record, &tally);
    CU_ASSERT_NOT_EQUAL(decision, DECIDED_NO_MEMORY);
    if (decision == DECIDED_STEP) {
        CU_ASSERT(next.step == record.step + 1 && !next.is_complete);
        record_clear(&record);
        CU_ASSERT(record_copy(&record, &next));
    }
    record_clear(&next);
    return decision == DECIDED_STEP;
}

static bool steps_to(size_t server, enum standing standing)
{
    return step() && record.servers[server].standing == standing;
}

static bool steps_into(enum phase phase)
{
    return step() && record.phase == phase;
}

static void begin_with_an_outage(void)
{
    begin(1);
    CU_ASSERT_FALSE(step());
    seen[0].unreachable = MEMBERS;
    CU_ASSERT(steps_to(0, STANDING_OUT) && !step());
    seen[0].unreachable = 0;
}

static void a_server_returns_when_it_is_owed_nothing(void)
{
    begin_with_an_outage();
    seen[0].is_owed = true;
    CU_ASSERT(steps_to(0, STANDING_FILLING) && !step());
    seen[0].is_owed = false;
    CU_ASSERT(steps_to(0, STANDING_RETURNED) && !step());
    tally.have_removed_loans = true;
    CU_ASSERT(steps_to(0, STANDING_SERVING) && !step());
}

static void a_member_lost_in_an_outage_has_the_server_emptied(void)
{
    begin_with_an_outage();
    tally.has_lost_member = true;
    CU_ASSERT(steps_to(0, STANDING_OUT) && record.servers[0].needs_emptying);
    CU_ASSERT_FALSE(record.servers[1].needs_emptying);
    tally.has_lost_member = false;
    CU_ASSERT(steps_to(0, STANDING_FILLING) && !step());
    seen[0].is_emptied = true;
    CU_ASSERT(steps_to(0, STANDING_FILLING) && !step());
    CU_ASSERT(record.servers[0].is_changing); /* a member that lags leaves it no debts */
    seen[0].refilling = REFILLING_DONE;
    CU_ASSERT(steps_to(0, STANDING_SERVING));
    CU_ASSERT(!record.servers[0].has_strays && record.servers[1].has_strays);
}

static void a_server_stays_out_while_a_member_has_unlisted_debts(void)
{
    begin_with_an_outage();
    seen[0].has_unlisted_debts = true;
    CU_ASSERT(steps_to(0, STANDING_OUT) && record.servers[0].needs_emptying && !step());
    seen[0].has_unlisted_debts = false;
    CU_ASSERT(steps_to(0, STANDING_FILLING));
}

static void a_second_outage_distrusts_the_loans_of_the_first(void)
{
    begin_with_an_outage();
    CU_ASSERT(steps_to(0, STANDING_FILLING) && steps_to(0, STANDING_RETURNED));
    seen[0].unreachable = MEMBERS;
    CU_ASSERT(steps_to(0, STANDING_OUT) && record.servers[1].has_strays);
}

static void with_copies_so_does_the_outage_of_another_server(void)
{
    for (int copies = 1; copies <= 2; copies++) {
        begin(copies);
        record.servers[0].standing = STANDING_RETURNED;
        seen[1].unreachable = MEMBERS;
        CU_ASSERT(steps_to(1, STANDING_OUT));
        CU_ASSERT_EQUAL(record.servers[2].has_strays, copies == 2);
    }
}

static void a_minority_takes_out_less_than_half_and_not_for_ever(void)
{
    begin(1);
    seen[0].unreachable = seen[1].unreachable = 1;
    CU_ASSERT(steps_to(0, STANDING_OUT) && !step());
    CU_ASSERT_EQUAL(record.servers[1].standing, STANDING_SERVING);
    seen[0].minority_for = 60 * SECOND;
    CU_ASSERT(step() && record.servers[0].is_kept && record.servers[0].needs_emptying);
}

static void a_restart_needs_a_refill_only_if_there_are_copies(void)
{
    for (int copies = 1; copies <= 2; copies++) {
        begin(copies);
        seen[0].run = 5;
        CU_ASSERT(steps_to(0, STANDING_SERVING) && record.servers[0].run == 5);
        seen[0].run = 6;
        CU_ASSERT(steps_to(0, copies == 1 ? STANDING_SERVING : STANDING_OUT));
        CU_ASSERT_EQUAL(record.servers[0].needs_refill, copies == 2);
    }
}

static void a_short_refill_is_repeated_once_every_server_serves(void)
{
    begin(2);
    tally.have_removed_loans = true;
    record.servers[0].run = 5;
    seen[0].run = 6;
    seen[1].unreachable = MEMBERS;
    CU_ASSERT(steps_to(0, STANDING_OUT));
    seen[0] = (struct server_tally){.refilling = REFILLING_SHORT};
    CU_ASSERT(steps_to(0, STANDING_FILLING) && steps_to(0, STANDING_RETURNED));
    CU_ASSERT(steps_to(0, STANDING_SERVING) && record.servers[0].is_underfilled && !step());
    seen[1].unreachable = 0;
    CU_ASSERT(steps_to(1, STANDING_FILLING) && steps_to(1, STANDING_RETURNED));
    CU_ASSERT(steps_to(1, STANDING_SERVING) && steps_to(0, STANDING_OUT));
    seen[0].refilling = REFILLING_DONE;
    CU_ASSERT(steps_to(0, STANDING_FILLING) && steps_to(0, STANDING_RETURNED));
    CU_ASSERT(steps_to(0, STANDING_SERVING) && !record.servers[0].is_underfilled && !step());
}

static void begin_with_a_silent_newcomer(void)
{
    begin(1);
    tally.wish = topology_of("abcd", 1);
    CU_ASSERT_FATAL(steps_into(PHASE_PREPARING) && record.count == 4);
    seen[3].unreachable = MEMBERS;
    CU_ASSERT(!step() && record.servers[3].needs_emptying);
}

static void a_resize_waits_for_each_of_its_conditions(void)
{
    begin_with_a_silent_newcomer();
    seen[3].unreachable = 0;
    CU_ASSERT(steps_to(3, STANDING_FILLING) && !step());
    seen[3].is_emptied = true;
    CU_ASSERT(steps_to(3, STANDING_FILLING) && steps_to(3, STANDING_SERVING));
    CU_ASSERT(steps_into(PHASE_COPYING) && !step() && topology_size(record.topology) == 3);
    tally.copying = COPYING_DONE;
    CU_ASSERT(steps_into(PHASE_SWITCHED) && json_equal(record.topology, tally.wish));
    CU_ASSERT(steps_into(PHASE_CLEANING) && !step());
    seen[0].is_swept = seen[1].is_swept = seen[2].is_swept = true;
    CU_ASSERT(steps_into(PHASE_CLEANING) && steps_into(PHASE_STEADY) && !step());
}

static void a_resize_that_is_called_off_early_leaves_no_trace(void)
{
    begin_with_a_silent_newcomer();
    json_decref(tally.wish);
    tally.wish = topology_of("abc", 1);
    CU_ASSERT(steps_into(PHASE_STEADY) && record.count == 3 && !record.other && !step());
}

static void a_step_never_changes_both_a_standing_and_the_phase(void)
{
    begin(1);
    tally.wish = topology_of("ab", 1);
    seen[0].unreachable = MEMBERS;
    CU_ASSERT(steps_to(0, STANDING_OUT) && record.phase == PHASE_STEADY);
    CU_ASSERT(steps_into(PHASE_PREPARING));
}

static bool waits(void)
{
    struct record next = {0};
    enum decision decision = decide(&next, &record, &tally);
    record_clear(&next);
    return decision == DECIDED_TO_WAIT;
}

static void a_failover_waits_while_a_follower_may_have_a_placeholder(void)
{
    begin(2);
    tally.is_step_fresh = true;
    seen[0].unreachable = MEMBERS;
    CU_ASSERT(steps_to(0, STANDING_OUT) && !waits());
    seen[1].is_owed = true;
    CU_ASSERT(waits());
    tally.is_step_fresh = false;
    CU_ASSERT_FALSE(waits());
    tally.is_step_fresh = true;
    seen[1].unreachable = MEMBERS;
    CU_ASSERT(steps_to(1, STANDING_OUT));
}

static void so_does_the_switch_of_a_resize_but_no_other_phase(void)
{
    begin(1);
    record.is_complete = false;
    tally.is_step_fresh = seen[0].is_owed = true;
    tally.wish = topology_of("ab", 1);
    tally.copying = COPYING_DONE;
    CU_ASSERT(steps_into(PHASE_PREPARING) && steps_into(PHASE_COPYING));
    CU_ASSERT(steps_into(PHASE_SWITCHED) && waits());
    seen[0].is_owed = false;
    CU_ASSERT(steps_into(PHASE_CLEANING));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(a_server_returns_when_it_is_owed_nothing),
        UNIT_TEST(a_member_lost_in_an_outage_has_the_server_emptied),
        UNIT_TEST(a_server_stays_out_while_a_member_has_unlisted_debts),
        UNIT_TEST(a_second_outage_distrusts_the_loans_of_the_first),
        UNIT_TEST(with_copies_so_does_the_outage_of_another_server),
        UNIT_TEST(a_minority_takes_out_less_than_half_and_not_for_ever),
        UNIT_TEST(a_restart_needs_a_refill_only_if_there_are_copies),
        UNIT_TEST(a_short_refill_is_repeated_once_every_server_serves),
        UNIT_TEST(a_resize_waits_for_each_of_its_conditions),
        UNIT_TEST(a_resize_that_is_called_off_early_leaves_no_trace),
        UNIT_TEST(a_step_never_changes_both_a_standing_and_the_phase),
        UNIT_TEST(a_failover_waits_while_a_follower_may_have_a_placeholder),
        UNIT_TEST(so_does_the_switch_of_a_resize_but_no_other_phase),
    };
    int status = UNIT_RUN("decisions", tests);
    end();
    return status;
}
