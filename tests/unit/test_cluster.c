/* What threads share: the ledger, key locks and health. */
#include <string.h>

#include "base/log.h"
#include "base/rng.h"
#include "cluster/health.h"
#include "cluster/keylock.h"
#include "cluster/ledger.h"
#include "cluster/pool.h"
#include "unit.h"

enum { SERVERS = 4, KEYS = 3000 };

static struct pool *pool;
static struct server *servers[SERVERS];

static void open_pool(void)
{
    struct address address;
    CU_ASSERT_FATAL(address_from_path(&address, "/nowhere"));
    pool = pool_create(1, 1);
    CU_ASSERT_PTR_NOT_NULL_FATAL(pool);
    for (uint32_t slot = 0; slot < SERVERS; slot++) {
        servers[slot] = pool_add_server(pool, &address, slot);
        CU_ASSERT_PTR_NOT_NULL_FATAL(servers[slot]);
    }
}

static void close_pool(void)
{
    for (size_t slot = 0; slot < SERVERS; slot++)
        pool_remove_server(servers[slot]);
    pool_destroy(&pool);
}

/* The ledger */

static struct key nth_key(size_t n)
{
    static char text[32];
    return (struct key){text, (size_t)snprintf(text, sizeof text, "key:%zu", n)};
}

static bool mark(size_t key, size_t slot, enum mark_kind kind, size_t max_keys)
{
    struct amendment amendment = {servers[slot], kind};
    return ledger_amend(pool->ledger, nth_key(key), &amendment, 1, max_keys);
}

static void copy_marks(void *context, struct key key, const struct mark *marks, size_t count)
{
    (void)key;
    uint8_t *kinds = context;
    for (size_t i = 0; i < count; i++)
        kinds[marks[i].slot] = marks[i].kind;
}

static void count_key(void *context, struct key key, const struct mark *marks, size_t count)
{
    (void)marks;
    CU_ASSERT(count > 0 && memcmp(key.bytes, "key:", 4) == 0);
    ++*(size_t *)context;
}

static void assert_ledger_is(uint8_t model[KEYS][SERVERS])
{
    static const uint8_t none[SERVERS];
    size_t keys = 0;
    size_t wrong = 0;
    uint32_t debts[SERVERS] = {0};
    for (size_t key = 0; key < KEYS; key++) {
        uint8_t kinds[SERVERS] = {0};
        ledger_read(pool->ledger, nth_key(key), copy_marks, kinds);
        wrong += memcmp(kinds, model[key], SERVERS) != 0;
        keys += memcmp(none, model[key], SERVERS) != 0;
        for (size_t slot = 0; slot < SERVERS; slot++)
            debts[slot] += model[key][slot] == MARK_DEBT;
    }
    size_t paged = 0;
    for (size_t page = 0; page < LEDGER_PAGES; page++)
        ledger_read_page(pool->ledger, page, count_key, &paged);
    CU_ASSERT_EQUAL(wrong, 0);
    CU_ASSERT_EQUAL(ledger_size(pool->ledger), keys);
    CU_ASSERT_EQUAL(paged, keys);
    for (size_t slot = 1; slot < SERVERS; slot++)
        CU_ASSERT_EQUAL(servers[slot]->debts, debts[slot]);
}

static void ledger_agrees_with_a_table(void)
{
    static uint8_t model[KEYS][SERVERS];
    struct rng rng = {1};
    size_t refused = 0;
    open_pool();
    for (int i = 0; i < 30000; i++) {
        size_t key = rng_below(&rng, KEYS);
        size_t slot = rng_below(&rng, SERVERS);
        model[key][slot] = (uint8_t)rng_below(&rng, 3);
        refused += !mark(key, slot, model[key][slot], KEYS);
    }
    CU_ASSERT_EQUAL(refused, 0);
    assert_ledger_is(model);

    size_t marks = 0;
    for (size_t key = 0; key < KEYS; key++) {
        marks += model[key][0] != MARK_NONE;
        model[key][0] = MARK_NONE;
    }
    CU_ASSERT_EQUAL(ledger_forget(pool->ledger, servers[0]), marks);
    assert_ledger_is(model);
    close_pool();
}

