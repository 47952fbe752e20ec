#include "resize/alias.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cluster/health.h"
#include "protocol/item.h"

enum { MARKER_TTL = 30 };

enum step { CHECK_STORE, CHECK_FETCH, CHECK_REMOVE, CHECK_DONE };

struct candidate {
    struct call call;
    struct draft draft;
    struct alias_check *check;
    struct managed_server *managed;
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

static bool is_new(const struct managed_server *managed)
{
    return !managed->is_published && managed->is_listed && managed->server->address.len > 0;
}

static bool is_leaving(const struct managed_server *managed)
{
    return managed->is_published && !managed->is_listed && server_is_live(managed->server);
}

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
        .value.bytes = "", .ttl = MARKER_TTL, .flags = (uint32_t)(candidate - check->candidates)};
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
        if (check->candidates[i].managed->is_listed == (check->step == CHECK_FETCH))
            send_step(check, &check->candidates[i]);
    if (check->step == CHECK_DONE)
        loop_defer(check->table->context.loop, check->table->context.progress);
}

struct alias_check *alias_check_start(struct server_table *table)
{
    size_t joining = 0;
    size_t leaving = 0;
    FOR_EACH_MANAGED (managed, table) {
        joining += is_new(managed);
        leaving += is_leaving(managed);
    }
    size_t most = joining > 0 && leaving > 0 ? joining + leaving : 0;
    struct alias_check *check = calloc(1, sizeof *check + most * sizeof check->candidates[0]);
    if (!check)
        return NULL;
    check->table = table;
    snprintf(check->key, sizeof check->key, "ringway:alias:%08" PRIx32 "%08" PRIx32,
             rng_below(&table->context.rng, UINT32_MAX),
             rng_below(&table->context.rng, UINT32_MAX));
    leaving = 0;
    FOR_EACH_MANAGED (managed, table) {
        bool is_old = leaving + joining < most && is_leaving(managed);
        leaving += is_old;
        if (is_old || (most > 0 && is_new(managed)))
            check->candidates[check->count++] =
                (struct candidate){.check = check, .managed = managed};
    }
    check->step = leaving > 0 ? CHECK_STORE : CHECK_DONE;
    take_step(check);
    return check;
}

bool alias_check_is_done(const struct alias_check *check)
{
    return check->step == CHECK_DONE;
}

bool alias_check_apply(struct alias_check **check)
{
    bool is_any = false;
    for (struct candidate *at = (*check)->candidates; at < (*check)->candidates + (*check)->count;
         at++) {
        struct managed_server *old = at->same_as ? at->same_as->managed : NULL;
        if (!old || old->is_listed)
            continue;
        health_move(old->server, &at->managed->server->address);
        old->is_listed = is_any = true;
        at->managed->is_listed = false;
    }
    FOR_EACH_MANAGED (managed, (*check)->table)
        if (!managed->is_published && !managed->is_listed)
            server_table_remove((*check)->table, managed);
    free(*check);
    *check = NULL;
    return is_any;
}
