/* What a pool's store held at one moment. Control thread only.
 *
 *     state/record    the record. Every member watches state/
 *     state/leader    under the leader's lease: its summary of the members
 *     members/ID      under a member's lease: its report. Only the leader watches these
 *     traces/ID       no lease: says that this member may have debts, and how long its lease is
 *
 * A trace without its member is an orphan. It shows that a member has gone without saying that it
 * owed nothing, even if all members went at once. */
#ifndef FLEET_SNAPSHOT_H
#define FLEET_SNAPSHOT_H

#include "fleet/record.h"
#include "fleet/store.h"

#define STATE_PREFIX "state/"
#define RECORD_KEY STATE_PREFIX "record"
#define LEADER_KEY STATE_PREFIX "leader"
#define MEMBER_PREFIX "members/"
#define TRACE_PREFIX "traces/"

enum stored { STORED_UNREAD, STORED_NOTHING, STORED_RECORD, STORED_DAMAGED, STORED_NEWER };

/* Zeroed, it is unread. */
struct snapshot {
    enum stored stored;
    struct record record;
    int64_t revision; /* of the record's key */

    int64_t leader_lease; /* or 0 */
    int64_t leader_revision;
    json_t *summary; /* or NULL */

    /* NULL unless all keys were read. By key: each report, with its "lease" added, and each
     * orphan's time to wait in microseconds. */
    json_t *members;
    json_t *orphans;
};

/* Replaces the snapshot. False, leaving it as it was, when memory is short. */
bool snapshot_take(struct snapshot *snapshot, const struct store_result *result, bool has_all_keys);

void snapshot_clear(struct snapshot *snapshot);

#endif
