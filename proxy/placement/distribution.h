/* The settings that place keys, and the names of their values in a file. Any thread. */
#ifndef PLACEMENT_DISTRIBUTION_H
#define PLACEMENT_DISTRIBUTION_H

#include "ringway.h"

enum { COPIES_MAX = 8, PREFIX_MAX = 250, PLACEMENT_ERROR_SIZE = 1024 };

/* Everything besides the servers that decides where a key lives. */
struct placement_config {
    int distribution; /* this and hash: see below */
    int hash;
    uint32_t vnodes;
    uint32_t copies;
    char hash_tag[3];                     /* two bytes, or empty */
    char unhashed_prefix[PREFIX_MAX + 1]; /* or empty */
};

/* A distribution is any enum ringway_scheme on which independent proxies agree, which leaves out
 * anchor, or else twemproxy's `random`, which takes anchor's number. Counting up from 0 lists
 * them all. */
enum { DISTRIBUTION_RANDOM = RINGWAY_ANCHOR };

/* NULL past the last. */
static inline const char *distribution_name(int distribution)
{
    if (distribution == DISTRIBUTION_RANDOM)
        return "random";
    const struct ringway_traits *traits = ringway_scheme_traits((enum ringway_scheme)distribution);
    return traits ? traits->name : NULL;
}

/* A hash is an enum ringway_hash. RINGWAY_HASH_DEFAULT, written `auto`, is the distribution's
 * own. NULL past the last. */
static inline const char *distribution_hash_name(int hash)
{
    return hash == RINGWAY_HASH_DEFAULT ? "auto" : ringway_hash_name((enum ringway_hash)hash);
}

#endif
