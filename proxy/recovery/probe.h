/* Watches one server on a connection of its own, so that no client's request is spent on finding
 * out whether it is back. It learns what the server is, keeps the pool's marker on it, and pays a
 * flush that it owes. Control thread only. */
#ifndef RECOVERY_PROBE_H
#define RECOVERY_PROBE_H

#include "base/rng.h"
#include "cluster/link.h"
#include "cluster/view.h"
#include "recovery/facts.h"
#include "recovery/marker.h"

/* What the probes of one pool share. */
struct pool_context {
    struct loop *loop;
    struct task *progress; /* deferred after each probe of a server that is out */
    int64_t probe_interval;
    const struct view *view; /* the latest */
    struct rng rng;
    uint32_t emptyings;   /* how often a server has been found empty, or been made so */
    uint32_t id;          /* of this proxy, in markers */
    uint32_t peer_ids[8]; /* of other proxies of the pool, by the low bits */
    int64_t peer_seen_at; /* when a marker last showed another proxy, or 0 */

    /* A write is on its way to the server; the server is flushed; the write lands, and is outdated
     * by later ones that went past. So a flush waits for a round (route/router.h), which ends only
     * when all that began before it has. */
    uint64_t rounds_begun;
    uint64_t rounds_ended;
    uint64_t round_wanted;
};

/* How far a flush that the server owes has come.
 *
 *     NONE --> AWAITING_ROUND --> CHECKING --> COUNTING --> DUE --> WAITING --> NONE
 *                                    ^--------------'--------'  another pool's, refused, or lost
 */
enum probe_flush {
    FLUSH_NONE,
    FLUSH_AWAITING_ROUND,
    FLUSH_CHECKING, /* whose server it is */
    FLUSH_COUNTING, /* the items that will be lost */
    FLUSH_DUE,
    FLUSH_WAITING, /* without CAS values, a flush also takes what is stored just after it */
};

enum question {
    ASK_NOTHING,
    ASK_VERSION,
    ASK_STATS,
    ASK_SETTINGS,
    ASK_MARKER,
    ASK_TO_MARK,
    ASK_FLUSH
};

struct probe {
    struct pool_context *context;
    struct link *link;
    struct call call;
    struct command command;
    char marker_text[MARKER_SIZE];
    enum question pending;
    int64_t asked_at;
    uint32_t lost_when_asked; /* the server's connections_lost */
    int64_t due;
    int64_t retry_at; /* after a question that got no answer */

    struct facts facts;
    uint32_t run_as_of; /* the server's connections_lost when the facts were asked for */
    int64_t facts_at;
    uint64_t settings_run; /* the run whose settings are known */
    int64_t heard_at; /* Unix microseconds: it was alive, in the run that is known, after this */

    bool is_marker_due;
    bool lacks_gat; /* as before 1.5.3, so the marker is read by get, and written each time */
    int64_t foreign_since; /* or 0 */
    bool has_told_foreign;

    enum probe_flush flush;
    uint64_t flush_round; /* the one awaited */
    bool is_new;          /* no request can have been sent to the server yet */
    bool has_failed;      /* to answer or to be flushed, since this was last cleared */

    bool is_repairing;     /* the log has yet to say that the server is up */
    bool is_held_back;     /* by the record, so it is not up even if it answers and owes nothing */
    uint32_t failures;     /* the server's count, when it began to pass or was sent a flush */
    int64_t passing_since; /* or 0 */
    int64_t returned_at;
    unsigned flaps;
};

/* False when memory is short. The probe does nothing until its link is opened. */
bool probe_init(struct probe *probe, struct pool_context *context, struct server *server);
void probe_deinit(struct probe *probe);

/* To be called often, and whenever progress is deferred. */
void probe_poll(struct probe *probe);

/* Has the server flushed at once. It owes the flush until that is done. */
void probe_flush(struct probe *probe);

/* The server's present run, or 0 if it may have restarted since it was last asked. */
uint64_t probe_run(const struct probe *probe);

/* Whether a server that is to join answers, and is not another pool's. */
bool probe_finds_fit(const struct probe *probe);

/* "up", "down" or "repairing". */
const char *probe_health_name(const struct probe *probe);

#endif
