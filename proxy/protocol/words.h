/* The words and decimal numbers that lines are made of. No state; any thread. */
#ifndef PROTOCOL_WORDS_H
#define PROTOCOL_WORDS_H

#include <endian.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "base/macros.h"

enum { DIGITS_MAX = 20 }; /* of a 64-bit number */

struct word {
    const char *at;
    size_t len;
};

/* What is left of a line, without its terminator. */
struct words {
    const char *at;
    const char *end;
};

#define WORD(literal) ((struct word){"" literal, sizeof(literal) - 1})

static inline bool word_starts_with(struct word word, struct word prefix)
{
    return word.len >= prefix.len && memcmp(word.at, prefix.at, prefix.len) == 0;
}

static inline bool word_is(struct word word, struct word other)
{
    return word.len == other.len && word_starts_with(word, other);
}

static inline bool is_crlf(const char *at)
{
    return memcmp(at, "\r\n", 2) == 0;
}

/* The first space or control byte, or end. Looks at eight bytes a step: subtracting 0x21 from
 * each sets the top bit of the first that is smaller. */
static inline const char *skip_printable(const char *at, const char *end)
{
    const uint64_t ones = UINT64_MAX / 0xff;
    for (uint64_t bytes; end - at >= 8; at += 8) {
        memcpy(&bytes, at, sizeof bytes);
        bytes = le64toh(bytes);
        uint64_t small = (bytes - ones * 0x21) & ~bytes & ones * 0x80;
        if (small)
            return at + __builtin_ctzll(small) / 8;
    }
    while (at < end && (unsigned char)*at > ' ')
        at++;
    return at;
}

/* Only spaces separate words. The word is empty when none is left. */
static inline struct word words_next(struct words *words)
{
    const char *start = words->at;
    while (start < words->end && *start == ' ')
        start++;
    const char *at = skip_printable(start, words->end);
    while (UNLIKELY(at < words->end && *at != ' '))
        at = skip_printable(at + 1, words->end);
    words->at = at;
    return (struct word){start, (size_t)(at - start)};
}

/* Stores up to max words and returns how many there are, or max + 1 if there are more. */
static inline size_t words_split(struct words words, struct word *out, size_t max)
{
    size_t count = 0;
    for (; words.at < words.end; count++) {
        struct word word = words_next(&words);
        if (word.len == 0)
            break;
        if (count == max)
            return max + 1;
        out[count] = word;
    }
    return count;
}

/* Digits with an optional plus sign. False for anything else, or past 64 bits. */
static inline bool word_to_unsigned(struct word word, uint64_t *out)
{
    size_t i = word.len > 1 && word.at[0] == '+';
    uint64_t number = 0;
    for (; i < word.len; i++) {
        unsigned digit = (unsigned char)word.at[i] - (unsigned)'0';
        if (digit > 9 || __builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, digit, &number))
            return false;
    }
    *out = number;
    return word.len > 0;
}

static inline bool word_to_signed(struct word word, int64_t *out)
{
    bool negative = word.len > 1 && word.at[0] == '-' && word.at[1] != '+';
    struct word digits = negative ? (struct word){word.at + 1, word.len - 1} : word;
    uint64_t size;
    if (!word_to_unsigned(digits, &size) || size > INT64_MAX)
        return false;
    *out = negative ? -(int64_t)size : (int64_t)size;
    return true;
}

/* memcached keeps the low 32 bits of an exptime. */
static inline bool word_to_exptime(struct word word, int32_t *out)
{
    int64_t wide;
    if (!word_to_signed(word, &wide))
        return false;
    *out = (int32_t)wide;
    return true;
}

/* Each put_ function writes at `to` and returns the end of what it wrote. */
static inline char *put_word(char *to, struct word word)
{
    memcpy(to, word.at, word.len);
    return to + word.len;
}

/* For a key. Knowing that its length fits a byte, gcc would turn a memcpy into a string
 * instruction, which takes longer to start than this takes to finish. The last step overlaps the
 * one before, so that no byte outside the word is touched. */
static inline char *put_short_word(char *to, struct word word)
{
    enum { STEP = 8 };
    if (word.len < STEP) {
        for (size_t i = 0; i < word.len; i++)
            to[i] = word.at[i];
        return to + word.len;
    }
    size_t last = word.len - STEP;
    for (size_t i = 0; i < last; i += STEP)
        memcpy(to + i, word.at + i, STEP);
    memcpy(to + last, word.at + last, STEP);
    return to + word.len;
}

static inline char *put_unsigned(char *to, uint64_t number)
{
    char *end = to + 1;
    for (uint64_t rest = number; rest >= 10; rest /= 10)
        end++;
    for (char *at = end; at > to; number /= 10)
        *--at = (char)('0' + number % 10);
    return end;
}

static inline char *put_exptime(char *to, int32_t exptime)
{
    if (exptime >= 0)
        return put_unsigned(to, (uint64_t)exptime);
    *to = '-';
    return put_unsigned(to + 1, (uint64_t)(-(int64_t)exptime));
}

#endif
