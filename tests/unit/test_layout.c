/* Layouts: hash tags, zones, `random`, and what may be concluded by comparing two. */
#include <math.h>

#include "placement/layout.h"
#include "placements.h"

/* NOLINTBEGIN(bugprone-macro-parentheses): the argument is a name to declare */
#define FOR_EACH_DISTRIBUTION(each)                                                                \
    for (int each = 0; distribution_name(each); (each) += 1 + ((each) + 1 == DISTRIBUTION_RANDOM))
/* NOLINTEND(bugprone-macro-parentheses) */

enum { KEYS = 300 };

/* What a layout is made from. The members are those of numbered_nodes, to edit at will. */
struct pool {
    struct placement_config placement;
    struct layout_member members[NODES_MAX];
    size_t count;
};

static struct pool pool_of(int distribution, size_t count, uint32_t copies, size_t zone_count)
{
    static const char *const zones[] = {"east", "west", "north", "south"};
    struct pool pool = {{.distribution = distribution, .vnodes = 20, .copies = copies},
                        .count = count};
    const struct ringway_node *nodes = numbered_nodes();
    for (size_t i = 0; i < NODES_MAX; i++) {
        const char *zone = zone_count ? zones[i % zone_count] : NULL;
        pool.members[i] = (struct layout_member){nodes[i].name, zone, 1};
    }
    return pool;
}

static struct layout *lay_out(const struct pool *pool)
{
    char error[PLACEMENT_ERROR_SIZE];
    struct layout *layout = layout_create(&pool->placement, pool->members, pool->count, error);
    CU_ASSERT_PTR_NOT_NULL_FATAL(layout);
    return layout;
}

static size_t nth_walk(const struct layout *layout, uint64_t n, uint32_t *out, size_t max)
{
    struct key key = nth_key(n);
    return layout_walk(layout, key.text, sizeof key.text, out, max);
}

static void reverse(struct pool *pool)
{
    for (size_t low = 0, high = pool->count - 1; low < high; low++, high--) {
        struct layout_member member = pool->members[low];
        pool->members[low] = pool->members[high];
        pool->members[high] = member;
    }
}

static bool relate(bool (*relation)(const struct layout *, const struct layout *),
                   const struct pool *a, const struct pool *b)
{
    struct layout *first = lay_out(a);
    struct layout *second = lay_out(b);
    bool related = relation(first, second);
    layout_destroy(&first);
    layout_destroy(&second);
    return related;
}

/* What a sample of keys shows of two pools. */
struct difference {
    bool any_walk;
    bool old_member_gains;
};

static bool is_named_in(const char *name, const struct pool *pool, const uint32_t *walk, size_t len)
{
    for (size_t i = 0; i < len; i++) {
        if (strcmp(pool->members[walk ? walk[i] : i].name, name) == 0)
            return true;
    }
    return false;
}

static struct difference sample(const struct pool *before, const struct pool *after)
{
    struct layout *old = lay_out(before);
    struct layout *new = lay_out(after);
    struct difference difference = {false, false};
    for (uint64_t n = 0; n < KEYS; n++) {
        uint32_t was[COPIES_MAX];
        uint32_t is[COPIES_MAX];
        size_t was_len = nth_walk(old, n, was, COPIES_MAX);
        size_t len = nth_walk(new, n, is, COPIES_MAX);
        size_t held = was_len < before->placement.copies ? was_len : before->placement.copies;
        for (size_t i = 0; i < len; i++) {
            const char *name = after->members[is[i]].name;
            difference.any_walk |= len != was_len || !is_named_in(name, before, &was[i], 1);
            difference.old_member_gains |= i < after->placement.copies &&
                                           is_named_in(name, before, NULL, before->count) &&
                                           !is_named_in(name, before, was, held);
        }
    }
    layout_destroy(&old);
    layout_destroy(&new);
    return difference;
}

