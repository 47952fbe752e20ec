#include "protocol/dump.h"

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
    line->fields = (struct words){bytes, end};
    struct word first = words_next(&line->fields);
    if (word_starts_with(first, prefix)) {
        bool decoded = percent_decode(line, first.at + prefix.len, first.at + first.len);
        return decoded ? DUMP_KEY : DUMP_REFUSED;
    }
    if (word_is(whole, WORD("END")))
        return DUMP_END;
    if (word_is(whole, WORD("OK")))
        return DUMP_SKIPPED;
    if (word_is(first, WORD("BUSY")) || word_starts_with(whole, WORD("ERROR locked")) ||
        word_starts_with(whole, WORD("ERROR Too many open connections")))
        return DUMP_BUSY;
    return DUMP_REFUSED;
}

static void take_field(struct dump_item *item, struct word name, struct word value)
{
    uint64_t number;
    if (word_is(name, WORD("exp"))) {
        word_to_signed(value, &item->expires_at);
    } else if (!word_to_unsigned(value, &number)) {
        item->was_fetched |= word_is(name, WORD("fetch")) && word_is(value, WORD("yes"));
    } else if (word_is(name, WORD("la"))) {
        item->used_at = (uint32_t)number;
    } else if (word_is(name, WORD("cas"))) {
        item->cas = number;
    } else if (word_is(name, WORD("cls"))) {
        item->slab_class = (uint8_t)number;
    } else if (word_is(name, WORD("size"))) {
        item->size = (uint32_t)number;
    } else if (word_is(name, WORD("flags"))) {
        item->flags = (uint32_t)number;
        item->has_flags = true;
    }
}

struct dump_item dump_item_of(struct words fields)
{
    struct dump_item item = {0};
    for (struct word field; (field = words_next(&fields)).len > 0;) {
        const char *sign = memchr(field.at, '=', field.len);
        if (!sign)
            continue;
        struct word name = {field.at, (size_t)(sign - field.at)};
        take_field(&item, name, (struct word){sign + 1, field.len - name.len - 1});
    }
    return item;
}