static void full_ledger_refuses_only_new_keys(void)
{
    open_pool();
    CU_ASSERT(mark(1, 0, MARK_DEBT, 1));
    CU_ASSERT_FALSE(mark(2, 0, MARK_DEBT, 1));
    CU_ASSERT(mark(1, 1, MARK_DEBT, 1));
    CU_ASSERT(mark(2, 0, MARK_NONE, 1));
    CU_ASSERT_EQUAL(servers[0]->debts, 1);
    CU_ASSERT(mark(1, 0, MARK_NONE, 1) && mark(1, 1, MARK_NONE, 1));
    CU_ASSERT(mark(2, 0, MARK_DEBT, 1));
    close_pool();
}

/* Key locks */

static struct loop *loop;
static struct lock_request lock_requests[5];
static char grants[8];

static void on_granted(struct task *task)
{
    grants[strlen(grants)] =
        (char)('0' + (CONTAINER_OF(task, struct lock_request, granted) - lock_requests));
}

static bool acquire(size_t number, uint64_t hash, bool is_exclusive)
{
    lock_requests[number] = (struct lock_request){
        .granted.run = on_granted, .loop = loop, .hash = hash, .is_exclusive = is_exclusive};
    return keylock_acquire(pool->keylocks, &lock_requests[number]);
}

static void stop(struct task *task)
{
    (void)task;
    loop_stop(loop);
}

/* The numbers of the requests that are granted as a result. */
static const char *release(size_t number)
{
    struct task last = {.run = stop};
    memset(grants, 0, sizeof grants);
    keylock_release(pool->keylocks, &lock_requests[number]);
    loop->stopping = false;
    loop_post(loop, &last);
    loop_run(loop);
    return grants;
}

static void locks_are_granted_in_order(void)
{
    open_pool();
    loop = loop_create(10 * MILLISECOND, false);
    CU_ASSERT_PTR_NOT_NULL_FATAL(loop);
    CU_ASSERT(acquire(0, 7, false));
    CU_ASSERT_FALSE(acquire(1, 7, true));
    CU_ASSERT_FALSE(acquire(2, 7, false)); /* it could share with 0, but 1 came first */
    CU_ASSERT_FALSE(acquire(3, 7, false));
    CU_ASSERT(acquire(4, 8, true));
    CU_ASSERT_STRING_EQUAL(release(4), "");
    CU_ASSERT_STRING_EQUAL(release(0), "1");
    CU_ASSERT_STRING_EQUAL(release(1), "23");
    CU_ASSERT_FALSE(keylock_try_upgrade(pool->keylocks, &lock_requests[2]));
    CU_ASSERT_STRING_EQUAL(release(3), "");
    CU_ASSERT(keylock_try_upgrade(pool->keylocks, &lock_requests[2]));
    CU_ASSERT_FALSE(acquire(0, 7, false));
    CU_ASSERT_STRING_EQUAL(release(2), "0");
    CU_ASSERT_STRING_EQUAL(release(0), "");
    loop_destroy(&loop);
    close_pool();
}

static void a_lock_looks_free_only_once_its_last_waiter_has_left(void)
{
    const uint64_t neighbour = 7 + 8192; /* its bit is in the same byte */
    open_pool();
    loop = loop_create(10 * MILLISECOND, false);
    CU_ASSERT_PTR_NOT_NULL_FATAL(loop);
    CU_ASSERT(acquire(0, 7, true));
    CU_ASSERT_FALSE(keylock_is_free(pool->keylocks, 7));
    CU_ASSERT(keylock_is_free(pool->keylocks, neighbour));
    CU_ASSERT(acquire(1, neighbour, true));
    CU_ASSERT_FALSE(acquire(2, 7, true));
    CU_ASSERT_STRING_EQUAL(release(0), "2");
    CU_ASSERT_FALSE(keylock_is_free(pool->keylocks, 7));
    CU_ASSERT_STRING_EQUAL(release(2), "");
    CU_ASSERT(keylock_is_free(pool->keylocks, 7));
    CU_ASSERT_FALSE(keylock_is_free(pool->keylocks, neighbour));
    CU_ASSERT_STRING_EQUAL(release(1), "");
    loop_destroy(&loop);
    close_pool();
}

