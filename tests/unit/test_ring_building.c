/* Options, refusals and edge cases of building a placement, and bounded loads on top of one. */
#include <math.h>

#include "placements.h"

static enum ringway_status refusal(struct ringway_options options, const struct ringway_node *nodes,
                                   size_t count)
{
    struct ringway *placement;
    enum ringway_status status = ringway_create(&placement, &options, nodes, count);
    CU_ASSERT_PTR_NULL(placement);
    ringway_destroy(&placement);
    return status;
}

static void schemes_are_found_by_name(void)
{
    enum ringway_scheme found = RINGWAY_RING;
    FOR_EACH_SCHEME (scheme) {
        CU_ASSERT(ringway_scheme_by_name(scheme_name(scheme), &found) && found == scheme);
    }
    CU_ASSERT(!ringway_scheme_by_name("rings", &found) && found == RINGWAY_MIMIR);
    enum ringway_hash hash = RINGWAY_HASH_MD5;
    CU_ASSERT(!ringway_hash_by_name("", &hash) && hash == RINGWAY_HASH_MD5);
}

static void bad_nodes_are_refused(void)
{
    char long_name[RINGWAY_NAME_MAX + 2] = {0};
    memset(long_name, 'n', RINGWAY_NAME_MAX + 1);
    const struct {
        struct ringway_node node;
        enum ringway_status status;
    } cases[] = {
        {{NULL, 1}, RINGWAY_BAD_NAME},      {{"", 1}, RINGWAY_BAD_NAME},
        {{long_name, 1}, RINGWAY_BAD_NAME}, {{"b", 0}, RINGWAY_BAD_WEIGHT},
        {{"a", 1}, RINGWAY_DUPLICATE},      {{"b", UINT32_MAX}, RINGWAY_TOO_MANY_POINTS},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct ringway_node nodes[] = {{"a", 1}, cases[i].node};
        CU_ASSERT_EQUAL(refusal((struct ringway_options){0}, nodes, 2), cases[i].status);
    }
    FOR_EACH_SCHEME (scheme) {
        struct ringway *placement = build_numbered(scheme, 1);
        append_node(&placement, long_name + 1, 1);
        CU_ASSERT_EQUAL(ringway_find(placement, long_name + 1), 1);
        ringway_destroy(&placement);
    }
}

static void bad_options_are_refused(void)
{
    static const uint32_t stray_slot[RINGWAY_SLOT_COUNT] = {[77] = 3};
    static const struct {
        struct ringway_options options;
        enum ringway_status status;
    } cases[] = {
        {{.scheme = RINGWAY_MIMIR + 1}, RINGWAY_BAD_SCHEME},
        {{.hash = RINGWAY_HASH_CRC32_NONZERO + 1}, RINGWAY_BAD_HASH},
        {{.scheme = RINGWAY_JUMP, .hash = RINGWAY_HASH_MD5_128}, RINGWAY_BAD_HASH},
        {{.scheme = RINGWAY_SLOTS, .hash = RINGWAY_HASH_MURMUR3}, RINGWAY_BAD_HASH},
        {{.scheme = RINGWAY_SLOTS, .slots = stray_slot}, RINGWAY_UNKNOWN_NODE},
        {{.separator = '1'}, RINGWAY_BAD_OPTION},
        {{.ties = RINGWAY_TIES_LOWER_NAME + 1}, RINGWAY_BAD_OPTION},
        {{.vnodes = UINT32_MAX}, RINGWAY_TOO_MANY_POINTS},
        {{.scheme = RINGWAY_MAGLEV, .table_size = 1}, RINGWAY_BAD_OPTION},
        {{.scheme = RINGWAY_MAGLEV, .table_size = 49}, RINGWAY_BAD_OPTION},
        {{.scheme = RINGWAY_MAGLEV, .table_size = 2}, RINGWAY_TOO_MANY_NODES},
        {{.scheme = RINGWAY_MULTI_PROBE, .probes = RINGWAY_PROBES_MAX + 1}, RINGWAY_BAD_OPTION},
        {{.scheme = RINGWAY_ANCHOR, .capacity = 2}, RINGWAY_TOO_MANY_NODES},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_CASE(refusal(cases[i].options, numbered_nodes(), 3) == cases[i].status,
                   ringway_strerror(cases[i].status));
    }
}

