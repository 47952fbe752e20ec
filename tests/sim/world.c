#include "world.h"

#include <assert.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static int64_t now;
static uint64_t chance;
static uint64_t digest;
static uint64_t alarms_ever;
static struct alarm **heap; /* from 1 */
static size_t heap_size;

void *allocate(size_t size)
{
    void *memory = calloc(1, size);
    if (!memory)
        abort();
    return memory;
}

void *make_room(void *array, size_t count, size_t size)
{
    bool is_full = (count & (count - 1)) == 0;
    if (is_full && !(array = realloc(array, (2 * count + 2) * size)))
        abort();
    return array;
}

void world_begin(uint64_t seed)
{
    chance = XXH3_64bits(&seed, sizeof seed);
}

int64_t world_now(void)
{
    return now;
}

/* Alarms */

static bool is_before(const struct alarm *a, const struct alarm *b)
{
    return a->at != b->at ? a->at < b->at : a->order < b->order;
}

static void put(struct alarm *alarm, size_t place)
{
    heap[place] = alarm;
    alarm->place = place;
}

static void sift(struct alarm *alarm, size_t place)
{
    for (; place > 1 && is_before(alarm, heap[place / 2]); place /= 2)
        put(heap[place / 2], place);
    for (size_t child; (child = 2 * place) <= heap_size; place = child) {
        child += child < heap_size && is_before(heap[child + 1], heap[child]);
        if (!is_before(heap[child], alarm))
            break;
        put(heap[child], place);
    }
    put(alarm, place);
}

void alarm_set(struct alarm *alarm, int64_t delay)
{
    static size_t most;
    assert(delay >= 0);
    if (alarm->place && alarm->at <= now + delay)
        return;
    alarm->at = now + delay;
    alarm->order = alarms_ever++;
    if (!alarm->place && heap_size == most)
        heap = make_room(heap, most++, sizeof(struct alarm *));
    sift(alarm, alarm->place ? alarm->place : ++heap_size);
}

void alarm_cancel(struct alarm *alarm)
{
    if (!alarm->place)
        return;
    struct alarm *last = heap[heap_size--];
    if (last != alarm)
        sift(last, alarm->place);
    alarm->place = 0;
}

void world_step(void)
{
    assert(heap_size > 0);
    struct alarm *alarm = heap[1];
    alarm_cancel(alarm);
    now = alarm->at;
    alarm->ring(alarm);
}

/* Chance */

uint64_t draw_bits(void)
{
    chance++;
    return XXH3_64bits(&chance, sizeof chance);
}

unsigned draw_below(size_t limit)
{
    assert(limit > 0 && limit <= UINT32_MAX);
    return (unsigned)((draw_bits() >> 32) * limit >> 32);
}

int64_t draw_between(int64_t least, int64_t most)
{
    assert(least <= most);
    return least + draw_below((size_t)(most - least + 1));
}

int64_t draw_scaled(int64_t least, int64_t most)
{
    assert(least > 0 && least <= most);
    unsigned doublings = (unsigned)(63 - __builtin_clzll((uint64_t)(most / least)));
    most >>= draw_below(doublings + 1);
    return draw_between(most / 2 > least ? most / 2 : least, most);
}

void world_digest_add(const void *bytes, size_t len)
{
    digest = XXH3_64bits_withSeed(bytes, len, digest + (uint64_t)now);
}

uint64_t world_digest(void)
{
    return digest;
}
