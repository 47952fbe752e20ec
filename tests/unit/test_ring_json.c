#include "placements.h"

static char *save(const struct ringway *placement)
{
    char *json;
    CU_ASSERT_EQUAL_FATAL(ringway_to_json(&json, placement), RINGWAY_OK);
    return json;
}

/* These two free the placement. */
static void check_saves_as(struct ringway *placement, const char *expected)
{
    char *json = save(placement);
    CHECK_CASE(strcmp(json, expected) == 0, json);
    free(json);
    ringway_destroy(&placement);
}

static void check_round_trip(struct ringway *placement)
{
    char *json = save(placement);
    struct ringway *loaded = load(json);
    CHECK_CASE(place_alike(placement, loaded), json);
    check_saves_as(load(json), json);

    append_node(&placement, "later", 1);
    append_node(&loaded, "later", 1);
    CHECK_CASE(place_alike(placement, loaded), json);
    free(json);
    ringway_destroy(&loaded);
    ringway_destroy(&placement);
}

static void every_scheme_survives_with_its_history(void)
{
    FOR_EACH_SCHEME (scheme) {
        check_round_trip(build_numbered(scheme, 0));
        struct ringway *placement = build_numbered(scheme, 7);
        drop_node(&placement, "node-6");
        drop_node(&placement,
                  scheme == RINGWAY_JUMP || scheme == RINGWAY_MCROUTER ? "node-5" : "node-1");
        drop_node(&placement, "node-4");
        append_node(&placement, "\"é\"\n\\", ringway_scheme_traits(scheme)->weights ? 3 : 1);
        check_round_trip(placement);
    }
}

static void every_option_survives(void)
{
    static const struct ringway_options variants[] = {
        {.vnodes = 7},
        {.separator = '"'},
        {.ties = RINGWAY_TIES_LATER},
        {.hash = RINGWAY_HASH_MD5_128},
        {.hash = RINGWAY_HASH_FNV1A, .separator = ':'},
        {.scheme = RINGWAY_KETAMA, .hash = RINGWAY_HASH_HSIEH},
        {.scheme = RINGWAY_MAGLEV, .table_size = 101},
        {.scheme = RINGWAY_MULTI_PROBE, .probes = 3},
        {.scheme = RINGWAY_SLOTS, .ignore_order = true},
        {.scheme = RINGWAY_ANCHOR, .capacity = 6},
    };
    for (size_t i = 0; i < COUNT_OF(variants); i++)
        check_round_trip(build(variants[i], numbered_nodes(), 5));
}

static void hash_orbit_gets_the_order_that_placed_the_keys(void)
{
    struct ringway_node nodes[] = {{"n10", 1}, {"n9", 1}};
    check_saves_as(build((struct ringway_options){.ignore_order = true}, nodes, 2),
                   "{\"nodes\":[\"n9\",\"n10\"],\"replicas\":150}");
}

