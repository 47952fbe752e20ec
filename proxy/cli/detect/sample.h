/* Some of the keys that each server of a pool holds. Taking it only reads. One thread. */
#ifndef CLI_DETECT_SAMPLE_H
#define CLI_DETECT_SAMPLE_H

#include "config/config.h"
#include "protocol/command.h"

enum { SAMPLE_SERVERS_MAX = 1024 };

struct sampled_key {
    uint16_t server; /* its place in the pool's list */
    uint8_t len;
    char bytes[KEY_MAX];
};

struct sampled_server {
    const struct server_config *line;
    struct address address;
    size_t seen; /* keys in its list, as far as that was read */
    size_t kept;
};

struct sample {
    struct sampled_server *servers;
    size_t server_count;
    struct sampled_key *keys; /* shuffled, so that the first few are a fair sample too */
    size_t count;
};

/* The pool has at most SAMPLE_SERVERS_MAX servers, and must outlive the sample. Says on stderr why
 * it fails. Either way, sample_free follows. */
bool sample_take(struct sample *sample, const struct pool_config *pool);

void sample_free(struct sample *sample);

#endif
