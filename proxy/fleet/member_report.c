#include "fleet/member_report.h"

#include "base/printable.h"

enum { REPORT_FORMAT = 1 };

/* Making */

static bool add(json_t *report, const char *list, json_t *entry)
{
    if (!json_object_get(report, list))
        json_object_set_new(report, list, json_array());
    return json_array_append_new(json_object_get(report, list), entry) == 0;
}

static bool add_if(bool holds, json_t *report, const char *list, size_t index)
{
    return !holds || add(report, list, json_integer((json_int_t)index));
}

/* A server that is out counts as reachable only once it has answered this proxy. Debts are told
 * only where the leader may wait for them, as each change of a report is a write to the store. */
static bool add_server(json_t *report, const struct adoption *adoption, size_t index)
{
    const struct record_server *recorded = &adoption->record.servers[index];
    const struct managed_server *managed = adoption->servers[index];
    const struct server *server = managed->server;
    bool is_out = recorded->standing == STANDING_OUT;
    bool are_debts_awaited =
        recorded->standing == STANDING_FILLING || (!is_out && !adoption->record.is_complete);
    uint64_t run = probe_run(&managed->probe);
    return add_if(server_is_down(server) || (is_out && !managed->probe.facts.run), report,
                  "unreachable", index) &&
           add_if(are_debts_awaited && server->debts > 0, report, "owed", index) &&
           add_if(server->has_unlisted_debts, report, "unlisted", index) &&
           (run == 0 || run == recorded->run ||
            add(report, "runs", json_pack("[I, I]", (json_int_t)index, (json_int_t)run)));
}

/* `true` stands for the record's own topology, which is what most members want most of the time. */
static bool add_wish(json_t *report, const struct member_facts *facts, const struct record *record)
{
    json_t *wish = json_equal(facts->wish, record->topology) ? json_true() : facts->wish;
    return !facts->wish ||
           (json_object_set(report, "wish", wish) == 0 &&
            json_object_set(report, "staged", json_boolean(facts->is_wish_staged)) == 0);
}

json_t *member_report_make(const struct member_facts *facts, const struct adoption *adoption)
{
    char name[PRINTABLE_SIZE(80)];
    printable_encode(name, sizeof name, facts->name, strlen(facts->name));
    json_t *report = json_pack("{s:i, s:s, s:I, s:b, s:b}", "format", REPORT_FORMAT, "name", name,
                               "step", (json_int_t)facts->step, "removed_loans",
                               facts->has_removed_loans, "suspended", facts->is_suspended);
    bool is_whole = report && (!facts->has_adopted || add_wish(report, facts, &adoption->record));
    for (size_t i = 0; is_whole && facts->has_adopted && i < adoption->record.count; i++)
        is_whole = add_server(report, adoption, i);
    if (is_whole)
        return report;
    json_decref(report);
    return NULL;
}

/* Counting */

uint64_t member_report_step(const json_t *report)
{
    return (uint64_t)json_integer_value(json_object_get(report, "step"));
}

const char *member_report_name(const json_t *report)
{
    const char *name = json_string_value(json_object_get(report, "name"));
    return name ? name : "a member with no name";
}

bool member_report_is_suspended(const json_t *report)
{
    return json_is_true(json_object_get(report, "suspended"));
}

static struct server_tally *server_at(struct tally *tally, const json_t *index,
                                      const struct record *record)
{
    static struct server_tally nobody;
    json_int_t number = json_is_integer(index) ? json_integer_value(index) : -1;
    return number >= 0 && (size_t)number < record->count ? &tally->servers[number] : &nobody;
}

void member_report_count(struct tally *tally, const json_t *report, const struct record *record)
{
    size_t i;
    const json_t *entry;
    tally->members++;
    tally->have_removed_loans &= json_is_true(json_object_get(report, "removed_loans"));
    json_array_foreach (json_object_get(report, "unreachable"), i, entry)
        server_at(tally, entry, record)->unreachable++;
    json_array_foreach (json_object_get(report, "owed"), i, entry)
        server_at(tally, entry, record)->is_owed = true;
    json_array_foreach (json_object_get(report, "unlisted"), i, entry)
        server_at(tally, entry, record)->has_unlisted_debts = true;
    json_array_foreach (json_object_get(report, "runs"), i, entry)
        server_at(tally, json_array_get(entry, 0), record)->run =
            (uint64_t)json_integer_value(json_array_get(entry, 1)) & INT64_MAX;
}

static json_t *wish_in(const json_t *report, const struct record *record)
{
    json_t *wish = json_object_get(report, "wish");
    return json_is_true(wish) ? record->topology : wish;
}

static bool is_same_wish(const json_t *a, const json_t *b)
{
    return a && (a == b || json_equal(a, b));
}

/* Boyer and Moore's vote: only the last one standing can have a majority. */
static json_t *likeliest_wish(json_t *reports, const struct record *record)
{
    const char *key;
    const json_t *report;
    json_t *leading = NULL;
    size_t lead = 0;
    json_object_foreach (reports, key, report) {
        if (lead == 0)
            leading = wish_in(report, record);
        lead += lead == 0 || is_same_wish(leading, wish_in(report, record)) ? 1 : (size_t)-1;
    }
    return leading;
}

size_t member_report_vote(struct tally *tally, json_t *reports, const struct record *record)
{
    const char *key;
    const json_t *report;
    json_t *wish = likeliest_wish(reports, record);
    size_t votes = 0;
    size_t staged = 0;
    size_t dissenters = 0;
    json_object_foreach (reports, key, report) {
        bool is_for = is_same_wish(wish, wish_in(report, record));
        votes += is_for;
        staged += is_for && json_is_true(json_object_get(report, "staged"));
        dissenters += json_is_object(json_object_get(report, "wish"));
    }
    if (2 * votes > json_object_size(reports) &&
        (wish == record->topology || topology_is_valid(wish))) {
        tally->wish = wish;
        tally->is_wish_staged = 2 * staged >= votes;
    }
    return dissenters;
}
