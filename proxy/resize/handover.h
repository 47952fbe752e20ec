/* The background part of a resize: sweeps the servers one after another, until no key is left
 * where only a former placement would look. Between resizes it sweeps servers with untracked stale
 * copies, and refills those that were emptied. Control thread only. */
#ifndef RESIZE_HANDOVER_H
#define RESIZE_HANDOVER_H

#include "admin/report.h"
#include "recovery/refill.h"
#include "recovery/repair.h"
#include "resize/server_table.h"
#include "resize/sweep.h"

struct handover {
    struct server_table *table;
    struct repair *repair;
    struct sweep sweep;
    struct managed_server *swept; /* or NULL */
    uint32_t untracked_stale;     /* of that server, when its sweep began */
    struct refill refill;
    struct handover_report report;
    uint64_t found_before; /* the sweep's counts when this handover began */
    uint64_t reconciled_before;
    int64_t began_at;
    int64_t sweep_at;
    int64_t end_at; /* no sooner: keys that no sweep can reach still move when they are read */
    bool has_asked_review;
};

void handover_init(struct handover *handover, struct server_table *table, struct repair *repair);

/* Starts over, by the view that is now in force on every thread, if it leaves anything to do.
 * Sweeping begins after the delay. */
void handover_begin(struct handover *handover, int64_t delay);

/* To be called often, and whenever progress is deferred. */
void handover_poll(struct handover *handover);

/* Whether the server's untracked stale copies are going to be swept away. */
bool handover_will_sweep(const struct handover *handover, const struct managed_server *managed);

/* Whether former placements and removed servers may now go from the view. */
bool handover_may_end(const struct handover *handover);

/* Once no thread's view has them: drops the removed servers from the server table and
 * the ledger. */
void handover_end(struct handover *handover);

struct handover_report handover_report(const struct handover *handover);
struct refill_report handover_refill_report(const struct handover *handover);

#endif
