#include "protocol/stats.h"

#include <assert.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "protocol/local_reply.h"
#include "protocol/words.h"

/* The figures that only servers know, and that mean something when added up. */
static const char *const summed_names[] = {
    "cmd_flush",         "cmd_touch",         "get_expired",
    "get_flushed",       "delete_misses",     "delete_hits",
    "incr_misses",       "incr_hits",         "decr_misses",
    "decr_hits",         "cas_misses",        "cas_hits",
    "cas_badval",        "touch_hits",        "touch_misses",
    "store_too_large",   "store_no_memory",   "limit_maxbytes",
    "hash_bytes",        "malloc_fails",      "bytes",
    "curr_items",        "total_items",       "expired_unfetched",
    "evicted_unfetched", "evicted_active",    "evictions",
    "reclaimed",         "crawler_reclaimed", "direct_reclaims",
};

static_assert(COUNT_OF(summed_names) <= STATS_SUMMED_MAX, "struct stats is too small");

static void add_line(struct stats *stats, struct words line)
{
    struct word words[3];
    uint64_t amount;
    if (words_split(line, words, 3) != 3 || !word_to_unsigned(words[2], &amount))
        return;
    for (size_t i = 0; i < COUNT_OF(summed_names); i++)
        if (word_is(words[1], (struct word){summed_names[i], strlen(summed_names[i])}))
            stats->summed[i] += amount;
}

void stats_add_server(struct stats *stats, const struct reply *reply)
{
    const char *at = reply->text.bytes;
    const char *end = at + reply->text.len;
    for (const char *crlf; (crlf = memmem(at, (size_t)(end - at), "\r\n", 2)); at = crlf + 2)
        add_line(stats, (struct words){at, crlf});
}

struct sheet {
    char *text;
    size_t len;
};

PRINTF_LIKE(2, 3) static void print(struct sheet *sheet, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int len = vsnprintf(sheet->text + sheet->len, STATS_TEXT_SIZE - sheet->len, format, arguments);
    va_end(arguments);
    assert(len >= 0 && sheet->len + (size_t)len < STATS_TEXT_SIZE);
    sheet->len += (size_t)len;
}

static void print_number(struct sheet *sheet, const char *name, uint64_t number)
{
    print(sheet, "STAT %s %" PRIu64 "\r\n", name, number);
}

static void print_seconds(struct sheet *sheet, const char *name, struct timeval time)
{
    print(sheet, "STAT %s %ld.%06ld\r\n", name, (long)time.tv_sec, (long)time.tv_usec);
}

static void print_process(struct sheet *sheet, const struct stats *stats)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    print_number(sheet, "pid", (uint64_t)getpid());
    print_number(sheet, "uptime", stats->uptime);
    print_number(sheet, "time", (uint64_t)clock_unix());
    print(sheet, "STAT version %s\r\n", PROTOCOL_VERSION);
    print_number(sheet, "pointer_size", 8 * sizeof(void *));
    print_seconds(sheet, "rusage_user", usage.ru_utime);
    print_seconds(sheet, "rusage_system", usage.ru_stime);
    print_number(sheet, "threads", stats->threads);
}

static void print_traffic(struct sheet *sheet, const struct stats *stats)
{
    print_number(sheet, "max_connections", stats->max_connections);
    print_number(sheet, "curr_connections", stats->curr_connections);
    print_number(sheet, "total_connections", stats->total_connections);
    print_number(sheet, "rejected_connections", stats->rejected_connections);
    print_number(sheet, "cmd_get", stats->cmd_get);
    print_number(sheet, "cmd_set", stats->cmd_set);
    print_number(sheet, "get_hits", stats->get_hits);
    print_number(sheet, "get_misses", stats->get_misses);
    print_number(sheet, "bytes_read", stats->bytes_read);
    print_number(sheet, "bytes_written", stats->bytes_written);
}

struct reply stats_reply(const struct stats *stats, char room[STATS_TEXT_SIZE])
{
    struct sheet sheet = {.text = room};
    print_process(&sheet, stats);
    print_traffic(&sheet, stats);
    for (size_t i = 0; i < COUNT_OF(summed_names); i++)
        print_number(&sheet, summed_names[i], stats->summed[i]);
    print(&sheet, "END\r\n");
    return (struct reply){
        {.bytes = room, .len = sheet.len}, (uint32_t)strcspn(room, "\n") + 1, REPLY_OK};
}