static void the_most_nodes_fit_and_no_more(void)
{
    static struct ringway_node nodes[RINGWAY_NODES_MAX + 1];
    static char names[COUNT_OF(nodes)][8];
    static uint32_t list[COUNT_OF(nodes)];
    for (unsigned i = 0; i < COUNT_OF(nodes); i++) {
        (void)snprintf(names[i], sizeof names[i], "%u", i);
        nodes[i] = (struct ringway_node){names[i], 1};
    }
    struct ringway_options options = {.scheme = RINGWAY_MAGLEV};
    CU_ASSERT_EQUAL(refusal(options, nodes, COUNT_OF(nodes)), RINGWAY_TOO_MANY_NODES);
    struct ringway *placement = build(options, nodes, RINGWAY_NODES_MAX);
    CU_ASSERT_EQUAL(nth_list(placement, 0, list, COUNT_OF(list)), RINGWAY_NODES_MAX);
    CU_ASSERT(ringway_share(placement, RINGWAY_NODES_MAX - 1) > 0);
    ringway_destroy(&placement);
}

static void bad_changes_are_refused(void)
{
    struct ringway *after;
    FOR_EACH_SCHEME (scheme) {
        struct ringway *before = build_numbered(scheme, 3);
        struct ringway_node twin = {"node-1", 1};
        struct ringway_node weightless = {"new", 0};
        CU_ASSERT_EQUAL(ringway_add(&after, before, twin), RINGWAY_DUPLICATE);
        CU_ASSERT_EQUAL(ringway_add(&after, before, weightless), RINGWAY_BAD_WEIGHT);
        CU_ASSERT_EQUAL(ringway_remove(&after, before, "node-3"), RINGWAY_UNKNOWN_NODE);
        if (scheme == RINGWAY_JUMP)
            CU_ASSERT_EQUAL(ringway_remove(&after, before, "node-1"), RINGWAY_NOT_LAST);
        CU_ASSERT_PTR_NULL(after);
        ringway_destroy(&before);
    }
}

static void a_placement_can_empty_and_fill_again(void)
{
    FOR_EACH_SCHEME (scheme) {
        struct ringway *placement = build_numbered(scheme, 1);
        drop_node(&placement, "node-0");
        uint32_t node;
        CU_ASSERT_EQUAL(nth_owner(placement, 0), RINGWAY_NONE);
        CU_ASSERT_EQUAL(nth_list(placement, 0, &node, 1), 0);
        append_node(&placement, "back", 1);
        CU_ASSERT_STRING_EQUAL(owner_name(placement, ""), "back");
        ringway_destroy(&placement);
    }
}

static void check_tie(struct ringway_options options, const char *first, const char *second)
{
    /* cache-338:53 and cache-1234:135 hash alike. */
    struct ringway_node nodes[] = {{"cache-1234", 1}, {"cache-338", 1}, {"other", 20}};
    struct ringway *ring = build(options, nodes, COUNT_OF(nodes));
    uint32_t list[2];
    ringway_list(ring, "cache-338:53", strlen("cache-338:53"), list, 2);
    CU_ASSERT_STRING_EQUAL(name_of(ring, list[0]), first);
    CU_ASSERT_STRING_EQUAL(name_of(ring, list[1]), second);
    ringway_destroy(&ring);
}

static void equal_points_follow_the_tie_rule(void)
{
    check_tie((struct ringway_options){0}, "cache-338", "other");
    check_tie((struct ringway_options){.ignore_order = true}, "cache-1234", "other");
    check_tie((struct ringway_options){.ties = RINGWAY_TIES_LATER}, "cache-338", "cache-1234");
    check_tie((struct ringway_options){.ties = RINGWAY_TIES_LOWER_NAME}, "cache-1234", "cache-338");
}

static void labels_take_the_separator(void)
{
    struct ringway *ring = build((struct ringway_options){.separator = '/'}, numbered_nodes(), 50);
    CU_ASSERT_STRING_EQUAL(owner_name(ring, "node-7/0"), "node-7");
    CU_ASSERT_STRING_EQUAL(owner_name(ring, "node-31/149"), "node-31");
    ringway_destroy(&ring);
}

static void slots_follow_a_given_table(void)
{
    static uint32_t slots[RINGWAY_SLOT_COUNT];
    slots[ringway_slot("foo", 3)] = 2;
    struct ringway_options options = {.scheme = RINGWAY_SLOTS, .slots = slots};
    struct ringway *cluster = build(options, numbered_nodes(), 3);
    CU_ASSERT_STRING_EQUAL(owner_name(cluster, "x{foo}"), "node-2");
    CU_ASSERT_STRING_EQUAL(owner_name(cluster, "bar"), "node-0");
    drop_node(&cluster, "node-2");
    CU_ASSERT_STRING_EQUAL(owner_name(cluster, "foo"), "node-1"); /* which had the fewest */
    append_node(&cluster, "heavy", 2);
    CU_ASSERT_DOUBLE_EQUAL(ringway_share(cluster, 2), 0.5, 1e-9);
    ringway_destroy(&cluster);
}

