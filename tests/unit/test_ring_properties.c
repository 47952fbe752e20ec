/* What must hold under every scheme, over seeded keys. */
#include <math.h>

#include "placements.h"

enum { KEYS = 20000 };

static const size_t sizes[] = {1, 2, 3, 10, 100};

/* Whether `hits` keys are within five standard deviations of this share. */
static bool is_likely(size_t hits, double share)
{
    return fabs((double)hits - KEYS * share) <= 5 * sqrt(KEYS * share * fabs(1 - share)) + 1;
}

static void check_shares_against_keys(const struct ringway *placement, const char *name)
{
    size_t hits[NODES_MAX] = {0};
    for (uint64_t n = 0; n < KEYS; n++)
        hits[nth_owner(placement, n)]++;
    double sum = 0;
    for (uint32_t node = 0; node < ringway_count(placement); node++) {
        CHECK_CASE(is_likely(hits[node], ringway_share(placement, node)), name);
        sum += ringway_share(placement, node);
    }
    CHECK_CASE(fabs(sum - 1) < 1e-9, name);
}

/* How far from fair a share may be: points scatter, and tables only round. */
static double tolerance(enum ringway_scheme scheme)
{
    bool has_points = scheme <= RINGWAY_KETAMA_SPYMEMCACHED || scheme == RINGWAY_MULTI_PROBE ||
                      scheme == RINGWAY_DALLI;
    return has_points ? 0.35 : 0.01;
}

static void keys_spread_evenly_and_as_the_shares_say(void)
{
    FOR_EACH_SCHEME (scheme) {
        for (size_t i = 0; i < COUNT_OF(sizes); i++) {
            struct ringway *placement = build_numbered(scheme, sizes[i]);
            check_shares_against_keys(placement, scheme_name(scheme));
            for (uint32_t node = 0; node < sizes[i]; node++) {
                double excess = ringway_share(placement, node) * (double)sizes[i] - 1;
                CHECK_CASE(excess < tolerance(scheme), scheme_name(scheme));
                if (scheme != RINGWAY_MULTI_PROBE) /* which holds only the peak */
                    CHECK_CASE(-excess < tolerance(scheme), scheme_name(scheme));
            }
            ringway_destroy(&placement);
        }
    }
}

static void ring_shares_hold_under_every_hash(void)
{
    for (enum ringway_hash hash = RINGWAY_HASH_MURMUR3; ringway_hash_name(hash); hash++) {
        struct ringway *ring = build((struct ringway_options){.hash = hash}, numbered_nodes(), 5);
        check_shares_against_keys(ring, ringway_hash_name(hash));
        ringway_destroy(&ring);
    }
}

static void weights_are_followed_or_refused(void)
{
    struct ringway_node nodes[] = {{"d", 1}, {"c", 2}, {"b", 5}, {"a", 2}};
    FOR_EACH_SCHEME (scheme) {
        struct ringway *placement;
        struct ringway_options options = {.scheme = scheme};
        enum ringway_status status = ringway_create(&placement, &options, nodes, COUNT_OF(nodes));
        bool allowed = ringway_scheme_traits(scheme)->weights;
        CHECK_CASE(status == (allowed ? RINGWAY_OK : RINGWAY_NO_WEIGHTS), scheme_name(scheme));
        if (status != RINGWAY_OK)
            continue;
        check_shares_against_keys(placement, scheme_name(scheme));
        for (uint32_t node = 0; node < COUNT_OF(nodes); node++) {
            double excess = ringway_share(placement, node) * 10 / nodes[node].weight - 1;
            CHECK_CASE(fabs(excess) < tolerance(scheme), scheme_name(scheme));
        }
        ringway_destroy(&placement);
    }
}

