/* A server's list of its keys. No state; any thread. */
#ifndef PROTOCOL_DUMP_H
#define PROTOCOL_DUMP_H

#include "protocol/command.h"

/* Only the walk of the hash table is complete while the server is in use. */
#define DUMP_REQUEST "lru_crawler metadump hash\r\n"

enum dump_result {
    DUMP_KEY,     /* key and key_len are set */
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
};

enum dump_result dump_parse(struct dump_line *line, const char *bytes, size_t len);

#endif
