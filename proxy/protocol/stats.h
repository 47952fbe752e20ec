/* The reply to `stats`: the proxy's own figures, and its servers' summed. Any thread. */
#ifndef PROTOCOL_STATS_H
#define PROTOCOL_STATS_H

#include "protocol/reply.h"

enum { STATS_SUMMED_MAX = 48, STATS_TEXT_SIZE = 4096 };

/* Start from zero. */
struct stats {
    uint64_t uptime; /* seconds */
    uint64_t threads;
    uint64_t max_connections;
    uint64_t curr_connections;
    uint64_t total_connections;
    uint64_t rejected_connections;
    uint64_t cmd_get;
    uint64_t cmd_set;
    uint64_t get_hits;
    uint64_t get_misses;
    uint64_t bytes_read;
    uint64_t bytes_written;
    uint64_t summed[STATS_SUMMED_MAX];
};

/* Adds the item and memory figures of one server's REPLY_OK to VERB_STATS. */
void stats_add_server(struct stats *stats, const struct reply *reply);

/* STAT lines and END, as a server would send them. The reply's text lies in room. */
struct reply stats_reply(const struct stats *stats, char room[STATS_TEXT_SIZE]);

#endif
