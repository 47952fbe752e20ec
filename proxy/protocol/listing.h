/* A client's request for a list of keys, and the lines of the answer. No state; any thread. */
#ifndef PROTOCOL_LISTING_H
#define PROTOCOL_LISTING_H

#include "protocol/dump.h"
#include "protocol/parser.h"

enum listing_format { LISTING_METADUMP, LISTING_MGDUMP, LISTING_CACHEDUMP };

enum { SLAB_CLASSES = 64 };
#define ALL_CLASSES UINT64_MAX

struct listing_query {
    enum listing_format format;
    uint64_t classes; /* a bit for each slab class */
    uint64_t limit;   /* of lines */
};

/* Each takes the words after `lru_crawler` or `stats cachedump`, and may make a VERB_LIST. */
void listing_parse_crawler(struct parser *parser, struct words rest);
void listing_parse_cachedump(struct parser *parser, struct words rest);

struct listing_query listing_query_of(const struct command *command);

static inline bool listing_covers(const struct listing_query *query, unsigned slab_class)
{
    return query->classes == ALL_CLASSES ||
           (slab_class < SLAB_CLASSES && query->classes >> slab_class & 1);
}

/* Whether a line of the format can hold the key. */
bool listing_can_show(enum listing_format format, struct word key);

/* Appends the key's line. For a cachedump, item->size must be that of the value alone. */
void listing_put_line(struct output *output, enum listing_format format, struct word key,
                      const struct dump_item *item);

/* The last line of a whole listing, and the only one of a listing that is not allowed. */
const char *listing_end_line(enum listing_format format);
const char *listing_refusal(enum listing_format format);

#endif
