#include "histogram.h"

enum { STEPS = 1 << HISTOGRAM_STEP_BITS };

static size_t bucket_of(uint32_t microseconds)
{
    size_t shift = 0;
    while (microseconds >> shift >= 2 * STEPS)
        shift++;
    return shift * STEPS + (microseconds >> shift);
}

void histogram_record(struct histogram *histogram, int64_t microseconds)
{
    histogram->counts[bucket_of(microseconds > UINT32_MAX ? UINT32_MAX : (uint32_t)microseconds)]++;
    histogram->total++;
}

void histogram_merge(struct histogram *into, const struct histogram *from)
{
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++)
        into->counts[i] += from->counts[i];
    into->total += from->total;
}

int64_t histogram_bucket_limit(size_t bucket)
{
    size_t shift = bucket < STEPS ? 0 : bucket / STEPS - 1;
    return (int64_t)((bucket - shift * STEPS + 1) << shift) - 1;
}

int64_t histogram_percentile(const struct histogram *histogram, double share)
{
    uint64_t seen = 0;
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        seen += histogram->counts[i];
        if (seen > 0 && (double)seen >= share * (double)histogram->total)
            return histogram_bucket_limit(i);
    }
    return 0;
}
