/* libringway against every recorded placement. */
#include <glob.h>
#include <limits.h>
#include <unistd.h>

#include "placements.h"

/* A file's text, which is cut up in place as it is read. */
struct text {
    char bytes[64 * 1024];
    char *rest;
};

static char *read_text(struct text *text, const char *stem, const char *suffix)
{
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s%s", stem, suffix);
    FILE *file = fopen(path, "r");
    CU_ASSERT_PTR_NOT_NULL_FATAL(file);
    size_t len = fread(text->bytes, 1, sizeof text->bytes - 1, file);
    CU_ASSERT(len > 0 && feof(file));
    (void)fclose(file);
    text->bytes[len] = '\0';
    return text->rest = text->bytes;
}

static char *next_line(struct text *text)
{
    return text->rest && *text->rest ? strsep(&text->rest, "\n") : NULL;
}

/* A row is a key, then its owner or the start of its list. */
static bool row_holds(const struct ringway *placement, const char *key, size_t len, char *names)
{
    uint32_t list[3];
    size_t count = ringway_list(placement, key, len, list, COUNT_OF(list));
    for (size_t i = 0; names; i++) {
        if (i == count || strcmp(strsep(&names, ","), name_of(placement, list[i])) != 0)
            return false;
    }
    return ringway_owner(placement, key, len) == list[0];
}

/* Frees the placement. */
static void check_rows(struct ringway *placement, const char *stem)
{
    struct text rows;
    read_text(&rows, stem, ".tsv");
    size_t wrong = 0;
    for (char *row; (row = next_line(&rows));) {
        const char *key = strsep(&row, "\t");
        wrong += !row || !row_holds(placement, key, strlen(key), row);
    }
    CHECK_CASE(wrong == 0, stem);
    ringway_destroy(&placement);
}

typedef void case_checker(const char *stem, struct ringway_options options);

static void check_cases(const char *stems, size_t expected, case_checker *check,
                        struct ringway_options options)
{
    char pattern[PATH_MAX];
    (void)snprintf(pattern, sizeof pattern, "%s.tsv", stems);
    glob_t found;
    CU_ASSERT_EQUAL_FATAL(glob(pattern, 0, NULL, &found), 0);
    CHECK_CASE(found.gl_pathc == expected, stems);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        *strrchr(found.gl_pathv[i], '.') = '\0';
        check(found.gl_pathv[i], options);
    }
    globfree(&found);
}

/* Saving must give back the very text that was loaded. */
static void check_json(const char *stem, struct ringway_options unused)
{
    (void)unused;
    struct text json;
    read_text(&json, stem, ".json");
    const char *line = next_line(&json);
    CU_ASSERT_PTR_NOT_NULL_FATAL(line);
    struct ringway *placement = load(line);
    char *saved;
    CU_ASSERT_EQUAL_FATAL(ringway_to_json(&saved, placement), RINGWAY_OK);
    CHECK_CASE(strcmp(saved, line) == 0, stem);
    free(saved);
    check_rows(placement, stem);
}

static void check_nodes(const char *stem, struct ringway_options options)
{
    struct text lines;
    struct ringway_node nodes[NODES_MAX];
    size_t count = 0;
    read_text(&lines, stem, ".nodes");
    for (char *line; (line = next_line(&lines)); count++) {
        nodes[count].name = strsep(&line, "\t");
        nodes[count].weight = line ? (uint32_t)strtoul(line, NULL, 10) : 1;
    }
    check_rows(build(options, nodes, count), stem);
}

static void matches_hash_orbit(void)
{
    check_cases("hash-orbit/*", 5, check_json, (struct ringway_options){0});
}

static void matches_what_was_once_saved(void)
{
    check_cases("saved/*", 19, check_json, (struct ringway_options){0});
}

