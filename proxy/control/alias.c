#include "control/alias.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cluster/health.h"
#include "protocol/item.h"

enum { MARKER_TTL = 30 };

enum step { STEP_STORE, STEP_FETCH, STEP_REMOVE, STEP_DONE };

struct party {
    struct call call;
    struct draft draft;
    struct alias_check *check;
    struct ward *ward;
    struct party *twin; /* for a new ward: the old one whose marker it holds */
};

struct alias_check {
    struct wards *wards;
    enum step step;
    size_t pending;
    char key[48];
    size_t count;
    struct party parties[];
};

static void take_step(struct alias_check *check);

static bool is_new(const struct ward *ward)
{
    return !ward->is_enrolled && ward->is_listed && ward->server->address.len > 0;
}

static bool is_leaving(const struct ward *ward)
{
    return ward->is_enrolled && !ward->is_listed && server_is_live(ward->server);
}

static void on_reply(struct call *call, const struct reply *reply)
{
    struct party *party = CONTAINER_OF(call, struct party, call);
    struct alias_check *check = party->check;
    struct item marker;
    if (check->step == STEP_FETCH && reply && reply->status == REPLY_OK &&
        item_parse(&marker, reply) && marker.flags < check->count)
        party->twin = &check->parties[marker.flags];
    if (--check->pending == 0) {
        check->step++;
        take_step(check);
    }
}

/* A marker's flags say where it was stored. */
static void send_step(struct alias_check *check, struct party *party)
{
    size_t key_len = strlen(check->key);
    struct item marker = {
        .value.bytes = "", .ttl = MARKER_TTL, .flags = (uint32_t)(party - check->parties)};
    if (check->step == STEP_STORE)
        item_draft_store(&party->draft, check->key, key_len, &marker, false, time(NULL));
    else if (check->step == STEP_FETCH)
        item_draft_fetch(&party->draft, check->key, key_len);
    else
        item_draft_remove(&party->draft, check->key, key_len, 0);
    party->call = (struct call){.command = &party->draft.command, .done = on_reply};
    check->pending++;
    link_send(party->ward->probe.link, 0, &party->call);
}

static void take_step(struct alias_check *check)
{
    for (size_t i = 0; i < check->count && check->step != STEP_DONE; i++)
        if (check->parties[i].ward->is_listed == (check->step == STEP_FETCH))
            send_step(check, &check->parties[i]);
    if (check->step == STEP_DONE)
        loop_defer(check->wards->watch.loop, check->wards->watch.progress);
}

struct alias_check *alias_check_start(struct wards *wards)
{
    size_t joining = 0;
    size_t leaving = 0;
    FOR_EACH_WARD (ward, wards) {
        joining += is_new(ward);
        leaving += is_leaving(ward);
    }
    size_t most = joining > 0 && leaving > 0 ? joining + leaving : 0;
    struct alias_check *check = calloc(1, sizeof *check + most * sizeof check->parties[0]);
    if (!check)
        return NULL;
    check->wards = wards;
    snprintf(check->key, sizeof check->key, "ringway:alias:%08" PRIx32 "%08" PRIx32,
             dice_roll(&wards->watch.dice, UINT32_MAX), dice_roll(&wards->watch.dice, UINT32_MAX));
    leaving = 0;
    FOR_EACH_WARD (ward, wards) {
        bool is_old = leaving + joining < most && is_leaving(ward);
        leaving += is_old;
        if (is_old || (most > 0 && is_new(ward)))
            check->parties[check->count++] = (struct party){.check = check, .ward = ward};
    }
    check->step = leaving > 0 ? STEP_STORE : STEP_DONE;
    take_step(check);
    return check;
}

bool alias_check_is_done(const struct alias_check *check)
{
    return check->step == STEP_DONE;
}

bool alias_check_apply(struct alias_check **check)
{
    bool is_any = false;
    for (struct party *at = (*check)->parties; at < (*check)->parties + (*check)->count; at++) {
        struct ward *old = at->twin ? at->twin->ward : NULL;
        if (!old || old->is_listed)
            continue;
        health_move(old->server, &at->ward->server->address);
        old->is_listed = is_any = true;
        at->ward->is_listed = false;
    }
    FOR_EACH_WARD (ward, (*check)->wards)
        if (!ward->is_enrolled && !ward->is_listed)
            wards_remove((*check)->wards, ward);
    free(*check);
    *check = NULL;
    return is_any;
}
