/* Each worker drops samples in its own inbox. The control thread feeds them to the Space-Saving
 * algorithm: a key that has no tally takes the lightest one, and inherits its weight as doubt.
 * Weights fade, so the list describes the last few seconds. */
#include "cluster/hotkeys.h"

#include <assert.h>
#include <math.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/clock.h"
#include "base/counter.h"
#include "base/macros.h"

enum { INBOX_SIZE = 256, TALLIES = 256 };

#define FADE_TIME (3.0 * SECOND) /* for a weight to fall to 1/e */
#define HOT_SHARE 0.01

/* In faded samples. A key seen once is chance; a key seen a few times may still be. */
#define SAMPLES_TO_LIST 1.5
#define SAMPLES_TO_BE_HOT 4.0

struct sample {
    uint8_t key_len;
    char key[KEY_MAX];
};

static_assert(KEY_MAX <= UINT8_MAX, "a key's length fits a byte");

/* A queue with one writer and one reader. What does not fit is only counted. */
struct inbox {
    alignas(CACHE_LINE) _Atomic uint64_t written;
    struct counter overflowed;
    alignas(CACHE_LINE) _Atomic uint64_t taken;
    uint64_t overflow_seen;
    alignas(CACHE_LINE) struct sample samples[INBOX_SIZE];
};

struct tally {
    uint64_t hash;
    double weight;  /* in samples, those that overflowed included */
    double doubt;   /* the part of the weight that may be other keys' */
    double samples; /* really seen */
};

struct hotkeys {
    alignas(CACHE_LINE) _Atomic uint64_t hot[HOTKEYS_LISTED]; /* hashes, up to the first 0 */

    alignas(CACHE_LINE) struct tally tallies[TALLIES];
    struct sample keys[TALLIES]; /* apart, so that a search of the tallies stays in cache */
    size_t listed[HOTKEYS_LISTED];
    size_t listed_count;
    double total_weight;
    double seconds; /* observed, faded as the weights are */
    int64_t updated_at;

    size_t threads;
    struct inbox inboxes[];
};

struct hotkeys *hotkeys_create(size_t threads)
{
    size_t size = sizeof(struct hotkeys) + threads * sizeof(struct inbox);
    struct hotkeys *hotkeys = aligned_alloc(alignof(struct hotkeys), size);
    if (!hotkeys)
        return NULL;

    /* The samples are left untouched, so an idle pool does not make them resident. */
    memset(hotkeys, 0, sizeof *hotkeys);
    for (size_t i = 0; i < threads; i++)
        memset(&hotkeys->inboxes[i], 0, offsetof(struct inbox, samples));
    hotkeys->threads = threads;
    hotkeys->updated_at = clock_now();
    return hotkeys;
}

void hotkeys_destroy(struct hotkeys **hotkeys)
{
    free(*hotkeys);
    *hotkeys = NULL;
}

void hotkeys_offer(struct hotkeys *hotkeys, size_t thread, const char *key, size_t key_len)
{
    assert(thread < hotkeys->threads && key_len <= KEY_MAX);
    struct inbox *inbox = &hotkeys->inboxes[thread];
    uint64_t written = atomic_load_explicit(&inbox->written, memory_order_relaxed);

    if (written - atomic_load_explicit(&inbox->taken, memory_order_acquire) == INBOX_SIZE) {
        counter_add(&inbox->overflowed, 1);
        return;
    }
    struct sample *sample = &inbox->samples[written % INBOX_SIZE];
    sample->key_len = (uint8_t)key_len;
    memcpy(sample->key, key, key_len);
    atomic_store_explicit(&inbox->written, written + 1, memory_order_release);
}

bool hotkeys_is_hot(const struct hotkeys *hotkeys, uint64_t hash)
{
    for (size_t i = 0; i < HOTKEYS_LISTED; i++) {
        uint64_t hot = atomic_load_explicit(&hotkeys->hot[i], memory_order_relaxed);
        if (!hot)
            break;
        if (hot == hash)
            return true;
    }
    return false;
}

static struct tally *tally_of(struct hotkeys *hotkeys, const struct sample *sample)
{
    uint64_t hash = XXH3_64bits(sample->key, sample->key_len);
    struct tally *tallies = hotkeys->tallies;
    size_t lightest = 0;
    double least = INFINITY;

    for (size_t i = 0; i < TALLIES; i++) {
        if (tallies[i].hash == hash)
            return &tallies[i];
        if (tallies[i].weight < least) {
            least = tallies[i].weight;
            lightest = i;
        }
    }
    tallies[lightest] = (struct tally){.hash = hash, .weight = least, .doubt = least};
    hotkeys->keys[lightest] = *sample;
    return &tallies[lightest];
}

