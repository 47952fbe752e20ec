/* Latencies in microseconds: exact below 128, and within 1/64 above. Zeroed memory is empty. */
#ifndef LOAD_HISTOGRAM_H
#define LOAD_HISTOGRAM_H

#include <stddef.h>
#include <stdint.h>

enum { HISTOGRAM_STEP_BITS = 6, HISTOGRAM_BUCKETS = 27 << HISTOGRAM_STEP_BITS };

struct histogram {
    uint64_t total;
    uint64_t counts[HISTOGRAM_BUCKETS];
};

void histogram_record(struct histogram *histogram, int64_t microseconds);
void histogram_merge(struct histogram *into, const struct histogram *from);

/* The highest latency that falls in a bucket. */
int64_t histogram_bucket_limit(size_t bucket);

/* The latency that this share of the samples did not exceed, or 0 when there are none. */
int64_t histogram_percentile(const struct histogram *histogram, double share);

#endif