/* Compares a placement with one that also has the node called `extra`. */
static void check_movement(enum ringway_scheme scheme, const struct ringway *without,
                           const struct ringway *with, const char *extra)
{
    uint32_t node = ringway_find(with, extra);
    size_t needed = 0;
    size_t needless = 0;
    for (uint64_t n = 0; n < KEYS; n++) {
        uint32_t owner = nth_owner(with, n);
        if (owner == node)
            needed++;
        else if (strcmp(name_of(with, owner), name_of(without, nth_owner(without, n))) != 0)
            needless++;
    }

    double count = (double)ringway_count(with);
    CHECK_CASE(needed > 0 && (double)needed < KEYS / count * 1.4, scheme_name(scheme));
    if (scheme == RINGWAY_MODULA || scheme == RINGWAY_MODULO)
        CHECK_CASE(is_likely(needless, 1 - 2 / count), scheme_name(scheme));
    else
        CHECK_CASE(needless <= (scheme == RINGWAY_MAGLEV ? KEYS / 100 : 0), scheme_name(scheme));
}

static void a_join_moves_only_the_newcomers_keys(void)
{
    FOR_EACH_SCHEME (scheme) {
        for (size_t count = 1; count < 20; count += 6) {
            struct ringway *before = build_numbered(scheme, count);
            struct ringway *after;
            /* Under mimir only a name that sorts last joins at the end. */
            struct ringway_node node = {scheme == RINGWAY_MIMIR ? "node-99" : "newcomer", 1};
            CU_ASSERT_EQUAL_FATAL(ringway_add(&after, before, node), RINGWAY_OK);
            CU_ASSERT_EQUAL(ringway_find(after, node.name), count);
            check_movement(scheme, before, after, node.name);
            ringway_destroy(&before);
            ringway_destroy(&after);
        }
    }
}

static void a_leave_moves_only_the_leavers_keys(void)
{
    static const char *const leavers[] = {"node-4", "node-0", "node-9", "node-5"};
    static const char *const last[] = {"node-9", "node-8", "node-7", "node-6"};
    FOR_EACH_SCHEME (scheme) {
        struct ringway *before = build_numbered(scheme, 10);
        for (size_t i = 0; i < COUNT_OF(leavers); i++) {
            bool numbers_nodes =
                scheme == RINGWAY_JUMP || scheme == RINGWAY_MCROUTER || scheme == RINGWAY_MIMIR;
            const char *name = numbers_nodes ? last[i] : leavers[i];
            struct ringway *after;
            CU_ASSERT_EQUAL_FATAL(ringway_remove(&after, before, name), RINGWAY_OK);
            CU_ASSERT_EQUAL(ringway_find(after, name), RINGWAY_NONE);
            check_movement(scheme, after, before, name);
            ringway_destroy(&before);
            before = after;
        }
        ringway_destroy(&before);
    }
}

static void historic_schemes_stay_even_through_churn(void)
{
    FOR_EACH_SCHEME (scheme) {
        if (!ringway_scheme_traits(scheme)->historic)
            continue;
        struct ringway *placement = build_numbered(scheme, 10);
        const struct ringway_node *nodes = numbered_nodes();
        for (uint64_t step = 10; step < 110; step++) {
            uint32_t count = (uint32_t)ringway_count(placement);
            struct key draw = nth_key(step);
            if (count > 3 && draw.text[0] % 2)
                drop_node(&placement, name_of(placement, (uint32_t)draw.text[1] % count));
            else
                append_node(&placement, nodes[step].name, 1);
        }
        check_shares_against_keys(placement, scheme_name(scheme));
        for (uint32_t node = 0; node < ringway_count(placement); node++) {
            double load = ringway_share(placement, node) * (double)ringway_count(placement);
            CHECK_CASE(fabs(load - 1) < tolerance(scheme), scheme_name(scheme));
        }
        ringway_destroy(&placement);
    }
}

static bool lists_are_sound(const struct ringway *placement, uint64_t n)
{
    static const size_t shorter[] = {0, 1, 2, 3, 64, 65, 200};
    size_t count = ringway_count(placement);
    uint32_t whole[NODES_MAX + 1];
    bool seen[NODES_MAX] = {false};
    if (nth_list(placement, n, whole, count + 1) != count || whole[0] != nth_owner(placement, n))
        return false;
    for (size_t i = 0; i < count; i++) {
        if (whole[i] >= count || seen[whole[i]])
            return false;
        seen[whole[i]] = true;
    }
    for (size_t i = 0; i < COUNT_OF(shorter) && shorter[i] <= count; i++) {
        uint32_t part[NODES_MAX];
        if (nth_list(placement, n, part, shorter[i]) != shorter[i] ||
            memcmp(part, whole, shorter[i] * sizeof *part) != 0)
            return false;
    }
    return true;
}

