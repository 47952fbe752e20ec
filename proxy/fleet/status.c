#include "fleet/status.h"

static void list_names(struct name_list *list, const json_t *summary, const char *key)
{
    const json_t *names = json_object_get(summary, key);
    for (size_t i = 0; i < json_array_size(names) && list->count < COUNT_OF(list->names); i++)
        if (json_is_string(json_array_get(names, i)))
            list->names[list->count++] = json_string_value(json_array_get(names, i));
}

static void judge_guarantee(struct fleet_report *report, const struct member *member)
{
    const struct attachment_keeper *keeper = &member->keeper;
    report->is_guaranteed = false;
    if (keeper->terms.attachment == DETACHED_SERVING)
        report->why_not = "this proxy serves without etcd";
    else if (keeper->adoption.record.is_restored &&
             keeper->terms.config->without_etcd == WITHOUT_ETCD_SERVE)
        report->why_not = "etcd has lost the record, and the proxies are still joining again";
    else if (member_has_strangers(member))
        report->why_not = "another proxy uses these servers, and does not share this state_dir";
    else if (attachment_must_make_up_for_writes(keeper))
        report->why_not = "this proxy is deleting the keys that it wrote without etcd";
    else if (report->suspended.count > 0)
        report->why_not = "another proxy has served without etcd, and has yet to make up for it";
    else
        report->is_guaranteed = true;
}

static void describe_fleet(struct fleet_report *report, const struct member *member)
{
    const struct record *record = &member->keeper.adoption.record;
    bool is_attached = attachment_holds_lease(&member->keeper);
    const json_t *summary = is_attached ? member->session.snapshot.summary : NULL;
    const char *leader = json_string_value(json_object_get(summary, "leader"));
    *report = (struct fleet_report){
        .store = member->session.store->is_local ? "state_dir" : "etcd",
        .name = member->name,
        .is_attached = is_attached,
        .problem =
            is_attached && !session_cannot_write(&member->session) ? "" : member->session.problem,
        .why_not = "",
        .step = record->step,
        .is_step_complete = record->is_complete,
        .phase = phase_name(record->phase),
        .leader = leader ? leader : "",
        .member_count = (uint64_t)json_integer_value(json_object_get(summary, "count")),
        .dissenters = (uint64_t)json_integer_value(json_object_get(summary, "dissenters")),
        .is_divided = json_is_true(json_object_get(summary, "divided")),
        .file_differs = member->wish.differs_from_record,
    };
    list_names(&report->members, summary, "members");
    list_names(&report->lagging, summary, "lagging");
    list_names(&report->suspended, summary, "suspended");
    judge_guarantee(report, member);
}

/* The wish of a proxy that is alone is as good as a resize, though it has yet to be recorded. */
void status_of_pool(struct pool_report *report, const struct member *member)
{
    describe_fleet(&report->fleet, member);
    report->handover = duties_progress(&member->leader.duties);
    report->refill = duties_refill_progress(&member->leader.duties);
    report->is_change_pending |= report->fleet.file_differs;
    report->handover.completed = member->keeper.adoption.handovers_completed;
    report->handover.active = member->keeper.adoption.record.phase != PHASE_STEADY ||
                              (report->fleet.file_differs && report->fleet.member_count == 1);
}

void status_of_server(struct server_report *report, const struct member *member,
                      const struct managed_server *managed)
{
    const struct adoption *adoption = &member->keeper.adoption;
    size_t index = 0;
    while (index < adoption->record.count && adoption->servers[index] != managed)
        index++;
    if (index == adoption->record.count)
        return;
    const struct record_server *recorded = &adoption->record.servers[index];
    bool is_down = server_is_down(managed->server);
    report->standing = standing_name(recorded->standing);
    report->live = !is_down && standing_serves(recorded->standing);
    report->owes_flush = recorded->needs_emptying || managed->server->has_unlisted_debts;
    report->has_strays = recorded->has_strays;
    report->needs_refill = recorded->needs_refill || recorded->is_underfilled ||
                           (recorded->run != 0 && managed->probe.facts.run != 0 &&
                            recorded->run != managed->probe.facts.run);
    report->is_cut_off = is_down && recorded->is_kept;
    if (recorded->standing == STANDING_OUT || is_down)
        report->health = "down";
    else if (recorded->standing != STANDING_SERVING)
        report->health = "repairing";
    if (recorded->standing == STANDING_OUT && !is_down)
        report->cause = "the fleet has taken it out";
}
