/* A server's list of its keys. No state; any thread. */
#ifndef PROTOCOL_DUMP_H
#define PROTOCOL_DUMP_H

#include "protocol/command.h"
#include "protocol/words.h"

/* Only the walk of the hash table is complete while the server is in use. */
#define DUMP_REQUEST "lru_crawler metadump hash\r\n"

enum dump_result {
    DUMP_KEY,     /* key, key_len and fields are set */
    DUMP_SKIPPED, /* a line that names no key */
    DUMP_PARTIAL, /* the line has not ended, and is still of a credible length */
    DUMP_END,
    DUMP_BUSY,    /* ask again later */
    DUMP_REFUSED, /* an error line, or garbage */
};

struct dump_line {
    size_t used; /* bytes consumed */
    size_t key_len;
    char key[KEY_MAX];
    struct words fields; /* what follows the key; it points into the bytes */
};

enum dump_result dump_parse(struct dump_line *line, const char *bytes, size_t len);

/* What a server says of an item. Times are by its clock. */
struct dump_item {
    uint64_t cas;
    int64_t expires_at; /* Unix seconds, or -1 for never */
    uint32_t used_at;
    uint32_t size; /* with the key and the server's own header */
    uint32_t flags;
    uint8_t slab_class;
    bool was_fetched;
    bool has_flags; /* older servers leave them out */
};

/* Reads the NAME=VALUE words of a line. What they lack is 0, and what is unknown is skipped. */
struct dump_item dump_item_of(struct words fields);

#endif
