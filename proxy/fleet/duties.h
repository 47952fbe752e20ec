/* The work on the servers that the record calls for, which the leader does for the whole fleet:
 * emptying them, sweeping them, and finding out whether a new address is an old server. If the
 * leader changes, the next one starts over. Control thread only. */
#ifndef FLEET_DUTIES_H
#define FLEET_DUTIES_H

#include "admin/report.h"
#include "fleet/adoption.h"
#include "fleet/decide.h"
#include "resize/alias.h"
#include "resize/sweep.h"

enum pass {
    PASS_NONE,
    PASS_FILL,   /* over every serving server, to copy items to the homes that are being filled */
    PASS_STRAYS, /* over one server */
};

struct duties {
    const struct adoption *adoption;
    struct server_duties *servers; /* by slot */
    size_t slot_count;

    struct sweep sweep;
    enum pass pass;
    uint64_t pass_step; /* at which it began */
    size_t next_slot;
    bool has_pass_failed;
    uint64_t filled_at; /* the pass_step of the last fill that has ended */
    int64_t fill_ended_at;
    unsigned fills_in_step; /* that have ended, with that pass_step */
    uint64_t copy_phase;    /* the phase_since of the resize that the next two are about */
    unsigned copy_passes;
    bool has_copy_failed;

    struct alias_check *alias_check;
    uint64_t aliases_checked_for; /* a phase_since */

    struct handover_report progress;
    uint64_t found_before; /* the sweep's counts when the resize began */
    uint64_t done_before;
    struct refill_report pass_start; /* the same, and the servers', when the pass began */
};

void duties_init(struct duties *duties, const struct adoption *adoption);

/* Goes on with what has been begun. To be called often, by a leader or not. */
void duties_poll(struct duties *duties);

/* Begins what is due. Only while the record's step is complete, and no other step is due. */
void duties_begin(struct duties *duties);

/* Adds what the leader knows to a tally that has the members' word. False when memory is short. */
bool duties_count(struct duties *duties, struct tally *tally);

/* Gives everything up, and forgets what was done. Calls under way still end. */
void duties_cancel(struct duties *duties);

/* Whether a call or a job may still refer to a server that the record has dropped. */
bool duties_hold_dropped_servers(const struct duties *duties);

struct handover_report duties_progress(const struct duties *duties);

struct refill_report duties_refill_progress(const struct duties *duties);

/* The servers' probes must be closed first. */
void duties_deinit(struct duties *duties);

#endif