static void without_zones_a_walk_is_the_list_of_the_library(void)
{
    FOR_EACH_DISTRIBUTION (distribution) {
        struct pool pool = pool_of(distribution, 7, 3, 0);
        struct layout *layout = lay_out(&pool);
        struct ringway_options options = {(enum ringway_scheme)distribution, .vnodes = 20};
        struct ringway *placement = build(options, numbered_nodes(), 7);
        bool same = layout_share(layout, 2) == ringway_share(placement, 2);
        for (uint64_t n = 0; n < KEYS; n++) {
            uint32_t walk[7];
            uint32_t list[7];
            same &= nth_walk(layout, n, walk, 100) == nth_list(placement, n, list, 7) &&
                    memcmp(walk, list, sizeof walk) == 0 &&
                    layout_owner(layout, nth_key(n).text, sizeof(struct key)) == walk[0];
        }
        CHECK_CASE(same && layout_is_deterministic(layout), distribution_name(distribution));
        ringway_destroy(&placement);
        layout_destroy(&layout);
    }
}

static void only_the_first_tag_is_hashed(void)
{
    static const char *const cases[][3] = {
        {"{}", "a{b}{c}", "b"},     {"{}", "{{b}}", "{b"},  {"{}", "}a{b}", "b"},
        {"{}", "a{}{b}", "a{}{b}"}, {"{}", "a{b", "a{b"},   {"{}", "a}b{", "a}b{"},
        {"::", "a:b:c:", "b"},      {"::", "a::b", "a::b"}, {"::", "a:", "a:"},
    };
    struct pool pool = pool_of(RINGWAY_RING, 50, 1, 0);
    struct layout *plain = lay_out(&pool);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const char *key = cases[i][1];
        const char *hashed = cases[i][2];
        memcpy(pool.placement.hash_tag, cases[i][0], sizeof pool.placement.hash_tag);
        struct layout *tagged = lay_out(&pool);
        uint32_t walk[5];
        uint32_t expected[5];
        layout_walk(tagged, key, strlen(key), walk, 5);
        layout_walk(plain, hashed, strlen(hashed), expected, 5);
        CHECK_CASE(memcmp(walk, expected, sizeof walk) == 0, key);
        CHECK_CASE(layout_owner(tagged, key, strlen(key)) == expected[0], key);
        layout_destroy(&tagged);
    }
    layout_destroy(&plain);
}

static void order_moves_keys_only_where_servers_are_numbered(void)
{
    FOR_EACH_DISTRIBUTION (distribution) {
        struct pool pool = pool_of(distribution, 6, 2, 2);
        struct pool reversed = pool;
        reverse(&reversed);
        bool ordered = distribution == RINGWAY_JUMP || distribution == RINGWAY_MODULO ||
                       distribution == RINGWAY_MCROUTER;
        const char *name = distribution_name(distribution);
        CHECK_CASE(sample(&pool, &reversed).any_walk == ordered, name);
        CHECK_CASE(relate(layout_equal, &pool, &reversed) != ordered, name);
    }
}

/* The rule, stated the slow way: one member of each new zone, and then the rest. */
static void spread_by_hand(const struct pool *pool, const uint32_t *list, uint32_t *out)
{
    bool taken[NODES_MAX] = {false};
    size_t len = 0;
    for (size_t at = 0; at < pool->count && len < pool->placement.copies; at++) {
        const char *zone = pool->members[list[at]].zone;
        taken[at] = true;
        for (size_t i = 0; i < len; i++)
            taken[at] &= !zone || zone != pool->members[out[i]].zone;
        if (taken[at])
            out[len++] = list[at];
    }
    for (size_t at = 0; at < pool->count; at++) {
        if (!taken[at])
            out[len++] = list[at];
    }
}

static bool spreads_copies(const struct pool *pool, uint64_t keys)
{
    struct pool unzoned = *pool;
    unzoned.placement.copies = 1;
    struct layout *plain = lay_out(&unzoned);
    struct layout *zoned = lay_out(pool);
    const size_t lengths[] = {0, 1, 2, 3, 4, 9, 255, 256, 257, pool->count, pool->count + 1};
    bool agrees = true;
    for (uint64_t n = 0; n < keys; n++) {
        uint32_t list[NODES_MAX];
        uint32_t expected[NODES_MAX];
        nth_walk(plain, n, list, pool->count);
        spread_by_hand(pool, list, expected);
        for (size_t i = 0; i < COUNT_OF(lengths); i++) {
            size_t len = lengths[i] < pool->count ? lengths[i] : pool->count;
            uint32_t walk[NODES_MAX + 1];
            walk[len] = RINGWAY_NONE;
            agrees &= nth_walk(zoned, n, walk, lengths[i]) == len && walk[len] == RINGWAY_NONE &&
                      memcmp(walk, expected, len * sizeof *walk) == 0;
        }
    }
    layout_destroy(&plain);
    layout_destroy(&zoned);
    return agrees;
}

