/* Prints the tables of docs/placement.md. A time is the thread's CPU time in the best of many
 * rounds. All contenders take turns throughout the run, so that each meets its quiet moments. */
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "placement.h"

enum { SIZES = 4, NODES_MAX = 1001, NAME_SETS = 5, ITEMS_PER_NODE = 100 };
enum { KEYS = 100000, KEY_LEN = 11, TURNS = 40, ROUNDS_PER_TURN = 3, SLOW_NS = 500 };

static const uint32_t sizes[SIZES] = {3, 10, 100, 1000};
static char keys[KEYS][KEY_LEN + 1];
static volatile uint32_t sink;

static const struct row {
    const char *label;
    struct ringway_options options;
    bool bounded;
} rows[] = {
    {"ring", {0}, false},
    {"ring, 1,000 vnodes", {.vnodes = 1000}, false},
    {"ring, fnv1a", {.hash = RINGWAY_HASH_FNV1A}, false},
    {"ring, md5_32", {.hash = RINGWAY_HASH_MD5_32}, false},
    {"ring, md5_128", {.hash = RINGWAY_HASH_MD5_128}, false},
    {"ketama", {.scheme = RINGWAY_KETAMA}, false},
    {"ketama-libmemcached", {.scheme = RINGWAY_KETAMA_LIBMEMCACHED}, false},
    {"ketama-consistent", {.scheme = RINGWAY_KETAMA_CONSISTENT}, false},
    {"ketama-spymemcached", {.scheme = RINGWAY_KETAMA_SPYMEMCACHED}, false},
    {"modula", {.scheme = RINGWAY_MODULA}, false},
    {"modulo", {.scheme = RINGWAY_MODULO}, false},
    {"rendezvous", {.scheme = RINGWAY_RENDEZVOUS}, false},
    {"jump", {.scheme = RINGWAY_JUMP}, false},
    {"maglev", {.scheme = RINGWAY_MAGLEV}, false},
    {"multi-probe", {.scheme = RINGWAY_MULTI_PROBE}, false},
    {"slots", {.scheme = RINGWAY_SLOTS}, false},
    {"anchor", {.scheme = RINGWAY_ANCHOR}, false},
    {"ring, loads bounded at 1.25", {0}, true},
};

enum { ROWS = sizeof rows / sizeof *rows };

static void check(enum ringway_status status)
{
    if (status != RINGWAY_OK) {
        (void)fprintf(stderr, "bench: %s\n", ringway_strerror(status));
        exit(EXIT_FAILURE);
    }
}

static struct ringway *build(const struct ringway_options *options, uint32_t count, int name_set)
{
    static char names[NODES_MAX][32];
    struct ringway_node nodes[NODES_MAX];
    for (uint32_t i = 0; i < count; i++) {
        (void)snprintf(names[i], sizeof names[i], "pool%d-cache-%u", name_set, i);
        nodes[i] = (struct ringway_node){names[i], 1};
    }
    struct ringway *placement;
    check(ringway_create(&placement, options, nodes, count));
    return placement;
}

static double cpu_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* Every contender is called through one of these, so that none is inlined into the loop. */
typedef uint32_t lookup_function(void *subject, const char *key);

static uint32_t look_up(void *placement, const char *key)
{
    return ringway_owner(placement, key, KEY_LEN);
}

static uint32_t acquire_and_release(void *loads, const char *key)
{
    return ringway_release(loads, ringway_acquire(loads, key, KEY_LEN));
}

/* The yardstick: the same points and hash, and a binary search with no branch to mispredict. */
static uint32_t bisect(void *subject, const char *key)
{
    const struct circle *circle = &((struct ringway *)subject)->circle;
    uint32_t hash = murmur3(key, KEY_LEN);
    const struct point *point = circle->points;
    for (uint32_t span = circle->count + 1; span > 1; span -= span / 2)
        point += (size_t)(point[span / 2 - 1].hash < hash) * (span / 2);
    return point->node;
}

enum { NANOSECONDS, KILOBYTES, PEAK, MOVED, FIGURES };

/* One scheme at one size. */
struct cell {
    lookup_function *volatile lookup;
    struct ringway *placement;
    struct ringway_loads *loads; /* or NULL */
    double figures[FIGURES];
};

/* The first round of a turn brings the placement back into the caches. */
static void take_turn(struct cell *cell)
{
    lookup_function *lookup = cell->lookup;
    void *subject = cell->loads ? (void *)cell->loads : cell->placement;
    double *best = &cell->figures[NANOSECONDS];
    for (int round = 0; round < ROUNDS_PER_TURN; round++) {
        size_t count = *best > SLOW_NS ? KEYS / 20 : KEYS;
        uint32_t sum = 0;
        double start = cpu_ns();
        for (size_t i = 0; i < count; i++)
            sum += lookup(subject, keys[i]);
        sink = sum;
        double time = (cpu_ns() - start) / (double)count;
        *best = *best > 0 ? fmin(*best, time) : time;
    }
}

static double heap_kilobytes(void)
{
    struct mallinfo2 heap = mallinfo2();
    return (double)(heap.uordblks + heap.hblkhd) / 1024;
}

/* Small blocks come from a cache that counts as in use, so small placements are weighed in bulk. */
static double weigh(const struct ringway_options *options, uint32_t count)
{
    enum { ENOUGH_KB = 2048, COPIES_MAX = 1000 };
    struct ringway *weighed[COPIES_MAX];
    size_t copies = 0;
    double start = heap_kilobytes();
    double grown = 0;
    for (; grown < ENOUGH_KB && copies < COPIES_MAX; grown = heap_kilobytes() - start)
        weighed[copies++] = build(options, count, 0);
    for (size_t i = 0; i < copies; i++)
        ringway_destroy(&weighed[i]);
    return grown / (double)copies;
}

