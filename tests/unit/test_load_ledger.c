#include "../../tools/load/ledger.h"
#include "../../tools/load/random.h"
#include "unit.h"

static uint64_t write_once(struct ledger *ledger, bool acknowledged)
{
    struct ledger_write write;
    ledger_begin(ledger, &write, 0);
    ledger_end(ledger, &write, acknowledged);
    return write.version;
}

static enum verdict read_now(const struct ledger *ledger, uint64_t version)
{
    return ledger_judge(ledger, 0, ledger_floor(ledger, 0), version);
}

static void an_overwritten_version_is_stale(void)
{
    struct ledger *ledger = ledger_create(2);
    uint64_t first = write_once(ledger, true);
    CU_ASSERT_EQUAL(read_now(ledger, first), VERDICT_FRESH);
    uint64_t floor_before = ledger_floor(ledger, 0);
    uint64_t second = write_once(ledger, true);

    CU_ASSERT_EQUAL(read_now(ledger, first), VERDICT_STALE);
    CU_ASSERT_EQUAL(read_now(ledger, second), VERDICT_FRESH);
    CU_ASSERT_EQUAL(read_now(ledger, second + 1), VERDICT_NEVER_WRITTEN);
    CU_ASSERT_EQUAL(ledger_judge(ledger, 0, floor_before, first), VERDICT_FRESH);
    CU_ASSERT_EQUAL(ledger_floor(ledger, 1), 0);
    ledger_destroy(ledger);
}

static void overlapping_writes_may_land_in_either_order(void)
{
    struct ledger *ledger = ledger_create(1);
    struct ledger_write writes[3];
    ledger_begin(ledger, &writes[0], 0);
    ledger_begin(ledger, &writes[1], 0);
    ledger_end(ledger, &writes[0], true);
    ledger_begin(ledger, &writes[2], 0);
    ledger_end(ledger, &writes[1], true);
    CU_ASSERT_EQUAL(read_now(ledger, writes[0].version), VERDICT_FRESH);

    ledger_end(ledger, &writes[2], true);
    CU_ASSERT_EQUAL(read_now(ledger, writes[0].version), VERDICT_STALE);
    CU_ASSERT_EQUAL(read_now(ledger, writes[1].version), VERDICT_FRESH);
    ledger_destroy(ledger);
}

static void a_failed_write_may_land_late_or_never(void)
{
    struct ledger *ledger = ledger_create(1);
    uint64_t before = write_once(ledger, true);
    uint64_t failed = write_once(ledger, false);
    CU_ASSERT_EQUAL(read_now(ledger, before), VERDICT_FRESH);

    write_once(ledger, true);
    CU_ASSERT_EQUAL(read_now(ledger, failed), VERDICT_FRESH);
    CU_ASSERT_EQUAL(read_now(ledger, before), VERDICT_STALE);
    ledger_destroy(ledger);
}

static void too_many_failures_raise_no_false_alarm(void)
{
    struct ledger *ledger = ledger_create(1);
    uint64_t last_failed = 0;
    for (int i = 0; i < 3 * LEDGER_MAX_DOUBTS; i++)
        last_failed = write_once(ledger, false);
    uint64_t overwritten = write_once(ledger, true);
    write_once(ledger, true);

    for (uint64_t version = 1; version <= last_failed; version++)
        CU_ASSERT_EQUAL(read_now(ledger, version), VERDICT_FRESH);
    CU_ASSERT_EQUAL(read_now(ledger, overwritten), VERDICT_STALE);
    ledger_destroy(ledger);
}

/* A correct server with several writers, each of which may give up on a write that lands later. */
struct model {
    struct ledger *ledger;
    struct random random;
    uint64_t stored;
    uint64_t abandoned;
    struct writer {
        enum { WAITING, SENT, APPLIED } step;
        struct ledger_write write;
    } writers[3];
};

static void model_step(struct model *model)
{
    struct writer *writer = &model->writers[random_below(&model->random, 3)];
    bool gives_up = random_below(&model->random, 20) == 0;
    if (model->abandoned && random_below(&model->random, 30) == 0) {
        model->stored = model->abandoned;
        model->abandoned = 0;
    } else if (writer->step == WAITING) {
        ledger_begin(model->ledger, &writer->write, 0);
        writer->step = SENT;
    } else if (writer->step == SENT && !gives_up) {
        model->stored = writer->write.version;
        writer->step = APPLIED;
    } else {
        if (writer->step == SENT)
            model->abandoned = writer->write.version;
        ledger_end(model->ledger, &writer->write, !gives_up);
        writer->step = WAITING;
    }
}

static void a_correct_server_is_never_accused(void)
{
    struct model model = {.ledger = ledger_create(1), .random = {1}};
    model.stored = write_once(model.ledger, true);
    uint64_t lagging = model.stored;
    int accused = 0;
    int lagging_accused = 0;
    for (int step = 1; step <= 100000; step++) {
        model_step(&model);
        accused += read_now(model.ledger, model.stored) != VERDICT_FRESH;
        if (step % 100 == 0) {
            lagging_accused += read_now(model.ledger, lagging) == VERDICT_STALE;
            lagging = model.stored;
        }
    }
    CU_ASSERT_EQUAL(accused, 0);
    CU_ASSERT(lagging_accused > 750);
    ledger_destroy(model.ledger);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(an_overwritten_version_is_stale),
        UNIT_TEST(overlapping_writes_may_land_in_either_order),
        UNIT_TEST(a_failed_write_may_land_late_or_never),
        UNIT_TEST(too_many_failures_raise_no_false_alarm),
        UNIT_TEST(a_correct_server_is_never_accused),
    };
    return UNIT_RUN("load ledger", tests);
}
