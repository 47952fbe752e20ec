/* The reply to `stats` or one of its groups: several servers' figures as those of one cache, and
 * the proxy's own. One thread at a time. */
#ifndef PROTOCOL_STATS_H
#define PROTOCOL_STATS_H

#include "protocol/reply.h"
#include "protocol/words.h"

/* The word after `stats`, which is empty for the general figures. */
struct word stats_group_name(enum stats_group group);
bool stats_group_named(struct word name, enum stats_group *group);

/* Start from zero, but for the group. */
struct stats {
    enum stats_group group;
    struct figure *figures;
    size_t count;
    size_t capacity;
    size_t next; /* where to look first: servers give their figures in the same order */
    bool is_short_of_memory;
    char *text;
};

/* Each gives a figure of the proxy's own, which no server's then changes. */
void stats_set_text(struct stats *stats, const char *name, const char *text);
void stats_set_number(struct stats *stats, const char *name, uint64_t number);

/* Adds one figure as if a server had given it. */
void stats_add_number(struct stats *stats, const char *name, uint64_t number);

/* Adds the figures of one server's REPLY_OK to VERB_STATS. With has_own_item, curr_items leaves out
 * one, which is the proxy's. */
void stats_add_server(struct stats *stats, const struct reply *reply, bool has_own_item);

/* After `stats items`: a bit for each slab class that has any. */
uint64_t stats_classes(const struct stats *stats);

/* STAT lines and END, as a server would send them, which last until stats_clear. Nothing may be
 * added afterwards. False if memory has been short. */
bool stats_reply(struct stats *stats, struct reply *reply);

void stats_clear(struct stats *stats);

#endif
