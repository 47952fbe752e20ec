/* Counters that one thread writes and any thread reads. With a single writer a plain load and
 * store suffice, so counting costs no locked instruction. */
#ifndef BASE_COUNTER_H
#define BASE_COUNTER_H

#include <stdatomic.h>
#include <stdint.h>

struct counter {
    _Atomic uint64_t value;
};

static inline uint64_t counter_read(const struct counter *counter)
{
    return atomic_load_explicit(&counter->value, memory_order_relaxed);
}

static inline void counter_add(struct counter *counter, uint64_t amount)
{
    atomic_store_explicit(&counter->value, counter_read(counter) + amount, memory_order_relaxed);
}

static inline void counter_subtract(struct counter *counter, uint64_t amount)
{
    counter_add(counter, 0 - amount);
}

/* Bucket i holds durations below 32 << i microseconds that no earlier bucket holds. The last
 * bucket has no upper bound. */
enum { HISTOGRAM_BUCKETS = 18, HISTOGRAM_FIRST_BIT = 5 };

struct histogram {
    struct counter sum; /* microseconds */
    struct counter buckets[HISTOGRAM_BUCKETS];
};

static inline void histogram_add(struct histogram *histogram, uint64_t microseconds, uint64_t times)
{
    int bits = 64 - __builtin_clzll(microseconds | 1U << (HISTOGRAM_FIRST_BIT - 1));
    int bucket = bits - HISTOGRAM_FIRST_BIT;
    if (bucket >= HISTOGRAM_BUCKETS)
        bucket = HISTOGRAM_BUCKETS - 1;
    counter_add(&histogram->buckets[bucket], times);
    counter_add(&histogram->sum, microseconds * times);
}

#endif