static void measure_plain(struct cell *cell, const struct ringway *after)
{
    const struct ringway *before = cell->placement;
    double peak = 0;
    for (uint32_t node = 0; node < before->count; node++)
        peak = fmax(peak, ringway_share(before, node));
    size_t moved = 0;
    for (size_t i = 0; i < KEYS; i++)
        moved += ringway_owner(before, keys[i], KEY_LEN) != ringway_owner(after, keys[i], KEY_LEN);

    cell->figures[PEAK] += peak * before->count / NAME_SETS;
    cell->figures[MOVED] += 100.0 * (double)moved / KEYS / NAME_SETS;
}

/* Places the same items in the same order on both. */
static void measure_bounded(struct cell *cell, const struct ringway *after)
{
    struct ringway_loads *new;
    check(ringway_loads_create(&cell->loads, cell->placement, 1.25));
    check(ringway_loads_create(&new, after, 1.25));
    struct ringway_loads *old = cell->loads;
    size_t items = cell->placement->count * ITEMS_PER_NODE;
    size_t moved = 0;
    for (size_t i = 0; i < items; i++)
        moved += ringway_acquire(old, keys[i], KEY_LEN) != ringway_acquire(new, keys[i], KEY_LEN);
    double peak = 0;
    for (uint32_t node = 0; node < cell->placement->count; node++)
        peak = fmax(peak, (double)ringway_load(old, node));

    cell->figures[PEAK] += peak / ITEMS_PER_NODE / NAME_SETS;
    cell->figures[MOVED] += 100.0 * (double)moved / (double)items / NAME_SETS;
    ringway_loads_destroy(&new);
}

static void clear(struct cell *cell)
{
    ringway_loads_destroy(&cell->loads);
    ringway_destroy(&cell->placement);
}

/* Takes every figure but the time, for which it leaves the last placement in the cell. */
static void measure(struct cell *cell, const struct row *row, uint32_t count)
{
    cell->lookup = row->bounded ? acquire_and_release : look_up;
    cell->figures[KILOBYTES] = weigh(&row->options, count);
    for (int name_set = 0; name_set < NAME_SETS; name_set++) {
        clear(cell);
        cell->placement = build(&row->options, count, name_set);
        struct ringway *after;
        check(ringway_add(&after, cell->placement, (struct ringway_node){"the-newest-cache", 1}));
        (row->bounded ? measure_bounded : measure_plain)(cell, after);
        ringway_destroy(&after);
    }
}

/* It borrows the ring. */
static struct cell yardstick_for(struct ringway *ring)
{
    for (size_t i = 0; i < KEYS; i++) {
        if (bisect(ring, keys[i]) != look_up(ring, keys[i])) {
            (void)fprintf(stderr, "bench: the index and the search disagree on %s\n", keys[i]);
            exit(EXIT_FAILURE);
        }
    }
    return (struct cell){.lookup = bisect, .placement = ring};
}

static void print_row(const char *label, const struct cell cells[SIZES])
{
    printf("| %s", label);
    for (int figure = 0; figure < FIGURES; figure++) {
        for (size_t size = 0; size < SIZES; size++) {
            double value = cells[size].figures[figure];
            int decimals = figure == PEAK || (figure == MOVED && value < 0.995) ? 2 : value < 9.95;
            printf(" %c %.*f", size == 0 ? '|' : '/', decimals, value);
        }
    }
    puts(" |");
}

static void print_tables(struct cell cells[ROWS][SIZES], const struct cell yardsticks[SIZES])
{
    puts("Each cell is for 3 / 10 / 100 / 1,000 nodes.\n");
    puts("| Scheme | Lookup, ns | Memory, KB | Fullest node / mean | Keys moved by a join, % |");
    puts("|---|---|---|---|---|");
    for (size_t row = 0; row < ROWS; row++)
        print_row(rows[row].label, cells[row]);

    puts("\n| Nodes | murmur3 and binary search, ns | The ring's time over that |\n|---|---|---|");
    for (size_t size = 0; size < SIZES; size++) {
        double searched = yardsticks[size].figures[NANOSECONDS];
        printf("| %u | %.0f | %.2f |\n", sizes[size], searched,
               cells[0][size].figures[NANOSECONDS] / searched);
    }
}

int main(void)
{
    static struct cell cells[ROWS][SIZES];
    struct cell yardsticks[SIZES];
    for (unsigned i = 0; i < KEYS; i++)
        (void)snprintf(keys[i], sizeof keys[i], "key:%07u", (unsigned)(rehash(0, i) % 10000000));
    for (size_t size = 0; size < SIZES; size++) {
        for (size_t row = 0; row < ROWS; row++)
            measure(&cells[row][size], &rows[row], sizes[size]);
        yardsticks[size] = yardstick_for(cells[0][size].placement);
    }

    for (int turn = 0; turn < TURNS * SIZES; turn++) {
        take_turn(&yardsticks[turn % SIZES]);
        for (size_t row = 0; row < ROWS; row++)
            take_turn(&cells[row][turn % SIZES]);
    }
    print_tables(cells, yardsticks);

    for (size_t i = 0; i < ROWS * SIZES; i++)
        clear(&cells[i / SIZES][i % SIZES]);
    return EXIT_SUCCESS;
}
