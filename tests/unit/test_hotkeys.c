#include <pthread.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/clock.h"
#include "cluster/hotkeys.h"
#include "unit.h"

enum { TICKS_A_SECOND = 10 };

static struct hotkeys *hotkeys;
static struct hot_key list[HOTKEYS_LISTED];
static int64_t now;
static unsigned seed;

static void start(void)
{
    hotkeys_destroy(&hotkeys);
    hotkeys = hotkeys_create(2);
    CU_ASSERT_PTR_NOT_NULL_FATAL(hotkeys);
    now = clock_now();
    seed = 1;
}

static void offer(size_t thread, const char *key)
{
    hotkeys_offer(hotkeys, thread, key, strlen(key));
}

/* `percent` of the samples are of key, and the others of a million cold keys. */
static void run(int seconds, int samples_a_tick, const char *key, int percent)
{
    for (int tick = 0; tick < seconds * TICKS_A_SECOND; tick++) {
        for (int i = 0; i < samples_a_tick; i++) {
            char cold[16];
            snprintf(cold, sizeof cold, "cold%d", rand_r(&seed) % 1000000);
            offer((size_t)i % 2, rand_r(&seed) % 100 < percent ? key : cold);
        }
        now += SECOND / TICKS_A_SECOND;
        hotkeys_update(hotkeys, now);
    }
}

static bool is_hot(const char *key)
{
    return hotkeys_is_hot(hotkeys, XXH3_64bits(key, strlen(key)));
}

static bool is_listed_as(const struct hot_key *entry, const char *key)
{
    return entry->key_len == strlen(key) && memcmp(entry->key, key, entry->key_len) == 0;
}

static void even_traffic_has_no_hot_key(void)
{
    start();
    run(10, 100, "", 0);
    size_t count = hotkeys_list(hotkeys, list);
    for (size_t i = 0; i < count; i++)
        CU_ASSERT_FALSE(list[i].hot);
    CU_ASSERT_FALSE(is_hot("cold1"));
}

static void a_key_is_hot_within_a_second_and_cools(void)
{
    start();
    run(20, 100, "", 0);
    run(1, 100, "star", 10);
    CU_ASSERT(is_hot("star"));
    run(10, 100, "", 0);
    CU_ASSERT_FALSE(is_hot("star"));
}

static void an_idle_pool_forgets(void)
{
    start();
    run(2, 100, "star", 100);
    run(30, 0, "", 0);
    CU_ASSERT_FALSE(is_hot("star"));
    CU_ASSERT_EQUAL(hotkeys_list(hotkeys, list), 0);
}

static void rates_hold_when_the_inboxes_overflow(void)
{
    for (int samples = 100; samples <= 10000; samples *= 100) {
        start();
        run(3, samples, "star", 30);
        double rate = 0.3 * samples * TICKS_A_SECOND * HOTKEYS_SAMPLE_EVERY;
        CU_ASSERT_FATAL(hotkeys_list(hotkeys, list) > 0);
        CU_ASSERT(is_listed_as(&list[0], "star"));
        CU_ASSERT_DOUBLE_EQUAL(list[0].rate, rate, rate / 10);
        CU_ASSERT_DOUBLE_EQUAL(list[0].share, 0.3, 0.03);
    }
}

static void lists_the_hottest_in_order(void)
{
    start();
    for (int i = 1; i <= 20; i++)
        for (int times = 0; times < i; times++)
            offer(0, (char[]){(char)('a' + i * 7 % 20), '\0'});
    hotkeys_update(hotkeys, now + SECOND);

    CU_ASSERT_EQUAL_FATAL(hotkeys_list(hotkeys, list), HOTKEYS_LISTED);
    for (int i = 0; i < HOTKEYS_LISTED; i++) {
        const char key[] = {(char)('a' + (20 - i) * 7 % 20), '\0'};
        CU_ASSERT(is_listed_as(&list[i], key) && is_hot(key));
    }
}

static void *offer_until_hot(void *key)
{
    while (!is_hot(key))
        offer(1, key);
    return NULL;
}

static void a_worker_offers_during_updates(void)
{
    char key[KEY_MAX + 1] = "";
    pthread_t worker;

    start();
    memset(key, 'k', KEY_MAX);
    CU_ASSERT_EQUAL_FATAL(pthread_create(&worker, NULL, offer_until_hot, key), 0);
    while (!is_hot(key))
        hotkeys_update(hotkeys, ++now);
    pthread_join(worker, NULL);
    CU_ASSERT(hotkeys_list(hotkeys, list) == 1 && is_listed_as(&list[0], key));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(even_traffic_has_no_hot_key), UNIT_TEST(a_key_is_hot_within_a_second_and_cools),
        UNIT_TEST(an_idle_pool_forgets),        UNIT_TEST(rates_hold_when_the_inboxes_overflow),
        UNIT_TEST(lists_the_hottest_in_order),  UNIT_TEST(a_worker_offers_during_updates),
    };
    int status = UNIT_RUN("hotkeys", tests);
    hotkeys_destroy(&hotkeys);
    return status;
}
