#include "findings.h"

#include <stdarg.h>
#include <stdio.h>

#include "journal.h"

#define BIT(number) (1U << (number))

enum {
    OLD_VALUES = BIT(FINDING_STALE_READ) | BIT(FINDING_UNDONE_DELETE) | BIT(FINDING_OUTLIVED_TTL),
    DISORDER = BIT(FINDING_LOST_HIT) | BIT(FINDING_LOST_TO_RIVAL) | BIT(FINDING_UNEQUAL_COPIES) |
               BIT(FINDING_STRAY_COPY),
};

static const struct {
    const char *name;
    unsigned explains;
} gaps[GAPS] = {
    [GAP_SEVERAL_PROXIES] = {"several proxies without a record", OLD_VALUES | DISORDER},
    [GAP_SEVERAL_FOLDERS] = {"several proxies with a state_dir each",
                             OLD_VALUES | DISORDER | BIT(FINDING_WRONG_VALUE) |
                                 BIT(FINDING_APPLIED_TWICE)},
    [GAP_STAGING] = {"writes that race in a staged resize without a record",
                     BIT(FINDING_LOST_TO_RIVAL)},
    [GAP_RESTART] = {"a restart without state_dir", OLD_VALUES | DISORDER | BIT(FINDING_ERROR)},
    [GAP_SUSPENDED] = {"serving without etcd while the pool changes",
                       OLD_VALUES | DISORDER | BIT(FINDING_ERROR) | BIT(FINDING_WRONG_VALUE)},
    [GAP_FORGOTTEN] = {"etcd loses the record, and no proxy that knows it is there in time",
                       OLD_VALUES | DISORDER},
};

static const char *const names[FINDINGS] = {
    [FINDING_STALE_READ] = "stale read",
    [FINDING_UNDONE_DELETE] = "undone delete",
    [FINDING_OUTLIVED_TTL] = "outlived TTL",
    [FINDING_APPLIED_TWICE] = "applied twice",
    [FINDING_WRONG_VALUE] = "wrong value",
    [FINDING_LOST_HIT] = "lost hit",
    [FINDING_ERROR] = "needless error",
    [FINDING_UNEQUAL_COPIES] = "unequal copies",
    [FINDING_STRAY_COPY] = "stray copy",
    [FINDING_STUCK] = "stuck",
    [FINDING_LOST_TO_RIVAL] = "hit lost in a race",
};

struct outcome outcome;

static unsigned expected;

const char *gap_name(enum gap gap)
{
    return gaps[gap].name;
}

void findings_expect(enum gap gap)
{
    expected |= BIT(gap);
}

void findings_expect_no_more(enum gap gap)
{
    expected &= ~BIT(gap);
}

static enum gap explain(enum finding finding)
{
    for (enum gap gap = GAP_NONE + 1; gap < GAPS; gap++)
        if (expected & BIT(gap) && gaps[gap].explains & BIT(finding))
            return gap;
    return GAP_NONE;
}

bool findings_add(enum finding finding, const char *format, ...)
{
    enum gap gap = explain(finding);
    if (outcome.has_failed || (gap != GAP_NONE && outcome.gaps_found & BIT(gap)))
        return false;
    char detail[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(detail, sizeof detail, format, arguments);
    va_end(arguments);
    if (gap != GAP_NONE) {
        outcome.gaps_found |= BIT(gap);
        journal_event("unpromised", "%s: %s (%s)", names[finding], detail, gaps[gap].name);
        return false;
    }
    outcome.has_failed = true;
    snprintf(outcome.failure, sizeof outcome.failure, "%s: %.120s", names[finding], detail);
    journal_event("FAILURE", "%s", outcome.failure);
    return true;
}
