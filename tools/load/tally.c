#include "tally.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

void tally_move(struct tally *into, struct tally *from)
{
    into->requests += from->requests;
    into->hits += from->hits;
    into->misses += from->misses;
    into->writes += from->writes;
    into->errors += from->errors;
    into->failed_connects += from->failed_connects;
    into->unanswered += from->unanswered;
    into->stale += from->stale;
    into->wrong += from->wrong;
    histogram_merge(&into->latency, &from->latency);
    memset(from, 0, sizeof *from);
}

static double ratio(uint64_t count, double whole)
{
    return whole > 0 ? (double)count / whole : 0;
}

static double hit_rate(const struct tally *tally)
{
    return ratio(tally->hits, (double)(tally->hits + tally->misses));
}

static double milliseconds(const struct tally *tally, double share)
{
    return (double)histogram_percentile(&tally->latency, share) / 1000;
}

static void print_buckets(const struct histogram *latency)
{
    const char *separator = "";
    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        if (latency->counts[i] == 0)
            continue;
        printf("%s[%" PRId64 ",%" PRIu64 "]", separator, histogram_bucket_limit(i),
               latency->counts[i]);
        separator = ",";
    }
}

static void print_json(const struct tally *tally, const char *type, double elapsed, double seconds)
{
    printf("{\"type\":\"%s\",\"elapsed\":%.6f,\"seconds\":%.6f,\"requests\":%" PRIu64
           ",\"ops_per_s\":%.1f,\"hits\":%" PRIu64 ",\"misses\":%" PRIu64 ",\"hit_rate\":%.6f"
           ",\"writes\":%" PRIu64 ",\"errors\":%" PRIu64 ",\"stale\":%" PRIu64 ",\"wrong\":%" PRIu64
           ",\"failed_connects\":%" PRIu64 ",\"unanswered\":%" PRIu64 ",\"p50_us\":%" PRId64
           ",\"p99_us\":%" PRId64 ",\"p999_us\":%" PRId64 ",\"latency_us\":[",
           type, elapsed, seconds, tally->requests, ratio(tally->requests, seconds), tally->hits,
           tally->misses, hit_rate(tally), tally->writes, tally->errors, tally->stale, tally->wrong,
           tally->failed_connects, tally->unanswered, histogram_percentile(&tally->latency, 0.5),
           histogram_percentile(&tally->latency, 0.99),
           histogram_percentile(&tally->latency, 0.999));
    print_buckets(&tally->latency);
    puts("]}");
}

static void print_text(const struct tally *tally, double seconds)
{
    printf("%8.0f ops/s  hits %6.2f%%  p50 %.3f  p99 %.3f  p99.9 %.3f ms  errors %" PRIu64
           "  stale %" PRIu64 "\n",
           ratio(tally->requests, seconds), 100 * hit_rate(tally), milliseconds(tally, 0.5),
           milliseconds(tally, 0.99), milliseconds(tally, 0.999), tally->errors, tally->stale);
}

void tally_print_interval(const struct tally *tally, double elapsed, double seconds, bool json)
{
    if (json) {
        print_json(tally, "interval", elapsed, seconds);
    } else {
        printf("%4.0fs", elapsed);
        print_text(tally, seconds);
    }
    (void)fflush(stdout);
}

void tally_print_summary(const struct tally *tally, double seconds, bool json)
{
    if (json) {
        print_json(tally, "summary", seconds, seconds);
        return;
    }
    printf("total");
    print_text(tally, seconds);
    printf("%" PRIu64 " requests in %.1f s: %" PRIu64 " hits, %" PRIu64 " misses, %" PRIu64
           " writes, %" PRIu64 " errors, %" PRIu64 " stale, %" PRIu64 " wrong\n",
           tally->requests, seconds, tally->hits, tally->misses, tally->writes, tally->errors,
           tally->stale, tally->wrong);
}