static void hash_orbit_is_read_as_it_reads_itself(void)
{
    static const char *const cases[][2] = {
        {"{\"nodes\":[]}", "{\"nodes\":[],\"replicas\":150}"},
        {"{\"nodes\":[\"a\"],\"replicas\":null,\"x\":1}", "{\"nodes\":[\"a\"],\"replicas\":150}"},
        {"{\"nodes\":[\"a\"],\"replicas\":2.5}", "{\"nodes\":[\"a\"],\"replicas\":3}"},
        {"\xEF\xBB\xBF{\"nodes\":[],\r\n\"replicas\":\"3\"}", "{\"nodes\":[],\"replicas\":3}"},
        {"{\"nodes\":[\"a\",\"b\",\"a\"]}", "{\"nodes\":[\"b\",\"a\"],\"replicas\":150}"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        check_saves_as(load(cases[i][0]), cases[i][1]);
}

/* For legibility these have ' in place of ". */
#define OWN(scheme, rest) "{'ringway':1,'scheme':'" scheme "','members':[{'name':'a'}]" rest "}"

static const struct {
    const char *json;
    enum ringway_status status;
} bad_documents[] = {
    {"", RINGWAY_BAD_JSON},
    {"[]", RINGWAY_BAD_JSON},
    {"{}", RINGWAY_BAD_JSON},
    {"{'nodes':['a']} x", RINGWAY_BAD_JSON},
    {"{'nodes':'a'}", RINGWAY_BAD_JSON},
    {"{'nodes':[1]}", RINGWAY_BAD_JSON},
    {"{'nodes':['a\\u0000b']}", RINGWAY_BAD_JSON},
    {"{'nodes':['\xFF']}", RINGWAY_BAD_JSON},
    {"{'nodes':['']}", RINGWAY_BAD_NAME},
    {"{'nodes':['a'],'replicas':0}", RINGWAY_BAD_OPTION},
    {"{'nodes':['a'],'replicas':'3x'}", RINGWAY_BAD_OPTION},
    {"{'nodes':['a'],'replicas':'nan'}", RINGWAY_BAD_OPTION},
    {"{'nodes':['a'],'replicas':1e30}", RINGWAY_BAD_OPTION},
    {"{'nodes':['a'],'replicas':1e9}", RINGWAY_TOO_MANY_POINTS},
    {"{'ringway':2,'anything':[]}", RINGWAY_NEWER_JSON},
    {"{'ringway':'1','scheme':'ring','members':[]}", RINGWAY_BAD_JSON},
    {"{'ringway':1,'scheme':'ring'}", RINGWAY_BAD_JSON},
    {"{'ringway':1,'scheme':'ring','members':['a']}", RINGWAY_BAD_JSON},
    {"{'ringway':1,'scheme':'ring','members':[{'name':'a','weight':-1}]}", RINGWAY_BAD_WEIGHT},
    {"{'ringway':1,'scheme':'ring','members':[{'name':'a'},{'name':'a'}]}", RINGWAY_DUPLICATE},
    {OWN("wheel", ""), RINGWAY_BAD_SCHEME},
    {OWN("ring", ",'hash':'sha1'"), RINGWAY_BAD_HASH},
    {OWN("ring", ",'vnode':3"), RINGWAY_BAD_JSON},
    {OWN("ring", ",'vnodes':4294967297"), RINGWAY_BAD_OPTION},
    {OWN("ring", ",'separator':'::'"), RINGWAY_BAD_OPTION},
    {OWN("ring", ",'ties':'first'"), RINGWAY_BAD_OPTION},
    {OWN("slots", ",'slots':[[0,16382,0]]"), RINGWAY_BAD_JSON},
    {OWN("slots", ",'slots':[[0,16384,0]]"), RINGWAY_BAD_JSON},
    {OWN("slots", ",'slots':[[0,9,0],[9,16383,0]]"), RINGWAY_BAD_JSON},
    {OWN("slots", ",'slots':[[0,16383,1]]"), RINGWAY_UNKNOWN_NODE},
    {OWN("anchor", ",'buckets':[0]"), RINGWAY_BAD_OPTION},
    {OWN("anchor", ",'capacity':2,'buckets':[0,1,2]"), RINGWAY_BAD_JSON},
    {OWN("anchor", ",'capacity':3,'buckets':[1,1]"), RINGWAY_BAD_OPTION},
    {OWN("anchor", ",'capacity':3,'buckets':[3]"), RINGWAY_BAD_OPTION},
};

static void bad_json_is_refused_with_its_cause(void)
{
    for (size_t i = 0; i < COUNT_OF(bad_documents); i++) {
        char json[256];
        size_t len = (size_t)snprintf(json, sizeof json, "%s", bad_documents[i].json);
        for (char *quote; (quote = strchr(json, '\''));)
            *quote = '"';
        struct ringway *placement;
        CHECK_CASE(ringway_from_json(&placement, json, len) == bad_documents[i].status, json);
        CU_ASSERT_PTR_NULL(placement);
    }
}

static void a_name_that_is_not_utf8_cannot_be_saved(void)
{
    for (uint32_t weight = 1; weight <= 2; weight++) {
        struct ringway_node node = {"caf\xE9", weight};
        struct ringway *ring = build((struct ringway_options){0}, &node, 1);
        char *json;
        CU_ASSERT_EQUAL(ringway_to_json(&json, ring), RINGWAY_BAD_NAME);
        CU_ASSERT_PTR_NULL(json);
        ringway_destroy(&ring);
    }
}

int main(void)
{
    const struct unit_test tests[] = {
        UNIT_TEST(every_scheme_survives_with_its_history),
        UNIT_TEST(every_option_survives),
        UNIT_TEST(hash_orbit_gets_the_order_that_placed_the_keys),
        UNIT_TEST(hash_orbit_is_read_as_it_reads_itself),
        UNIT_TEST(bad_json_is_refused_with_its_cause),
        UNIT_TEST(a_name_that_is_not_utf8_cannot_be_saved),
    };
    return UNIT_RUN("ring json", tests);
}