static void copies_go_to_different_zones(void)
{
    FOR_EACH_DISTRIBUTION (distribution) {
        for (size_t zones = 1; zones <= 4; zones++) {
            struct pool pool = pool_of(distribution, 10, 3, zones);
            CHECK_CASE(spreads_copies(&pool, 50), distribution_name(distribution));
            pool.members[0].zone = pool.members[1].zone = NULL;
            CHECK_CASE(spreads_copies(&pool, 50), distribution_name(distribution));
        }
    }
}

static void a_zone_of_one_member_in_a_thousand_is_found(void)
{
    struct pool pool = pool_of(RINGWAY_RING, NODES_MAX, 2, 1);
    pool.members[500].zone = "far";
    CU_ASSERT(spreads_copies(&pool, 30));
}

static void random_ignores_key_and_weights(void)
{
    enum { DRAWS = 40000 };
    struct pool pool = pool_of(DISTRIBUTION_RANDOM, 4, 1, 0);
    pool.members[0].weight = 9;
    struct layout *layout = lay_out(&pool);
    double owned[4] = {0};
    double inherited[4] = {0};
    for (int i = 0; i < DRAWS; i++) {
        uint32_t walk[2];
        nth_walk(layout, (uint64_t)i, walk, 2);
        inherited[walk[0] == 0 ? walk[1] : walk[0]] += 1.0 / DRAWS;
        owned[layout_owner(layout, "key", 3)] += 1.0 / DRAWS;
    }
    for (uint32_t member = 0; member < 4; member++) {
        CU_ASSERT_EQUAL(layout_share(layout, member), 0.25);
        CU_ASSERT(fabs(owned[member] - 0.25) < 0.02);
        CU_ASSERT(member == 0 ? inherited[0] == 0 : fabs(inherited[member] - 1 / 3.0) < 0.02);
    }
    CU_ASSERT_FALSE(layout_is_deterministic(layout));
    CU_ASSERT_FALSE(layout_only_sheds(layout, layout));
    layout_destroy(&layout);
}

static void a_longer_random_walk_starts_with_the_shorter(void)
{
    struct pool pool = pool_of(DISTRIBUTION_RANDOM, 10, 1, 0);
    CU_ASSERT(spreads_copies(&pool, 50));
}

static void a_refusal_names_the_distribution_and_the_cause(void)
{
    struct pool pool = pool_of(RINGWAY_JUMP, 3, 1, 0);
    pool.members[1].weight = 2;
    char error[PLACEMENT_ERROR_SIZE];
    CU_ASSERT_PTR_NULL(layout_create(&pool.placement, pool.members, pool.count, error));
    CU_ASSERT_STRING_EQUAL(error,
                           "distribution jump: this scheme has no weights: every weight must be 1");
}

static void settings_without_effect_leave_layouts_equal(void)
{
    struct pool pool = pool_of(RINGWAY_MAGLEV, 6, 1, 2);
    struct pool other = pool_of(RINGWAY_MAGLEV, 6, 1, 3);
    other.placement.vnodes++;
    other.placement.hash = RINGWAY_HASH_XXH3;
    CU_ASSERT(relate(layout_equal, &pool, &other));

    pool = other = pool_of(RINGWAY_RING, 4, 2, 2);
    other.members[0].zone = other.members[2].zone = "renamed";
    CU_ASSERT(relate(layout_equal, &pool, &other));
}

enum { EDITS = 11 };