static void matches_textbook_rings_and_clients(void)
{
    static const struct {
        const char *stems;
        size_t count;
        struct ringway_options options;
    } sets[] = {
        {"textbook/fnv1a-ring-*", 2, {.hash = RINGWAY_HASH_FNV1A}},
        {"textbook/md5-32-ring-*", 2, {.hash = RINGWAY_HASH_MD5_32}},
        {"textbook/md5-128-ring-*", 2, {.hash = RINGWAY_HASH_MD5_128}},
        {"textbook/md5-rendez*", 2, {.scheme = RINGWAY_RENDEZVOUS, .hash = RINGWAY_HASH_MD5_32}},
        {"clients/libmemcached-*", 2, {.scheme = RINGWAY_KETAMA_LIBMEMCACHED}},
        {"clients/consistent*", 2, {.scheme = RINGWAY_KETAMA_CONSISTENT}},
        {"clients/spymemcached-*", 1, {.scheme = RINGWAY_KETAMA_SPYMEMCACHED}},
        {"clients/dalli*", 3, {.scheme = RINGWAY_DALLI}},
        {"clients/pymemcache-str*", 3, {.scheme = RINGWAY_PYMEMCACHE}},
        {"clients/pymemcache-bytes*", 2, {.scheme = RINGWAY_PYMEMCACHE_BYTES}},
        {"clients/python-memcached",
         1,
         {.scheme = RINGWAY_MODULO, .hash = RINGWAY_HASH_CRC32_NONZERO}},
        {"clients/python-memcached-162*",
         2,
         {.scheme = RINGWAY_MODULO, .hash = RINGWAY_HASH_CRC32}},
        {"clients/gomemcache*", 3, {.scheme = RINGWAY_MODULO, .hash = RINGWAY_HASH_CRC32A}},
        {"clients/mcrouter-*", 4, {.scheme = RINGWAY_MCROUTER}},
        {"clients/mimir-*", 3, {.scheme = RINGWAY_MIMIR}},
    };
    for (size_t i = 0; i < COUNT_OF(sets); i++)
        check_cases(sets[i].stems, sets[i].count, check_nodes, sets[i].options);
}

/* Naming servers and finding hash tags are the proxy's work, so this does the least of both. */
struct pool {
    struct ringway_options options;
    const char *tag;
    struct ringway_node nodes[NODES_MAX];
    const char *shown[NODES_MAX]; /* as the rows name each node */
    char hosts[NODES_MAX][16];
    size_t count;
};

static void read_server(struct pool *pool, char *line)
{
    size_t i = pool->count++;
    char *address = strsep(&line, " ");
    char *weight = strrchr(address, ':');
    *weight++ = '\0';
    pool->shown[i] = line ? line : address;
    pool->nodes[i] = (struct ringway_node){pool->shown[i], (uint32_t)strtoul(weight, NULL, 10)};
    if (!line && strstr(address, ":11211")) {
        memcpy(pool->hosts[i], address, strcspn(address, ":"));
        pool->nodes[i].name = pool->hosts[i];
    }
}

static void read_setting(struct pool *pool, char *line)
{
    line += strspn(line, " ");
    const char *word = strsep(&line, " ");
    if (strcmp(word, "hash:") == 0)
        CU_ASSERT(ringway_hash_by_name(line, &pool->options.hash));
    if (strcmp(word, "distribution:") == 0)
        CU_ASSERT(ringway_scheme_by_name(line, &pool->options.scheme));
    if (strcmp(word, "hash_tag:") == 0)
        pool->tag = line + 1;
    if (strcmp(word, "-") == 0)
        read_server(pool, line);
}

static uint32_t tagged_owner(const struct ringway *placement, const char *tag, const char *key)
{
    const char *open = tag ? strchr(key, tag[0]) : NULL;
    const char *close = open ? strchr(open + 1, tag[1]) : NULL;
    if (close && close > open + 1)
        return ringway_owner(placement, open + 1, (size_t)(close - open - 1));
    return ringway_owner(placement, key, strlen(key));
}

static void check_pool(const char *stem, struct ringway_options options)
{
    struct text settings;
    struct pool pool = {.options = options};
    read_text(&settings, stem, ".yml");
    for (char *line; (line = next_line(&settings));)
        read_setting(&pool, line);
    struct ringway *placement = build(pool.options, pool.nodes, pool.count);

    struct text rows;
    read_text(&rows, stem, ".tsv");
    size_t wrong = 0;
    for (char *row; (row = next_line(&rows));) {
        uint32_t node = tagged_owner(placement, pool.tag, strsep(&row, "\t"));
        wrong += !row || strcmp(pool.shown[node], row) != 0;
    }
    CHECK_CASE(wrong == 0, stem);
    ringway_destroy(&placement);
}

static void matches_twemproxy(void)
{
    check_cases("twemproxy/*", 38, check_pool, (struct ringway_options){.scheme = RINGWAY_KETAMA});
}

