#include "line.h"

#include <string.h>

enum { LONGEST_LINE = 1024, MOST_DIGITS = 10 };

ssize_t line_read(struct line *line, const char *bytes, size_t size)
{
    const char *newline = memchr(bytes, '\n', size < LONGEST_LINE ? size : LONGEST_LINE);
    if (!newline)
        return size < LONGEST_LINE ? WIRE_INCOMPLETE : WIRE_GARBAGE;
    if (newline == bytes || newline[-1] != '\r')
        return WIRE_GARBAGE;
    *line = (struct line){bytes, newline - 1, (size_t)(newline + 1 - bytes)};
    return (ssize_t)line->size;
}

struct word line_word(struct line *line)
{
    const char *start = line->next;
    const char *space = memchr(start, ' ', (size_t)(line->end - start));
    line->next = space ? space + 1 : line->end;
    return (struct word){start, (size_t)((space ? space : line->end) - start)};
}

ssize_t line_with_value(const struct line *line, size_t size, uint32_t value_size,
                        struct answer *answer)
{
    size_t whole = line->size + value_size + 2;
    if (size < whole)
        return WIRE_INCOMPLETE;
    answer->kind = ANSWER_VALUE;
    answer->value = line->end + 2;
    answer->value_size = value_size;
    return memcmp(answer->value + value_size, "\r\n", 2) == 0 ? (ssize_t)whole : WIRE_GARBAGE;
}

bool word_is(struct word word, const char *text)
{
    return word.size == strlen(text) && memcmp(word.at, text, word.size) == 0;
}

bool word_is_error(struct word word)
{
    return word_is(word, "SERVER_ERROR") || word_is(word, "CLIENT_ERROR") || word_is(word, "ERROR");
}

bool word_number(struct word word, uint32_t *number)
{
    if (word.size == 0 || word.size > MOST_DIGITS)
        return false;
    uint64_t sum = 0;
    for (size_t i = 0; i < word.size; i++) {
        if (word.at[i] < '0' || word.at[i] > '9')
            return false;
        sum = sum * 10 + (uint64_t)(word.at[i] - '0');
    }
    *number = (uint32_t)sum;
    return sum <= UINT32_MAX;
}

char *line_put_number(char *out, uint32_t number)
{
    char digits[MOST_DIGITS];
    size_t first = sizeof digits;
    do {
        digits[--first] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    return mempcpy(out, digits + first, sizeof digits - first);
}

char *line_put_value(char *out, const struct stamp *stamp)
{
    return stpcpy(value_write(stpcpy(out, "\r\n"), stamp), "\r\n");
}
