/* The proxy's state at one moment, as plain data: all that the admin port knows of it. A report
 * and what it points to last until the control thread returns to its loop. */
#ifndef ADMIN_REPORT_H
#define ADMIN_REPORT_H

#include <time.h>

#include "base/traffic.h"
#include "cluster/hotkeys.h"
#include "config/config.h"
#include "placement/layout.h"

/* Something that a server cannot do, by its version or its flags. */
struct lack_report {
    const char *name;
    const char *description; /* to follow the server's name */
};

enum { LACKS_MAX = 8 };

struct server_report {
    struct server_traffic traffic;
    const char *name;
    const char *address; /* name and address together are unique within the pool */
    const char *zone;    /* or NULL */
    const char *health;  /* "up", "down" or "repairing" */
    const char *role;    /* "member", "spare", "joining", "leaving" or "removed" (still emptying) */
    const char *cause;   /* why it last went down, or "" */
    uint32_t weight;
    bool live; /* may be sent requests now */
    bool owes_flush;
    const char *standing; /* in the record: "serving", "out", "filling" or "returned"; or "" */
    bool has_strays;      /* until it is swept, it serves only the keys whose home it is */
    bool is_cut_off;      /* the fleet uses it, but this proxy cannot reach it */
    bool is_slow;         /* so reads prefer other copies */
    bool is_foreign;      /* another pool is using it */
    bool needs_refill;    /* it lacks copies that other servers have, or has just restarted */
    const char *version;  /* or "" */
    struct lack_report lacks[LACKS_MAX];
    size_t lack_count;
    int64_t heard_at; /* Unix microseconds: a restart before this would show here; or 0 */
    uint64_t debts;   /* deletes that it owes */
    uint64_t outages;
    int64_t last_outage; /* Unix microseconds, or 0 */
};

struct handover_report {
    bool active;
    uint64_t servers_total; /* to sweep in the current handover, or the last */
    uint64_t servers_done;
    uint64_t keys_found; /* so far, that need moving or removing */
    uint64_t keys_done;
    uint64_t completed; /* handovers since the start */
};

struct refill_report {
    bool active;
    uint64_t servers_total; /* to sweep; in a fleet the counts are known only to the leader */
    uint64_t servers_done;
    uint64_t keys_found;
    uint64_t keys_done;
};

struct name_list {
    const char *names[64]; /* the first so many */
    size_t count;
};

/* Texts are "" where they do not apply. What concerns other members is as the leader last
 * told it. */
struct fleet_report {
    const char *store;   /* "etcd", "state_dir", or "none" in a pool without a record */
    const char *name;    /* of this proxy */
    const char *problem; /* with the store, while it is not attached */
    bool is_attached;    /* its lease holds */
    bool is_guaranteed;  /* against stale reads, as far as the store reaches */
    const char *why_not;

    uint64_t step;
    const char *phase; /* of a resize: "steady", "preparing", "copying", "switched" or "cleaning" */
    bool is_step_complete;
    bool file_differs; /* this proxy wants other servers than the record has */

    const char *leader;
    uint64_t member_count;
    uint64_t dissenters; /* members whose files differ */
    bool is_divided;     /* some do, and no majority wants any one thing */
    struct name_list members;
    struct name_list lagging; /* the step has waited for these for over a second */
    struct name_list
        suspended; /* these have served without the store, and not yet made up for it */
};

struct pool_report {
    struct pool_traffic traffic;
    const struct pool_config *config;
    const struct layout *layout;    /* NULL while the pool has no members */
    const uint32_t *member_servers; /* for each member of the layout, its index in `servers` */
    size_t member_count;
    const struct server_report *servers;
    size_t server_count;
    uint64_t debt_keys; /* of config->max_debts */
    struct handover_report handover;
    struct refill_report refill;
    bool is_change_pending; /* the file gives servers that are not in use yet */
    struct fleet_report fleet;
    const struct hotkeys *hotkeys;
};

struct reload_report {
    uint64_t succeeded;
    uint64_t failed;
    bool last_ok; /* true before the first */
    time_t last_at;
    const char *last_error; /* or "" */
};

struct report {
    const struct config *config;
    const struct pool_report *pools;
    size_t pool_count;
    struct reload_report reload;
    time_t started_at;
    uint32_t threads;
    size_t memory_used;
    bool draining;
};

/* Those that can serve keys now. A removed server that is still being emptied is not one. */
size_t report_live_servers(const struct pool_report *pool);

/* The first pool without a live server, or NULL. */
const struct pool_report *report_dead_pool(const struct report *report);

/* The first server that the fleet uses and this proxy cannot reach, or NULL. */
const struct server_report *report_cut_off_server(const struct pool_report *pool);

/* Want of the store is no reason: every proxy would have it at once, and none would be left. */
bool report_is_ready(const struct report *report);

bool report_has_record(const struct pool_report *pool);

/* What keeps a pool from being whole. */
enum flaw {
    FLAW_SERVER_DOWN,
    FLAW_SERVER_REPAIRING,
    FLAW_SERVER_UNCHECKED,
    FLAW_DEBTS,
    FLAW_STRAYS,
    FLAW_REFILL,
    FLAW_HANDOVER,
    FLAW_CHANGE_PENDING,
    FLAW_STEP_INCOMPLETE,
    FLAW_DETACHED,
    FLAWS,
};

/* Also says, for each flaw, whether the pool has it. */
bool report_is_whole(const struct pool_report *pool, bool flaws[FLAWS]);

/* Connected now. */
uint64_t report_clients(const struct pool_report *pool);

bool report_is_removed(const struct server_report *server);
uint64_t report_replies(const struct server_report *server);
uint64_t report_in_flight(const struct server_report *server);

struct inquiry;

struct report_source {
    /* Makes a report, or returns NULL when memory is short. The source keeps ownership. */
    const struct report *(*take)(void *context);
    void *context;
    /* Asks the servers about a key (admin/inspection.h), in the turn in which a report was made. */
    void (*inspect)(void *context, struct inquiry *inquiry);
};

#endif
