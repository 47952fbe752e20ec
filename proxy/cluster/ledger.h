/* The keys that are not simply at home: which servers may hold an outdated copy of each, and which
 * hold a current one as stand-ins. Any thread, but whoever reads or amends a key's marks holds
 * its lock (keylock.h).
 *
 * A key has a loan only while one of its homes has a debt for it or a resize is moving it. That is
 * why a request for a server without debts need not look here. */
#ifndef CLUSTER_LEDGER_H
#define CLUSTER_LEDGER_H

#include "cluster/server.h"
#include "placement/key.h"

enum mark_kind {
    MARK_NONE,
    MARK_DEBT, /* the key must be repaired there before the server serves it */
    MARK_LOAN, /* the server holds the current item, though it is not a home of the key */
};

struct mark {
    uint32_t slot : 30; /* the server's */
    uint32_t kind : 2;
};

struct amendment {
    struct server *server;
    enum mark_kind kind;
};

enum { LEDGER_PAGES = 1024 };

/* A loan's TTL may be capped, so the ledger keeps the one that the client gave: as the second of
 * clock_now at which it ends, or as one of these. */
#define EXPIRY_UNKNOWN UINT32_C(0)
#define EXPIRY_NEVER UINT32_MAX

struct ledger;

/* Is shown one key's marks, and must not call the ledger. */
typedef void ledger_reader(void *context, struct key key, const struct mark *marks, size_t count);

/* NULL when memory is short. */
struct ledger *ledger_create(void);

/* Frees *ledger, which may be NULL, and clears it. */
void ledger_destroy(struct ledger **ledger);

/* Fills the memory that the ledger keeps for when there is no other. If this returns false, begin
 * nothing that may leave a debt. */
bool ledger_restock(struct ledger *ledger);

/* How many keys have marks. */
size_t ledger_size(const struct ledger *ledger);

/* Calls the reader if the key has marks. Returns its expiry. */
uint32_t ledger_read(struct ledger *ledger, struct key key, ledger_reader *reader, void *context);

/* Calls the reader for each key on one page. Needs no key's lock, and promises no key's marks to
 * stay as shown. */
void ledger_read_page(struct ledger *ledger, size_t number, ledger_reader *reader, void *context);

/* Sets some servers' marks for the key, and keeps their counts of debts in step. Returns false,
 * changing nothing, if that takes more than max_keys or more memory than there is. */
bool ledger_amend(struct ledger *ledger, struct key key, const struct amendment *amendments,
                  size_t count, size_t max_keys);

/* Does nothing unless the key has marks. */
void ledger_set_expiry(struct ledger *ledger, struct key key, uint32_t expiry);

/* Drops all marks of a server that no thread uses any more, and returns how many there were. */
size_t ledger_forget(struct ledger *ledger, const struct server *server);

#endif