static void hashes_in_one_bucket_have_locks_of_their_own(void)
{
    const uint64_t second = 7 + (UINT64_C(1) << 32), third = 7 + (UINT64_C(1) << 63);
    open_pool();
    loop = loop_create(10 * MILLISECOND, false);
    CU_ASSERT_PTR_NOT_NULL_FATAL(loop);
    CU_ASSERT(acquire(0, 7, true));
    CU_ASSERT(acquire(1, second, false));
    CU_ASSERT(acquire(2, third, true));
    CU_ASSERT(keylock_try_upgrade(pool->keylocks, &lock_requests[1]));
    CU_ASSERT_FALSE(acquire(3, second, false));
    CU_ASSERT_STRING_EQUAL(release(1), "3");
    CU_ASSERT_STRING_EQUAL(release(0), "");
    CU_ASSERT_FALSE(acquire(4, third, false));
    CU_ASSERT_STRING_EQUAL(release(3), "");
    CU_ASSERT_FALSE(keylock_is_free(pool->keylocks, third));
    CU_ASSERT_STRING_EQUAL(release(2), "4");
    CU_ASSERT_STRING_EQUAL(release(4), "");
    CU_ASSERT(keylock_is_free(pool->keylocks, third));
    loop_destroy(&loop);
    close_pool();
}

/* Health */

static void only_failures_in_a_row_eject(void)
{
    open_pool();
    health_count_failures(servers[0], 2, 3, "first");
    health_note_success(servers[0]);
    health_count_failures(servers[0], 2, 3, "second");
    CU_ASSERT(server_is_live(servers[0]));
    health_count_failures(servers[0], 1, 3, "third");
    health_count_failures(servers[0], 9, 3, "fourth");
    CU_ASSERT_FALSE(server_is_live(servers[0]));
    struct health_record record = health_record(servers[0]);
    CU_ASSERT_EQUAL(record.outages, 1);
    CU_ASSERT_STRING_EQUAL(record.cause, "third");
    CU_ASSERT_FALSE(health_revive(servers[0], record.failures - 1));
    CU_ASSERT(health_revive(servers[0], record.failures) && server_is_live(servers[0]));
    close_pool();
}

static void a_flush_pays_the_unlisted_debts_before_it(void)
{
    open_pool();
    health_owe_flush(servers[0], "a test");
    uint32_t passed_by = servers[0]->state;
    CU_ASSERT(health_flushed(servers[0], 0));
    health_owe_unlisted(servers[0], passed_by);
    CU_ASSERT(server_is_live(servers[0]));
    health_owe_unlisted(servers[0], servers[0]->state);
    CU_ASSERT_FALSE(server_is_live(servers[0]));
    close_pool();
}

static void unlisted_loans_taint_once_a_server_returns(void)
{
    open_pool();
    health_count_failures(servers[0], 1, 1, "a test");
    uint32_t epoch = pool->epoch;
    health_lend_unlisted(servers[1], epoch);
    CU_ASSERT_EQUAL(servers[1]->untracked_stale, 0);
    CU_ASSERT(health_revive(servers[0], 1));
    health_lend_unlisted(servers[2], epoch); /* a write that was on its way */
    CU_ASSERT(servers[1]->untracked_stale > 0 && servers[2]->untracked_stale > 0);
    CU_ASSERT_EQUAL(servers[3]->untracked_stale, 0);
    close_pool();
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(ledger_agrees_with_a_table),
        UNIT_TEST(full_ledger_refuses_only_new_keys),
        UNIT_TEST(locks_are_granted_in_order),
        UNIT_TEST(a_lock_looks_free_only_once_its_last_waiter_has_left),
        UNIT_TEST(hashes_in_one_bucket_have_locks_of_their_own),
        UNIT_TEST(only_failures_in_a_row_eject),
        UNIT_TEST(a_flush_pays_the_unlisted_debts_before_it),
        UNIT_TEST(unlisted_loans_taint_once_a_server_returns),
    };
    log_set_level(LOG_LEVEL_ERROR);
    return UNIT_RUN("cluster", tests);
}
