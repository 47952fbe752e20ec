/* The key by which a pool says that it is using a server, so that no other pool empties it. Plain
 * data, for the control thread. Its value is
 *
 *     1 WRITER POOL-NAME TAG PEER-TAG...
 *
 * A pool's name does not tell it from another, nor do addresses, which may differ from one proxy to
 * the next. So each server gets a random tag, which later writers keep, and its marker lists the
 * tags of the pool's other servers. A marker with our name and one of our servers is our pool's.
 * On a server that is joining a pool with a record, one more tag stands for the record's list. */
#ifndef RECOVERY_MARKER_H
#define RECOVERY_MARKER_H

#include "protocol/reply.h"

#define MARKER_KEY "ringway:pool"

enum { MARKER_TTL = 10, MARKER_PEERS_MAX = 32, MARKER_NAME_SIZE = 64, MARKER_SIZE = 512 };

struct marker {
    uint32_t writer;                  /* the process */
    char pool_name[MARKER_NAME_SIZE]; /* printable, without spaces, and perhaps cut short */
    uint32_t tag;
    uint32_t peers[MARKER_PEERS_MAX];
    size_t peer_count;
};

void marker_set_name(struct marker *marker, const char *pool_name);

/* Takes the reply to a get of the key. False unless it is a marker. */
bool marker_parse(struct marker *marker, const struct reply *reply);

/* Returns the length. */
size_t marker_format(const struct marker *marker, char text[MARKER_SIZE]);

/* Whether the marker that was found is of the same pool as the one that we would write. */
bool marker_is_of_same_pool(const struct marker *found, const struct marker *own);

#endif