/* The samples that fitted stand for those that did not, so rates hold at any load. */
static void empty_inbox(struct hotkeys *hotkeys, struct inbox *inbox)
{
    uint64_t taken = atomic_load_explicit(&inbox->taken, memory_order_relaxed);
    uint64_t written = atomic_load_explicit(&inbox->written, memory_order_acquire);
    if (taken == written)
        return;

    uint64_t overflowed = counter_read(&inbox->overflowed);
    double weight = 1 + (double)(overflowed - inbox->overflow_seen) / (double)(written - taken);
    inbox->overflow_seen = overflowed;
    for (; taken != written; taken++) {
        struct tally *tally = tally_of(hotkeys, &inbox->samples[taken % INBOX_SIZE]);
        tally->weight += weight;
        tally->samples++;
        hotkeys->total_weight += weight;
    }
    atomic_store_explicit(&inbox->taken, taken, memory_order_release);
}

static void fade(struct hotkeys *hotkeys, int64_t elapsed)
{
    double left = exp(-(double)elapsed / FADE_TIME);

    for (size_t i = 0; i < TALLIES; i++) {
        hotkeys->tallies[i].weight *= left;
        hotkeys->tallies[i].doubt *= left;
        hotkeys->tallies[i].samples *= left;
    }
    hotkeys->total_weight *= left;
    hotkeys->seconds = hotkeys->seconds * left + (double)elapsed / SECOND;
}

static double sure_weight(const struct hotkeys *hotkeys, size_t tally)
{
    return hotkeys->tallies[tally].weight - hotkeys->tallies[tally].doubt;
}

static void list_in_order(struct hotkeys *hotkeys, size_t tally)
{
    size_t *listed = hotkeys->listed;
    size_t place = hotkeys->listed_count;

    while (place > 0 && sure_weight(hotkeys, listed[place - 1]) < sure_weight(hotkeys, tally))
        place--;
    if (place == HOTKEYS_LISTED)
        return;
    if (hotkeys->listed_count < HOTKEYS_LISTED)
        hotkeys->listed_count++;
    memmove(&listed[place + 1], &listed[place],
            (hotkeys->listed_count - 1 - place) * sizeof *listed);
    listed[place] = tally;
}

static bool is_hot(const struct hotkeys *hotkeys, size_t tally)
{
    return hotkeys->tallies[tally].samples >= SAMPLES_TO_BE_HOT &&
           sure_weight(hotkeys, tally) >= HOT_SHARE * hotkeys->total_weight;
}

/* A worker that reads meanwhile may misjudge a key once, which costs only balance. */
static void publish(struct hotkeys *hotkeys)
{
    size_t count = 0;

    for (size_t i = 0; i < hotkeys->listed_count; i++) {
        size_t tally = hotkeys->listed[i];
        if (is_hot(hotkeys, tally))
            atomic_store_explicit(&hotkeys->hot[count++], hotkeys->tallies[tally].hash,
                                  memory_order_relaxed);
    }
    if (count < HOTKEYS_LISTED)
        atomic_store_explicit(&hotkeys->hot[count], 0, memory_order_relaxed);
}

void hotkeys_update(struct hotkeys *hotkeys, int64_t now)
{
    if (now <= hotkeys->updated_at)
        return;
    fade(hotkeys, now - hotkeys->updated_at);
    hotkeys->updated_at = now;
    for (size_t i = 0; i < hotkeys->threads; i++)
        empty_inbox(hotkeys, &hotkeys->inboxes[i]);

    hotkeys->listed_count = 0;
    for (size_t i = 0; i < TALLIES; i++)
        if (hotkeys->tallies[i].samples >= SAMPLES_TO_LIST)
            list_in_order(hotkeys, i);
    publish(hotkeys);
}

size_t hotkeys_list(const struct hotkeys *hotkeys, struct hot_key out[HOTKEYS_LISTED])
{
    for (size_t i = 0; i < hotkeys->listed_count; i++) {
        size_t tally = hotkeys->listed[i];
        out[i].rate = sure_weight(hotkeys, tally) * HOTKEYS_SAMPLE_EVERY / hotkeys->seconds;
        out[i].share = sure_weight(hotkeys, tally) / hotkeys->total_weight;
        out[i].hot = is_hot(hotkeys, tally);
        out[i].key_len = hotkeys->keys[tally].key_len;
        memcpy(out[i].key, hotkeys->keys[tally].key, out[i].key_len);
    }
    return hotkeys->listed_count;
}