static void mcrouter_leaves_out_the_routing_prefix_and_what_follows_the_hash_stop(void)
{
    static const char *const alike[][2] = {
        {"/eu/a/user:1", "user:1"}, {"user:2|#|x|#|y", "user:2"}, {"/eu/a/u/3|#|", "u/3"}};
    struct ringway *placement = build_numbered(RINGWAY_MCROUTER, NODES_MAX);
    for (size_t i = 0; i < COUNT_OF(alike); i++)
        CU_ASSERT_STRING_EQUAL(owner_name(placement, alike[i][0]),
                               owner_name(placement, alike[i][1]));
    ringway_destroy(&placement);
}

static void matches_jump(void)
{
    struct text rows;
    read_text(&rows, "textbook/jump", ".tsv");
    for (char *row; (row = next_line(&rows));) {
        uint64_t key = strtoull(row, &row, 10);
        uint32_t buckets = (uint32_t)strtoul(row, &row, 10);
        CU_ASSERT_EQUAL(ringway_jump(key, buckets), strtoul(row, NULL, 10));
    }
    CU_ASSERT_EQUAL(ringway_jump(1673232497983283878U, 64), 63); /* exact arithmetic gives 48 */
    CU_ASSERT_EQUAL(ringway_jump(1, 0), RINGWAY_NONE);
}

static void matches_redis_slots(void)
{
    struct ringway *cluster = build_numbered(RINGWAY_SLOTS, 3);
    struct text rows;
    read_text(&rows, "textbook/redis-slots", ".tsv");
    for (char *row; (row = next_line(&rows));) {
        const char *key = strsep(&row, "\t");
        uint32_t slot = (uint32_t)strtoul(row, NULL, 10);
        CU_ASSERT_EQUAL(ringway_slot(key, strlen(key)), slot);
        CU_ASSERT_EQUAL((int)ringway_owner(cluster, key, strlen(key)),
                        (slot > 5460) + (slot > 10922));
    }
    ringway_destroy(&cluster);
}

static void hashes_match_known_values(void)
{
    static const struct {
        const char *hash, *text;
        uint64_t value;
    } known[] = {
        {"murmur3", "hello", 613153351},       {"xxh3", "", 0x2D06800538D394C2},
        {"fnv1a", "foobar", 0xBF9CF968},       {"fnv1a", "café", 0xA82B5049},
        {"md5_32", "foobar", 0x3858F622},      {"md5_128", "foobar", 0x3858F62230AC3C91},
        {"one_at_a_time", "café", 0xD99C709E}, {"md5", "café", 0xE47F1107},
        {"crc16", "café", 0xF6269667},         {"crc32", "café", 0x18AD},
        {"crc32a", "café", 0x98AD42B5},        {"fnv1_64", "café", 0x8A06FEF1},
        {"fnv1a_64", "café", 0xCEF6BB89},      {"fnv1_32", "café", 0xD682F171},
        {"fnv1a_32", "café", 0x7572C049},      {"hsieh", "café", 0xDE3F8855},
        {"murmur", "café", 0xDA11981F},        {"jenkins", "café", 0xCB6225AD},
    };
    for (size_t i = 0; i < COUNT_OF(known); i++) {
        enum ringway_hash hash;
        CU_ASSERT_FATAL(ringway_hash_by_name(known[i].hash, &hash));
        CU_ASSERT_STRING_EQUAL(ringway_hash_name(hash), known[i].hash);
        uint64_t value = ringway_hash_bytes(hash, known[i].text, strlen(known[i].text));
        CHECK_CASE(value == known[i].value, known[i].hash);
    }
}

int main(void)
{
    const char *source = getenv("srcdir"); /* from `make check` */
    if ((source && chdir(source) != 0) || chdir("tests/vectors") != 0) {
        perror("tests/vectors");
        return EXIT_FAILURE;
    }
    const struct unit_test tests[] = {
        UNIT_TEST(matches_hash_orbit),
        UNIT_TEST(matches_what_was_once_saved),
        UNIT_TEST(matches_textbook_rings_and_clients),
        UNIT_TEST(matches_twemproxy),
        UNIT_TEST(mcrouter_leaves_out_the_routing_prefix_and_what_follows_the_hash_stop),
        UNIT_TEST(matches_jump),
        UNIT_TEST(matches_redis_slots),
        UNIT_TEST(hashes_match_known_values),
    };
    return UNIT_RUN("ring vectors", tests);
}
