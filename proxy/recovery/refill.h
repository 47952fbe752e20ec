/* In a pool without a record: which servers to sweep, so that one which has been emptied gets its
 * copies back. Control thread only. */
#ifndef RECOVERY_REFILL_H
#define RECOVERY_REFILL_H

#include "cluster/pool.h"
#include "cluster/view.h"

/* A pass sweeps each live member once. Zeroed, none is under way. */
struct refill {
    bool is_under_way;
    size_t next_member;
    bool is_short;      /* of a server that may yet be swept */
    uint32_t epoch;     /* the pool's when the pass began */
    uint32_t emptyings; /* the same */
    int64_t retry_at;
};

/* The next server to sweep, or NULL if there is none for now. Only between handovers. `emptyings`
 * grows whenever a server's needs_refill is set. */
struct server *refill_next(struct refill *refill, const struct view *view, uint32_t emptyings,
                           int64_t now);

/* For a sweep that failed, and may work next time. */
static inline void refill_note_failure(struct refill *refill)
{
    refill->is_short = true;
}

/* Whether the key, found on that server, may be missing from a home. */
bool refill_wants(const struct view *view, struct key key, const struct server *server);

#endif
