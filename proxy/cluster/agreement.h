/* What a pool's record (fleet/record.h) says of where keys go, in the form that requests use. It is
 * part of a view, and like it never changes once published. */
#ifndef CLUSTER_AGREEMENT_H
#define CLUSTER_AGREEMENT_H

#include "config/config.h"
#include "placement/placement.h"

/* All that decides a key's servers, given their standing. */
struct routing {
    struct placement *members; /* NULL if there are none */
    struct placement *spares;  /* or NULL */
    enum failover failover;
};

enum service_level {
    LEVEL_SERVING,
    LEVEL_FILLING, /* it takes the writes of its keys, but nothing is read from it yet */
    LEVEL_OUT,
};

struct agreed_server {
    uint64_t since; /* the step at which it came to this level */
    uint8_t level;  /* enum service_level */

    bool is_changing;     /* in a step that is not complete */
    bool will_be_emptied; /* so it needs no debts */
    bool is_untracked;    /* the loans made in its absence will be swept, and need no marks */
    bool has_strays;      /* of keys whose home it is not, it may hold outdated copies */
    bool is_kept;         /* the fleet keeps it, though a minority cannot reach it */
};

enum attachment {
    ATTACHED,         /* the record binds every proxy, for as long as this one's lease lasts */
    DETACHED_SERVING, /* the store is out of reach, and the proxy goes on by a record of its own */
    DETACHED_MISSING, /* the same, but it misses and refuses writes */
};

struct agreement {
    enum attachment attachment;
    struct routing current;
    struct routing other;  /* in a resize, writes keep its servers in step too; otherwise empty */
    bool is_switching;     /* the two have changed places in a step that is not complete */
    bool begins_copying;   /* in a step that is not complete */
    bool is_cleaning;      /* of the copies that a resize has left behind */
    bool clears_other;     /* writes remove the key from the other routing, and copy nothing */
    bool copies_on_read;   /* no sweep can fill the servers that need it, so reads do */
    bool reads_are_plain;  /* where the key's owner is serving and not changing */
    bool writes_are_plain; /* the same, if it is the owner under both routings */
    int64_t longest_wait;  /* of a request, for a step or for the lease */
    struct agreed_server servers[]; /* by slot */
};

#endif
