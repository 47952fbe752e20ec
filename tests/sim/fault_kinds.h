/* All that the simulation does to the deployment. faults.h says when. */
#ifndef SIM_FAULT_KINDS_H
#define SIM_FAULT_KINDS_H

#include "process.h"
#include "scenario.h"
#include "server.h"

/* What a fault may cost by the promises, if it comes alone. */
enum harm {
    HARMS_NOTHING,
    HARMS_PLACEMENT, /* nothing, but it weakens the pool against a fault of a server */
    HARMS_PROXY,     /* the same */
    HARMS_RECORD,    /* nothing, unless proxies are to miss without etcd */
    HARMS_SERVER,    /* with one copy, the hits of that server */
    HARMS_STORES,    /* any hit, and any write may get an error */
};

enum record_loss { LOSS_NONE, LOSS_BY_WIPE, LOSS_BY_BACKUP };

struct fault {
    const struct fault_kind *kind;
    const struct scenario *scenario;
    struct sim_server *server;
    struct process *process;
    unsigned proxies; /* one bit for each, among those that reach the server */
    int64_t duration;
    int64_t amount;
    enum record_loss loss;
    bool isolates;          /* the process from etcd */
    struct alarm meanwhile; /* the kind's own */
    struct alarm end;
};

struct fault_kind {
    const char *name;
    enum harm harm;
    /* Begins the fault with 1 and ends it with -1. False if it cannot begin now. */
    bool (*apply)(struct fault *fault, int sign);
};

extern const struct fault_kind fault_kinds[];
extern const unsigned fault_kind_count;

#endif
