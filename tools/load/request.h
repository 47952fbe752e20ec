/* One request, from when it is drawn until its reply has been judged. */
#ifndef LOAD_REQUEST_H
#define LOAD_REQUEST_H

#include "ledger.h"
#include "value.h"

enum verb { VERB_GET, VERB_SET, VERB_DELETE };

struct lookup {
    uint32_t key;
    bool found;
    uint64_t floor; /* the ledger's, when the request was sent */
};

struct request {
    enum verb verb;
    bool failed;
    int64_t due; /* latency counts from here */

    /* A get */
    struct lookup *lookups;
    uint32_t lookup_count;
    uint32_t next_lookup; /* where the next value most likely belongs */

    /* A set or a delete */
    struct ledger_write write;
    struct stamp stamp;
};

#endif
