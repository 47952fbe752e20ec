/* What a server says of itself, in `stats` and `stats settings`. Plain data, for the control
 * thread. */
#ifndef RECOVERY_FACTS_H
#define RECOVERY_FACTS_H

#include <time.h>

#include "protocol/reply.h"

/* What a server cannot do, by its version or its flags. */
enum lack {
    LACKS_META = 1 << 0,
    LACKS_CAS = 1 << 1,
    LACKS_FLUSH = 1 << 2,
    LACKS_DUMP = 1 << 3,
    LACKS_EVICTION = 1 << 4,
    LACKS_ITEM_SIZE = 1 << 5, /* of the pool's other servers */
    LACKS_END = 1 << 6,
};

/* The run of a server that answers `stats` with an error, or without the figures. */
enum { RUN_UNTOLD = 1 };

/* Zeroed, nothing is known. */
struct facts {
    uint64_t run; /* differs after a restart; never 0 once it is known */
    uint64_t items;
    int64_t clock_offset; /* seconds, to add to ours; never more than the true one */
    char version[32];     /* printable */

    uint64_t item_size_max;
    unsigned lacks; /* of enum lack */
};

/* Each takes the reply, even an error. `now` is the time at which it came. */
void facts_take_stats(struct facts *facts, const struct reply *reply, time_t now);
void facts_take_settings(struct facts *facts, const struct reply *reply);

/* A sentence on one lack and what it costs, to follow the server's name. */
const char *lack_description(enum lack lack);

#endif