static struct pool edited(struct pool pool, int edit)
{
    const struct ringway_traits *traits =
        ringway_scheme_traits((enum ringway_scheme)pool.placement.distribution);
    pool.count += (size_t)(edit <= 2) + (edit == 1) - (edit == 3);
    if (edit == 2)
        pool.members[pool.count - 1].zone = "new";
    if (edit == 4)
        pool.members[0].zone = pool.members[1].zone;
    if (edit == 5 && traits->weights)
        pool.members[0].weight = 3;
    if (edit == 6)
        pool.members[0].name = "renamed";
    if (edit == 7 && traits->default_hash)
        pool.placement.hash = RINGWAY_HASH_JENKINS;
    if (edit == 8)
        memcpy(pool.placement.hash_tag, "ab", 3);
    pool.placement.vnodes += edit == 9;
    pool.placement.copies += edit == 10;
    return pool;
}

static bool comparisons_hold(const struct pool *before, const struct pool *after)
{
    struct difference seen = sample(before, after);
    return !(seen.any_walk && relate(layout_equal, before, after)) &&
           !(seen.old_member_gains && relate(layout_only_sheds, before, after));
}

static void no_key_contradicts_a_comparison(void)
{
    FOR_EACH_DISTRIBUTION (distribution) {
        for (uint32_t copies = 1; copies <= 3; copies++) {
            struct pool pool = pool_of(distribution, 5, copies, 2);
            for (int edit = 0; edit < EDITS; edit++) {
                struct pool other = edited(pool, edit);
                CHECK_CASE(comparisons_hold(&pool, &other) && comparisons_hold(&other, &pool),
                           distribution_name(distribution));
            }
        }
    }
}

static bool join_only_sheds(int distribution, size_t count, uint32_t copies)
{
    struct pool before = pool_of(distribution, count, copies, 2);
    struct pool after = pool_of(distribution, count + 1, copies, 2);
    return relate(layout_only_sheds, &before, &after);
}

static void a_join_is_known_to_shed_where_it_does(void)
{
    for (uint32_t copies = 1; copies <= 3; copies++) {
        CU_ASSERT(join_only_sheds(RINGWAY_RING, 5, copies));
        CU_ASSERT(join_only_sheds(RINGWAY_KETAMA, 5, copies));
        CU_ASSERT(join_only_sheds(RINGWAY_RENDEZVOUS, 5, copies));
        CU_ASSERT(join_only_sheds(RINGWAY_MULTI_PROBE, 5, copies));
        CU_ASSERT_EQUAL(join_only_sheds(RINGWAY_JUMP, 5, copies), copies == 1);
        CU_ASSERT_EQUAL(join_only_sheds(RINGWAY_MODULO, 2, copies), copies >= 2);
    }
    /* The 25th member costs each of the others four points. */
    CU_ASSERT_FALSE(join_only_sheds(RINGWAY_KETAMA, 24, 1));
}

/* Under a hash of 15 bits a newcomer takes over many points, and lists then skip their losers. */
static void a_join_that_takes_points_over_may_not_only_shed(void)
{
    struct pool before = pool_of(RINGWAY_RING, 4, 2, 2);
    before.placement.hash = RINGWAY_HASH_CRC32;
    before.placement.vnodes = 10000;
    struct pool after = edited(before, 0);
    CU_ASSERT(sample(&before, &after).old_member_gains);
    CU_ASSERT_FALSE(relate(layout_only_sheds, &before, &after));
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(without_zones_a_walk_is_the_list_of_the_library),
        UNIT_TEST(only_the_first_tag_is_hashed),
        UNIT_TEST(order_moves_keys_only_where_servers_are_numbered),
        UNIT_TEST(copies_go_to_different_zones),
        UNIT_TEST(a_zone_of_one_member_in_a_thousand_is_found),
        UNIT_TEST(random_ignores_key_and_weights),
        UNIT_TEST(a_longer_random_walk_starts_with_the_shorter),
        UNIT_TEST(a_refusal_names_the_distribution_and_the_cause),
        UNIT_TEST(settings_without_effect_leave_layouts_equal),
        UNIT_TEST(no_key_contradicts_a_comparison),
        UNIT_TEST(a_join_is_known_to_shed_where_it_does),
        UNIT_TEST(a_join_that_takes_points_over_may_not_only_shed),
    };
    return UNIT_RUN("layout", tests);
}
