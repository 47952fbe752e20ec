/* The command line. ringway-load.1 describes each option. */
#ifndef LOAD_OPTIONS_H
#define LOAD_OPTIONS_H

#include <netdb.h>

#include "base/address.h"
#include "wire.h"

enum { MAX_TARGETS = 64 };

struct target {
    const char *name;      /* as written */
    char host[NI_MAXHOST]; /* that its certificate must have */
    struct address address;
};

struct options {
    struct target targets[MAX_TARGETS];
    uint32_t target_count;
    const struct wire *wire;
    struct tls_context *tls; /* or NULL; the caller destroys it */
    uint32_t connections;
    uint32_t depth;
    uint32_t rate;     /* requests a second, or 0 for a closed loop */
    uint32_t requests; /* or 0 for no limit but the duration */
    double duration;   /* in seconds, as is the timeout */
    double timeout;

    char prefix[KEY_MAX_SIZE - KEY_DIGITS + 1];
    uint32_t keys;
    uint32_t keys_per_get;
    double zipf;
    uint32_t min_value_size;
    uint32_t max_value_size;
    double set_percent;
    double delete_percent;
    uint32_t seed;
    uint32_t run; /* random: tells this run's values from any other's */

    bool fill;
    bool refill;
    bool json;
};

enum options_outcome { OPTIONS_RUN, OPTIONS_HELPED, OPTIONS_REFUSED };

/* Resolves the addresses too. Prints the reason when it refuses. */
enum options_outcome options_parse(struct options *options, int argc, char **argv);

#endif