static struct ringway_loads *bound(const struct ringway *placement, double factor)
{
    struct ringway_loads *loads;
    CU_ASSERT_EQUAL_FATAL(ringway_loads_create(&loads, placement, factor), RINGWAY_OK);
    return loads;
}

/* Half the items have one key, the case that bounded loads are for. */
static void an_item_takes_the_first_node_under_its_cap(void)
{
    enum { COUNT = 10, TOTAL_WEIGHT = 12 };
    struct ringway_node *nodes = numbered_nodes();
    nodes[4].weight = 3;
    struct ringway *ring = build((struct ringway_options){0}, nodes, COUNT);
    struct ringway_loads *loads = bound(ring, 1.25);
    uint64_t items[COUNT] = {0};
    uint64_t total = 0;
    for (uint64_t n = 0; n < 3000; n++) {
        uint32_t list[COUNT];
        struct key key = nth_key(n % 2 ? n : 0);
        ringway_list(ring, &key, sizeof key, list, COUNT);
        double cap_per_weight = 1.25 * (double)++total;
        const uint32_t *node = list;
        while ((double)items[*node] >= ceil(cap_per_weight * nodes[*node].weight / TOTAL_WEIGHT))
            node++;
        CU_ASSERT_EQUAL(ringway_acquire(loads, &key, sizeof key), *node);
        CU_ASSERT_EQUAL(ringway_load(loads, *node), ++items[*node]);
        if (n % 3 == 0) {
            CU_ASSERT(ringway_release(loads, *node));
            items[*node]--;
            total--;
        }
    }
    ringway_loads_destroy(&loads);
    ringway_destroy(&ring);
}

static void loads_outlast_a_change_of_nodes(void)
{
    struct ringway *before = build_numbered(RINGWAY_RING, 3);
    struct ringway *after = build((struct ringway_options){0}, numbered_nodes() + 1, 3);
    struct ringway_loads *loads = bound(before, 1);
    for (int i = 0; i < 30; i++)
        ringway_acquire(loads, "hot", 3);
    CU_ASSERT(ringway_release(loads, 2));

    CU_ASSERT_EQUAL(ringway_loads_switch(loads, after), RINGWAY_OK);
    ringway_destroy(&before);
    CU_ASSERT(ringway_load(loads, 0) == 10 && ringway_load(loads, 1) == 9);
    CU_ASSERT(!ringway_release(loads, 2) && !ringway_release(loads, RINGWAY_NONE));
    CU_ASSERT_EQUAL(ringway_acquire(loads, "hot", 3), 2);
    ringway_loads_destroy(&loads);
    ringway_destroy(&after);
}

static void loads_need_a_factor_and_a_node(void)
{
    struct ringway *empty = build_numbered(RINGWAY_RING, 0);
    struct ringway_loads *loads;
    CU_ASSERT_EQUAL(ringway_loads_create(&loads, empty, 0.99), RINGWAY_BAD_OPTION);
    CU_ASSERT_EQUAL(ringway_loads_create(&loads, empty, NAN), RINGWAY_BAD_OPTION);
    loads = bound(empty, 2);
    CU_ASSERT_EQUAL(ringway_acquire(loads, "k", 1), RINGWAY_NONE);
    ringway_loads_destroy(&loads);
    ringway_destroy(&empty);
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(schemes_are_found_by_name),
        UNIT_TEST(bad_nodes_are_refused),
        UNIT_TEST(bad_options_are_refused),
        UNIT_TEST(the_most_nodes_fit_and_no_more),
        UNIT_TEST(bad_changes_are_refused),
        UNIT_TEST(a_placement_can_empty_and_fill_again),
        UNIT_TEST(equal_points_follow_the_tie_rule),
        UNIT_TEST(labels_take_the_separator),
        UNIT_TEST(slots_follow_a_given_table),
        UNIT_TEST(an_item_takes_the_first_node_under_its_cap),
        UNIT_TEST(loads_outlast_a_change_of_nodes),
        UNIT_TEST(loads_need_a_factor_and_a_node),
    };
    return UNIT_RUN("ring building", tests);
}
