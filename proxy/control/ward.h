/* A pool's servers, with what only the control thread knows of each. Control thread only. */
#ifndef CONTROL_WARD_H
#define CONTROL_WARD_H

#include "cluster/pool.h"
#include "cluster/view.h"
#include "control/latecomers.h"
#include "control/probe.h"

enum chore { CHORE_NONE, CHORE_DUE, CHORE_DONE, CHORE_FAILED };

struct ward {
    struct server *server;
    struct probe probe;
    char *name;
    char *zone;     /* or NULL */
    char *endpoint; /* as the file gives it */
    uint32_t weight;
    bool is_listed;          /* by the latest roster */
    bool is_enrolled;        /* it is in a view that has been published */
    bool is_shared;          /* the latest file gives it to another pool */
    enum chore handover;     /* its sweep in the current handover */
    uint32_t unswept_taints; /* a count at which sweeping has failed, and is not tried again */
};

struct wards {
    struct pool *pool;
    struct watch watch;
    struct ward **by_slot; /* NULL where there is none */
    size_t slot_count;
    struct latecomers latecomers; /* they have no ward while they are held back */
};

static inline struct ward *wards_from(const struct wards *wards, size_t *slot)
{
    while (*slot < wards->slot_count && !wards->by_slot[*slot])
        ++*slot;
    return *slot < wards->slot_count ? wards->by_slot[(*slot)++] : NULL;
}

/* The loop's body may remove the ward. */
#define FOR_EACH_WARD(ward, wards)                                                                 \
    for (size_t slot_ = 0, once_ = 1; once_; once_ = 0)                                            \
        for (struct ward * (ward); ((ward) = wards_from(wards, &slot_));)

/* The address may be none. NULL when memory is short. */
struct ward *wards_add(struct wards *wards, const struct address *address);

/* The ward with this address, or NULL. */
struct ward *wards_find(const struct wards *wards, const struct address *address);

/* No thread may have the server in its view. */
void wards_remove(struct wards *wards, struct ward *ward);

/* Removes them all. */
void wards_clear(struct wards *wards);

/* Takes the name, and the rest from the line of the file. False when memory is short. */
bool ward_describe(struct ward *ward, const char *name, const struct server_config *line);

enum role { ROLE_MEMBER, ROLE_LEAVING, ROLE_JOINING, ROLE_SPARE, ROLE_REMOVED };

enum role ward_role(const struct ward *ward, const struct view *view);

#endif
