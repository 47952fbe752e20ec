/* Reads a server's bytes from left to right. When a step fails, `starved` tells input that
 * is wrong from input that has not all arrived, so garbage is known at its first wrong byte. */
#ifndef PROTOCOL_SCAN_H
#define PROTOCOL_SCAN_H

#include "protocol/reply.h"
#include "protocol/words.h"

enum { SCAN_LINE_MAX = 1024, SCAN_VALUE_MAX = 1 << 30 }; /* the most that memcached can send */

struct scan {
    const char *at;
    const char *end;
    size_t starved; /* the least number of further bytes that could make a failed step pass */
};

static inline size_t scan_left(const struct scan *scan)
{
    return (size_t)(scan->end - scan->at);
}

static inline bool scan_starve(struct scan *scan, size_t more)
{
    scan->starved = more;
    return false;
}

/* Takes exactly these bytes, or nothing. */
static inline bool scan_word(struct scan *scan, struct word word)
{
    if (UNLIKELY(scan_left(scan) < word.len))
        return memcmp(scan->at, word.at, scan_left(scan)) == 0 && scan_starve(scan, 1);
    if (memcmp(scan->at, word.at, word.len) != 0)
        return false;
    scan->at += word.len;
    return true;
}

static inline bool scan_crlf(struct scan *scan)
{
    return scan_word(scan, WORD("\r\n"));
}

/* Takes up to DIGITS_MAX digits. Only their low 64 bits are kept. */
static inline bool scan_number(struct scan *scan, uint64_t *out)
{
    const char *start = scan->at;
    const char *at = start;
    uint64_t number = 0;
    for (; at < scan->end && *at >= '0' && *at <= '9'; at++)
        number = number * 10 + (uint64_t)(*at - '0');
    if (UNLIKELY(at - start > DIGITS_MAX))
        return false;
    if (UNLIKELY(at == scan->end))
        return scan_starve(scan, 1);
    scan->at = at;
    *out = number;
    return at > start;
}

/* Takes the length of a value. */
static inline bool scan_length(struct scan *scan, uint64_t *len)
{
    const char *start = scan->at;
    return scan_number(scan, len) && scan->at - start < DIGITS_MAX && *len <= SCAN_VALUE_MAX;
}

/* Takes a value and its CRLF. */
static inline bool scan_data(struct scan *scan, uint64_t len)
{
    if (UNLIKELY(scan_left(scan) < len + 2))
        return scan_starve(scan, len + 2 - scan_left(scan));
    scan->at += len;
    return scan_crlf(scan);
}

/* Takes any text up to and with a CRLF. */
static inline bool scan_rest_of_line(struct scan *scan)
{
    size_t left = scan_left(scan);
    const char *newline = memchr(scan->at, '\n', left < SCAN_LINE_MAX ? left : SCAN_LINE_MAX);
    if (!newline)
        return left < SCAN_LINE_MAX && scan_starve(scan, 1);
    if (newline == scan->at || newline[-1] != '\r')
        return false;
    scan->at = newline + 1;
    return true;
}

/* Notes that the reply's first line ends here. */
static inline void scan_mark_line(const struct scan *scan, struct reply *reply)
{
    reply->line_len = (uint32_t)(scan->at - reply->text.bytes);
}

#endif