/* Frees the placement. */
static void check_lists(struct ringway *placement, const char *name)
{
    for (uint64_t n = 0; n < 20; n++)
        CHECK_CASE(lists_are_sound(placement, n), name);
    ringway_destroy(&placement);
}

static void lists_are_distinct_complete_and_nested(void)
{
    FOR_EACH_SCHEME (scheme) {
        for (size_t i = 0; i < COUNT_OF(sizes); i++)
            check_lists(build_numbered(scheme, sizes[i]), scheme_name(scheme));
        check_lists(build_numbered(scheme, NODES_MAX), scheme_name(scheme));
    }
    for (enum ringway_hash hash = RINGWAY_HASH_MURMUR3; ringway_hash_name(hash); hash++) {
        struct ringway_options options = {.hash = hash, .vnodes = 2};
        check_lists(build(options, numbered_nodes(), 100), ringway_hash_name(hash));
    }
}

static void lists_reach_nodes_that_own_nothing(void)
{
    struct ringway_node nodes[] = {{"tiny", 1}, {"huge", UINT32_MAX}, {"small", 2}};
    FOR_EACH_SCHEME (scheme) {
        if (scheme == RINGWAY_RING || !ringway_scheme_traits(scheme)->weights)
            continue;
        struct ringway *placement = build((struct ringway_options){.scheme = scheme}, nodes, 3);
        CHECK_CASE(ringway_share(placement, 0) < 1e-9, scheme_name(scheme));
        check_lists(placement, scheme_name(scheme));
    }
}

/* So that the stand-in for a failed node is also its heir, if it is then removed. */
static void the_second_in_a_list_inherits_the_key(void)
{
    static const enum ringway_scheme schemes[] = {RINGWAY_RING,       RINGWAY_KETAMA,
                                                  RINGWAY_RENDEZVOUS, RINGWAY_MULTI_PROBE,
                                                  RINGWAY_DALLI,      RINGWAY_PYMEMCACHE};
    for (size_t i = 0; i < COUNT_OF(schemes); i++) {
        struct ringway *all = build_numbered(schemes[i], 6);
        struct ringway *rest = build_numbered(schemes[i], 5);
        size_t wrong = 0;
        for (uint64_t n = 0; n < 2000; n++) {
            uint32_t list[2];
            nth_list(all, n, list, 2);
            wrong += nth_owner(rest, n) != list[list[0] == 5];
        }
        CHECK_CASE(wrong == 0, scheme_name(schemes[i]));
        ringway_destroy(&all);
        ringway_destroy(&rest);
    }
}

static void ignoring_order_works_unless_the_scheme_is_ordered(void)
{
    const struct ringway_node *forward = numbered_nodes();
    struct ringway_node backward[12];
    for (size_t i = 0; i < COUNT_OF(backward); i++)
        backward[i] = forward[COUNT_OF(backward) - 1 - i];
    FOR_EACH_SCHEME (scheme) {
        struct ringway_options options = {.scheme = scheme, .ignore_order = true};
        struct ringway *a = build(options, forward, COUNT_OF(backward));
        struct ringway *b = build(options, backward, COUNT_OF(backward));
        CHECK_CASE(place_alike(a, b) != ringway_scheme_traits(scheme)->ordered,
                   scheme_name(scheme));
        ringway_destroy(&a);
        ringway_destroy(&b);
    }
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(keys_spread_evenly_and_as_the_shares_say),
        UNIT_TEST(ring_shares_hold_under_every_hash),
        UNIT_TEST(weights_are_followed_or_refused),
        UNIT_TEST(a_join_moves_only_the_newcomers_keys),
        UNIT_TEST(a_leave_moves_only_the_leavers_keys),
        UNIT_TEST(historic_schemes_stay_even_through_churn),
        UNIT_TEST(lists_are_distinct_complete_and_nested),
        UNIT_TEST(lists_reach_nodes_that_own_nothing),
        UNIT_TEST(the_second_in_a_list_inherits_the_key),
        UNIT_TEST(ignoring_order_works_unless_the_scheme_is_ordered),
    };
    return UNIT_RUN("ring properties", tests);
}
