#include "protocol/listing.h"

#include "protocol/item.h"
#include "protocol/key.h"

/* Requests */

static void start(struct parser *parser, enum listing_format format, uint64_t classes,
                  int32_t limit)
{
    command_start(parser->command, VERB_LIST, 0, WORD(""));
    parser->command->flags = format;
    parser->command->number = classes;
    parser->command->exptime = limit;
}

struct listing_query listing_query_of(const struct command *command)
{
    return (struct listing_query){
        .format = command->flags,
        .classes = command->number,
        .limit = command->exptime > 0 ? (uint64_t)command->exptime : UINT64_MAX,
    };
}

/* 0 unless the word is `all`, `hash`, or classes with commas between them. */
static uint64_t classes_named(struct word word)
{
    if (word_is(word, WORD("all")) || word_is(word, WORD("hash")))
        return ALL_CLASSES;
    uint64_t classes = 0;
    for (const char *at = word.at, *end = at + word.len; at < end;) {
        const char *comma = memchr(at, ',', (size_t)(end - at));
        struct word digits = {at, (size_t)((comma ? comma : end) - at)};
        uint64_t number;
        if (!word_to_unsigned(digits, &number) || number == 0 || number >= SLAB_CLASSES)
            return 0;
        classes |= UINT64_C(1) << number;
        at = comma ? comma + 1 : end;
    }
    return classes;
}

void listing_parse_crawler(struct parser *parser, struct words rest)
{
    struct word action = words_next(&rest);
    bool is_metadump = word_is(action, WORD("metadump"));
    struct word classes = {0};
    if (!is_metadump && !word_is(action, WORD("mgdump")))
        parser_answer(parser, LOCAL_REPLY_ADMINISTRATIVE);
    else if (words_split(rest, &classes, 1) != 1)
        parser_answer(parser, LOCAL_REPLY_UNKNOWN);
    else if (classes_named(classes) == 0)
        parser_answer(parser, LOCAL_REPLY_BAD_CLASS);
    else
        start(parser, is_metadump ? LISTING_METADUMP : LISTING_MGDUMP, classes_named(classes), 0);
}

void listing_parse_cachedump(struct parser *parser, struct words rest)
{
    struct word given[2] = {0};
    uint64_t slab_class;
    uint64_t limit;
    if (words_split(rest, given, 2) < 2)
        parser_answer(parser, LOCAL_REPLY_BAD_LINE);
    else if (!word_to_unsigned(given[0], &slab_class) || !word_to_unsigned(given[1], &limit))
        parser_answer(parser, LOCAL_REPLY_BAD_FORMAT);
    else if (slab_class >= SLAB_CLASSES)
        parser_answer(parser, LOCAL_REPLY_BAD_SLAB);
    else
        start(parser, LISTING_CACHEDUMP, UINT64_C(1) << slab_class,
              limit > INT32_MAX ? 0 : (int32_t)limit);
}

/* Answers */

bool listing_can_show(enum listing_format format, struct word key)
{
    return format == LISTING_CACHEDUMP ? !key_needs_base64(key)
                                       : item_key_is_usable(key.at, key.len);
}

static bool is_unreserved(char byte)
{
    int letter = byte | 0x20;
    return (letter >= 'a' && letter <= 'z') || (byte >= '0' && byte <= '9') || byte == '-' ||
           byte == '.' || byte == '_' || byte == '~';
}

static char *put_percent_encoded(char *at, struct word key)
{
    static const char hex[] = "0123456789ABCDEF";
    for (size_t i = 0; i < key.len; i++) {
        if (is_unreserved(key.at[i])) {
            *at++ = key.at[i];
            continue;
        }
        *at++ = '%';
        *at++ = hex[(unsigned char)key.at[i] / 16];
        *at++ = hex[(unsigned char)key.at[i] % 16];
    }
    return at;
}

static char *put_metadump(char *at, struct word key, const struct dump_item *item)
{
    at = put_word(put_percent_encoded(put_word(at, WORD("key=")), key), WORD(" exp="));
    at = item->expires_at < 0 ? put_word(at, WORD("-1"))
                              : put_unsigned(at, (uint64_t)item->expires_at);
    at = put_unsigned(put_word(at, WORD(" la=")), item->used_at);
    at = put_unsigned(put_word(at, WORD(" cas=")), item->cas);
    at = put_word(at, item->was_fetched ? WORD(" fetch=yes") : WORD(" fetch=no"));
    at = put_unsigned(put_word(at, WORD(" cls=")), item->slab_class);
    at = put_unsigned(put_word(at, WORD(" size=")), item->size);
    if (item->has_flags)
        at = put_unsigned(put_word(at, WORD(" flags=")), item->flags);
    return put_word(at, WORD("\n"));
}

static char *put_mgdump(char *at, struct word key)
{
    at = put_word(at, WORD("mg "));
    at = key_needs_base64(key) ? put_word(key_put_base64(at, key), WORD(" b")) : put_word(at, key);
    return put_word(at, WORD("\r\n"));
}

static char *put_cachedump(char *at, struct word key, const struct dump_item *item)
{
    at = put_word(put_word(put_word(at, WORD("ITEM ")), key), WORD(" ["));
    at = put_word(put_unsigned(at, item->size), WORD(" b; "));
    at = put_unsigned(at, item->expires_at < 0 ? 0 : (uint64_t)item->expires_at);
    return put_word(at, WORD(" s]\r\n"));
}

void listing_put_line(struct output *output, enum listing_format format, struct word key,
                      const struct dump_item *item)
{
    enum { FIELDS_SIZE = 160 };
    char *at = output_reserve(output, 3 * key.len + FIELDS_SIZE);
    output_commit(output, format == LISTING_METADUMP ? put_metadump(at, key, item)
                          : format == LISTING_MGDUMP ? put_mgdump(at, key)
                                                     : put_cachedump(at, key, item));
}

const char *listing_end_line(enum listing_format format)
{
    return format == LISTING_MGDUMP ? "EN\r\n" : "END\r\n";
}

const char *listing_refusal(enum listing_format format)
{
    static const char *const lines[] = {
        [LISTING_METADUMP] = "ERROR metadump not allowed\r\n",
        [LISTING_MGDUMP] = "ERROR key dump not allowed\r\n",
        [LISTING_CACHEDUMP] = "CLIENT_ERROR stats cachedump not allowed\r\n",
    };
    return lines[format];
}
