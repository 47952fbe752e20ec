/* What a read of each key may return.
 *
 * Every set and delete takes its key's next version. A read is stale when it returns a version
 * that was acknowledged before some other write began, and that other write was acknowledged
 * before the read was sent. Two kinds of write escape this, because a correct server may apply
 * them last: one that overlapped the newer write, and one that failed or timed out. */
#ifndef LOAD_LEDGER_H
#define LOAD_LEDGER_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>

/* Failed writes remembered for one key. Beyond that, the oldest and all before it are excused. */
enum { LEDGER_MAX_DOUBTS = 256 };

/* The caller's memory, which must stay in place from ledger_begin to ledger_end. */
struct ledger_write {
    TAILQ_ENTRY(ledger_write) link;
    uint32_t key;
    uint64_t version; /* from 1 */
    uint64_t floor;   /* every version below this had ended when this write began */
};

enum verdict { VERDICT_FRESH, VERDICT_STALE, VERDICT_NEVER_WRITTEN };

struct ledger;

/* Keys are the numbers below key_count. Returns NULL when memory is short. */
struct ledger *ledger_create(uint32_t key_count);
void ledger_destroy(struct ledger *ledger);

void ledger_begin(struct ledger *ledger, struct ledger_write *write, uint32_t key);
void ledger_end(struct ledger *ledger, struct ledger_write *write, bool acknowledged);

/* Take the floor before sending a read, and judge the version that comes back against it. */
uint64_t ledger_floor(const struct ledger *ledger, uint32_t key);
enum verdict ledger_judge(const struct ledger *ledger, uint32_t key, uint64_t floor,
                          uint64_t version);

#endif
