#include "protocol/dump.h"

#include "protocol/words.h"

/* A key may triple in size, and is followed by a few short fields. */
enum { DUMP_LINE_MAX = 4096 };

static int hex_digit(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int letter = digit | 0x20;
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

static bool percent_decode(struct dump_line *line, const char *at, const char *end)
{
    for (line->key_len = 0; at < end; line->key_len++) {
        if (line->key_len == KEY_MAX)
            return false;
        char byte = *at++;
        if (byte == '%') {
            if (end - at < 2 || hex_digit(at[0]) < 0 || hex_digit(at[1]) < 0)
                return false;
            byte = (char)(hex_digit(at[0]) * 16 + hex_digit(at[1]));
            at += 2;
        }
        line->key[line->key_len] = byte;
    }
    return line->key_len > 0;
}

enum dump_result dump_parse(struct dump_line *line, const char *bytes, size_t len)
{
    line->used = 0;
    const char *end = len ? memchr(bytes, '\n', len < DUMP_LINE_MAX ? len : DUMP_LINE_MAX) : NULL;
    if (!end)
        return len < DUMP_LINE_MAX ? DUMP_PARTIAL : DUMP_REFUSED;
    line->used = (size_t)(end + 1 - bytes);
    if (end > bytes && end[-1] == '\r')
        end--;

    const struct word prefix = WORD("key=");
    struct word whole = {bytes, (size_t)(end - bytes)};
    struct word first = words_next(&(struct words){bytes, end});
    if (word_starts_with(first, prefix)) {
        bool decoded = percent_decode(line, first.at + prefix.len, first.at + first.len);
        return decoded ? DUMP_KEY : DUMP_REFUSED;
    }
    if (word_is(whole, WORD("END")))
        return DUMP_END;
    if (word_is(whole, WORD("OK")))
        return DUMP_SKIPPED;
    if (word_is(first, WORD("BUSY")) || word_starts_with(whole, WORD("ERROR locked")))
        return DUMP_BUSY;
    return DUMP_REFUSED;
}
