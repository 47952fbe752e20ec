/* What a client asks for, whichever protocol it spoke. A command concerns at most one key: a
 * multi-key get arrives as one command a key. Plain values; any thread. */
#ifndef PROTOCOL_COMMAND_H
#define PROTOCOL_COMMAND_H

#include <stdbool.h>
#include <stdint.h>

#include "base/block.h"

enum { KEY_MAX = 250, OPTIONS_MAX = 512 };

enum verb {
    /* Sent to the servers of a key. */
    VERB_GET,
    VERB_GETS,
    VERB_GAT,
    VERB_GATS,
    VERB_SET,
    VERB_ADD,
    VERB_REPLACE,
    VERB_APPEND,
    VERB_PREPEND,
    VERB_CAS,
    VERB_INCR,
    VERB_DECR,
    VERB_TOUCH,
    VERB_DELETE,
    VERB_META_GET,
    VERB_META_SET,
    VERB_META_DELETE,
    VERB_META_ARITHMETIC,
    VERB_META_DEBUG,
    /* Sent to every server. */
    VERB_FLUSH_ALL, /* exptime is the delay, which is never forwarded */
    VERB_STATS,     /* flags is an enum stats_group */
    /* Sent to a server only by the proxy itself, to see whether it answers. */
    VERB_VERSION,
    /* Never sent as it is: protocol/listing.h. */
    VERB_LIST,
    /* Sent nowhere: the front end renders the reply alone (mn, version, quit, bad input). */
    VERB_LOCAL,
};

enum stats_group { STATS_GENERAL, STATS_SETTINGS, STATS_ITEMS, STATS_SLABS, STATS_SIZES };

/* What routing needs to know of a command, so that it never looks at a verb or a meta flag. */
enum trait {
    TRAIT_WRITES = 1 << 0,       /* may change the item, its TTL included */
    TRAIT_ONCE = 1 << 1,         /* must not be sent again if it may have been applied */
    TRAIT_BLIND = 1 << 2,        /* neither outcome nor reply depends on the current item */
    TRAIT_CREATES = 1 << 3,      /* not blind, yet stores when the item is absent: add, N */
    TRAIT_MIRRORS = 1 << 4,      /* after success, sending it to another copy brings that in step */
    TRAIT_INVALIDATES = 1 << 5,  /* after success, other copies must go: md with C, ms with I */
    TRAIT_PINNED = 1 << 6,       /* shows state of one server (CAS, recache win): no other copy */
    TRAIT_COMPARES_CAS = 1 << 7, /* succeeds only if the item has the CAS value that it names */
};

struct command {
    uint8_t verb;
    uint8_t traits;
    uint8_t key_len;
    bool base64;          /* meta: the key travels in base64, and `b` is among the options */
    uint16_t options_len; /* 0 unless the verb is a meta one */
    const char *key;      /* decoded */
    /* Each verb sets only those of the following that it has. */
    const char *options; /* meta: validated flags, each after one space, without `q` */
    uint32_t flags;
    int32_t exptime;
    uint64_t number;    /* the CAS value or the delta */
    struct slice value; /* without the CRLF */
};

static inline bool verb_has_key(enum verb verb)
{
    return verb <= VERB_META_DEBUG;
}

static inline bool verb_is_meta(enum verb verb)
{
    return verb >= VERB_META_GET && verb <= VERB_META_DEBUG;
}

static inline bool verb_has_value(enum verb verb)
{
    return (verb >= VERB_SET && verb <= VERB_CAS) || verb == VERB_META_SET;
}

/* Whether the reply is a hit or a miss. */
static inline bool verb_retrieves(enum verb verb)
{
    return verb <= VERB_GATS || verb == VERB_META_GET;
}

#endif
