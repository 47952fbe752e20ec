#include "resize/alias.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cluster/health.h"
#include "protocol/item.h"

enum { ALIAS_TTL = 30 };

enum step { CHECK_STORE, CHECK_FETCH, CHECK_REMOVE, CHECK_DONE };

struct candidate {
    struct call call;
    struct draft draft;
    struct alias_check *check;
    struct managed_server *managed;
    bool is_joining;
    struct candidate *same_as; /* for a new server: the old one whose marker it holds */
};

struct alias_check {
    struct server_table *table;
    enum step step;
    size_t pending;
    char key[48];
    size_t count;
    struct candidate candidates[];
};

static void take_step(struct alias_check *check);

static void on_reply(struct call *call, const struct reply *reply)
{
    struct candidate *candidate = CONTAINER_OF(call, struct candidate, call);
    struct alias_check *check = candidate->check;
    struct item marker;
    if (check->step == CHECK_FETCH && reply && reply->status == REPLY_OK &&
        item_parse(&marker, reply) && marker.flags < check->count)
        candidate->same_as = &check->candidates[marker.flags];
    if (--check->pending == 0) {
        check->step++;
        take_step(check);
    }
}

/* A marker's flags say where it was stored. */
static void send_step(struct alias_check *check, struct candidate *candidate)
{
    size_t key_len = strlen(check->key);
    struct item marker = {
        .value.bytes = "", .ttl = ALIAS_TTL, .flags = (uint32_t)(candidate - check->candidates)};
    if (check->step == CHECK_STORE)
        item_draft_store(&candidate->draft, check->key, key_len, &marker, false, clock_unix());
    else if (check->step == CHECK_FETCH)
        item_draft_fetch(&candidate->draft, check->key, key_len);
    else
        item_draft_remove(&candidate->draft, check->key, key_len, 0);
    candidate->call = (struct call){.command = &candidate->draft.command, .done = on_reply};
    check->pending++;
    link_send(candidate->managed->probe.link, 0, &candidate->call);
}

static void take_step(struct alias_check *check)
{
    for (size_t i = 0; i < check->count && check->step != CHECK_DONE; i++)
        if (check->candidates[i].is_joining == (check->step == CHECK_FETCH) &&
            check->candidates[i].managed->probe.link->is_open) /* not once the pool is closing */
            send_step(check, &check->candidates[i]);
    if (check->pending == 0) {
        check->step = CHECK_DONE;
        loop_defer(check->table->context.loop, check->table->context.progress);
    }
}

struct alias_check *alias_check_start(struct server_table *table, alias_classifier *side_of,
                                      const void *context)
{
    struct alias_check *check =
        calloc(1, sizeof *check + table->slot_count * sizeof check->candidates[0]);
    if (!check)
        return NULL;
    check->table = table;
    snprintf(check->key, sizeof check->key, "ringway:alias:%08" PRIx32 "%08" PRIx32,
             rng_below(&table->context.rng, UINT32_MAX),
             rng_below(&table->context.rng, UINT32_MAX));
    size_t joining = 0;
    FOR_EACH_MANAGED (managed, table) {
        enum alias_side side = side_of(managed, context);
        bool is_joining = side == ALIAS_JOINING && managed->server->address.len > 0;
        if (is_joining || (side == ALIAS_LEAVING && server_is_live(managed->server)))
            check->candidates[check->count++] =
                (struct candidate){.check = check, .managed = managed, .is_joining = is_joining};
        joining += is_joining;
    }
    check->step = joining > 0 && joining < check->count ? CHECK_STORE : CHECK_DONE;
    take_step(check);
    return check;
}

bool alias_check_is_done(const struct alias_check *check)
{
    return check->step == CHECK_DONE;
}

/* For a server that cannot take part in the check: one that is old, full, or has lost a call. */
static bool look_alike(const struct managed_server *a, const struct managed_server *b)
{
    return a->probe.facts.run > RUN_UNTOLD && a->probe.facts.run == b->probe.facts.run &&
           (a->server->tag == b->server->tag || (!a->server->has_marker && !b->server->has_marker &&
                                                 a->probe.facts.lacks & LACKS_EVICTION));
}

struct managed_server *alias_check_find(const struct alias_check *check,
                                        const struct managed_server *joining)
{
    const struct candidate *end = check->candidates + check->count;
    const struct candidate *joiner = check->candidates;
    while (joiner < end && !(joiner->managed == joining && joiner->is_joining))
        joiner++;
    for (const struct candidate *old = check->candidates; joiner < end && old < end; old++)
        if (!old->is_joining && (joiner->same_as == old || look_alike(old->managed, joining)))
            return old->managed;
    return NULL;
}

void alias_check_destroy(struct alias_check **check)
{
    free(*check);
    *check = NULL;
}
