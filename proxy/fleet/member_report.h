/* What a member tells the leader, as JSON, and the leader's count of it. A report names servers by
 * their places in the record of its step. Control thread only. */
#ifndef FLEET_MEMBER_REPORT_H
#define FLEET_MEMBER_REPORT_H

#include "fleet/adoption.h"
#include "fleet/decide.h"

struct member_facts {
    const char *name;
    bool has_adopted; /* the record, on every thread. Otherwise the report has only the name */
    uint64_t step;
    bool has_removed_loans;
    bool is_suspended;
    json_t *wish; /* or NULL */
    bool is_wish_staged;
};

/* NULL when memory is short. The adoption is read only if facts->has_adopted. */
json_t *member_report_make(const struct member_facts *facts, const struct adoption *adoption);

uint64_t member_report_step(const json_t *report);
const char *member_report_name(const json_t *report);
bool member_report_is_suspended(const json_t *report);

/* Counts the report's word on the servers and the loans. */
void member_report_count(struct tally *tally, const json_t *report, const struct record *record);

/* Sets the tally's wish, which is one report's, if more than half of them have the same. Returns
 * how many do not want the record's topology. */
size_t member_report_vote(struct tally *tally, json_t *reports, const struct record *record);

#endif
