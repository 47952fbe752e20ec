/* A server's list of its keys. */
#include "fuzz.h"

#include "protocol/listing.h"

/* A client is told what the server said. */
static void check_relisted(const struct dump_line *line)
{
    struct dump_item item = dump_item_of(line->fields);
    struct output output = {0};
    struct iovec text;
    struct dump_line again;
    listing_put_line(&output, LISTING_METADUMP, (struct word){line->key, line->key_len}, &item);
    REQUIRE(output_peek(&output, &text, 1) == 1);
    REQUIRE(dump_parse(&again, text.iov_base, text.iov_len) == DUMP_KEY);
    REQUIRE(again.key_len == line->key_len && memcmp(again.key, line->key, again.key_len) == 0);
    REQUIRE(dump_item_of(again.fields).cas == item.cas);
    output_clear(&output);
}

static enum dump_result parse(struct dump_line *line, const uint8_t *data, size_t size)
{
    char *copy = fuzz_copy(data, size);
    enum dump_result result = dump_parse(line, copy, size);
    if (result == DUMP_KEY)
        check_relisted(line);
    free(copy);
    REQUIRE(line->used <= size);
    return result;
}

/* Any key must survive being listed with every byte escaped. */
static void check_round_trip(const struct dump_line *line)
{
    char text[4 * KEY_MAX] = "key=";
    size_t len = strlen(text);
    for (size_t i = 0; i < line->key_len; i++)
        len += (size_t)snprintf(text + len, sizeof text - len, "%%%02X", (uint8_t)line->key[i]);
    text[len++] = '\n';
    struct dump_line again;
    REQUIRE(dump_parse(&again, text, len) == DUMP_KEY);
    REQUIRE(again.key_len == line->key_len && memcmp(again.key, line->key, again.key_len) == 0);
}

/* Returns the length of a line that the list goes on after, or else 0. */
static size_t check_line(const uint8_t *data, size_t size, struct cuts *cuts)
{
    struct dump_line line;
    struct dump_line early;
    enum dump_result result = parse(&line, data, size);
    enum dump_result early_result = DUMP_PARTIAL;
    for (size_t arrived = 0; early_result == DUMP_PARTIAL && arrived < size;) {
        arrived = fuzz_next_cut(cuts, arrived, size);
        early_result = parse(&early, data, arrived);
    }
    REQUIRE(early_result == result);
    if (result != DUMP_KEY && result != DUMP_SKIPPED)
        return 0;
    REQUIRE(early.used == line.used && memchr(data, '\n', size) == data + line.used - 1);
    if (result == DUMP_KEY) {
        REQUIRE(line.key_len > 0 && line.key_len <= KEY_MAX);
        check_round_trip(&line);
    }
    return line.used;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct cuts cuts = fuzz_cuts(data, size);
    for (size_t used = 1; size > 0 && used > 0; data += used, size -= used)
        used = check_line(data, size, &cuts);
    return 0;
}
