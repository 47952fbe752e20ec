#include "ledger.h"

#include <stdlib.h>
#include <string.h>

struct history {
    TAILQ_HEAD(, ledger_write) in_flight; /* oldest first */
    uint64_t latest;
    uint64_t floor;
    uint64_t excused; /* no version up to this one is ever called stale */
    uint64_t *doubts; /* versions whose writes failed */
    size_t doubt_count;
};

struct ledger {
    uint32_t key_count;
    struct history keys[];
};

struct ledger *ledger_create(uint32_t key_count)
{
    struct ledger *ledger = calloc(1, sizeof *ledger + key_count * sizeof(struct history));
    if (!ledger)
        return NULL;
    ledger->key_count = key_count;
    for (uint32_t key = 0; key < key_count; key++)
        TAILQ_INIT(&ledger->keys[key].in_flight);
    return ledger;
}

void ledger_destroy(struct ledger *ledger)
{
    for (uint32_t key = 0; ledger && key < ledger->key_count; key++)
        free(ledger->keys[key].doubts);
    free(ledger);
}

void ledger_begin(struct ledger *ledger, struct ledger_write *write, uint32_t key)
{
    struct history *history = &ledger->keys[key];
    write->key = key;
    write->version = ++history->latest;
    TAILQ_INSERT_TAIL(&history->in_flight, write, link);
    write->floor = TAILQ_FIRST(&history->in_flight)->version;
}

static void excuse(struct history *history, uint64_t version)
{
    if (version > history->excused)
        history->excused = version;
}

static void doubt(struct history *history, uint64_t version)
{
    if (history->doubt_count == LEDGER_MAX_DOUBTS) {
        excuse(history, history->doubts[0]);
        memmove(history->doubts, history->doubts + 1, --history->doubt_count * sizeof version);
    }
    uint64_t *doubts = reallocarray(history->doubts, history->doubt_count + 1, sizeof version);
    if (!doubts) {
        excuse(history, version);
        return;
    }
    history->doubts = doubts;
    doubts[history->doubt_count++] = version;
}

void ledger_end(struct ledger *ledger, struct ledger_write *write, bool acknowledged)
{
    struct history *history = &ledger->keys[write->key];
    TAILQ_REMOVE(&history->in_flight, write, link);
    if (!acknowledged)
        doubt(history, write->version);
    else if (write->floor > history->floor)
        history->floor = write->floor;
}

uint64_t ledger_floor(const struct ledger *ledger, uint32_t key)
{
    return ledger->keys[key].floor;
}

enum verdict ledger_judge(const struct ledger *ledger, uint32_t key, uint64_t floor,
                          uint64_t version)
{
    const struct history *history = &ledger->keys[key];
    if (version == 0 || version > history->latest)
        return VERDICT_NEVER_WRITTEN;
    if (version >= floor || version <= history->excused)
        return VERDICT_FRESH;
    for (size_t i = 0; i < history->doubt_count; i++) {
        if (history->doubts[i] == version)
            return VERDICT_FRESH;
    }
    return VERDICT_STALE;
}
