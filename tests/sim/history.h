/* Every operation of every client, and the promises checked against them after each reply.
 *
 * A value names the store that made it, so a read shows which write it returns. A text is the
 * number of its store and then of each append and prepend, as in "p9;s4;a7;". A counter is its
 * store's number times COUNTER_BASE, plus one for each incr. */
#ifndef SIM_HISTORY_H
#define SIM_HISTORY_H

#include "world.h"

enum { KEYS_MAX = 256, KEY_NAME_SIZE = 8, COUNTER_BASE = 1000000, LONG_TTL = 1000 };

#define NEVER INT64_MAX

enum op_kind {
    OP_GET,
    OP_SET,
    OP_ADD,
    OP_REPLACE, /* and cas */
    OP_APPEND,  /* and prepend */
    OP_INCR,
    OP_DECR,  /* by 0 */
    OP_TOUCH, /* and gat */
    OP_DELETE,
};

enum result {
    RESULT_PENDING,
    RESULT_DONE,
    RESULT_ABSENT,  /* not done, for there was no item */
    RESULT_PRESENT, /* not done, for there was one, or another one */
    RESULT_ERROR,   /* it may have been done */
    RESULT_UNANSWERED,
};

struct op {
    uint32_t number;
    uint32_t connection;
    unsigned key;
    enum op_kind kind;
    enum result result;
    uint32_t flags;
    int32_t ttl;
    int64_t began_at;
    int64_t ended_at;    /* after which it can no longer take effect; NEVER while it is pending */
    uint64_t count;      /* that an incr returned */
    const char *command; /* static */
    unsigned proxy;
    bool is_excused;
    const struct op *miss_to_judge; /* once this has ended, or NULL */
};

/* What a reply showed of the item. */
struct shown {
    const char *value; /* NULL if nothing */
    size_t len;
    bool has_flags;
    uint32_t flags;
};

/* A copy may reach its server this much later than the item was read, and live that much longer. */
void history_allow_delay(int64_t delay);

const char *key_name(unsigned key, char name[KEY_NAME_SIZE]);

/* False if the name is not one of the clients' keys. */
bool key_parse(unsigned *key, const char *name, size_t len);

static inline bool key_is_counter(unsigned key)
{
    return key % 4 == 3;
}

/* The caller sets the rest of the operation, which lasts as long as the run does. */
struct op *history_begin(unsigned key, enum op_kind kind);

void history_end(struct op *op, enum result result, const struct shown *shown);

/* For an operation whose connection was lost. It may take effect until `until`. */
void history_abandon(struct op *op, int64_t until);

/* Excuses misses of what has been stored so far, or is being stored. */
void history_excuse_key(const char *name, size_t len);

/* The same, and of whatever is stored in that time, or until history_excuse_misses is unset. */
void history_excuse_key_for(unsigned key, int64_t time);
void history_excuse_key_for_now(unsigned key);

/* The same as the first, but only if a write of the key is under way. */
void history_excuse_busy_key(const char *name, size_t len);

/* Excuses misses and errors of what the proxy has been asked so far, and later misses of the keys
 * that it is writing. */
void history_excuse_proxy(unsigned proxy);

/* While the first is set all misses are excused, and while the second is, all errors. */
void history_excuse_misses(bool are_excused);
void history_excuse_errors(bool are_excused);

/* Whether every write that may still show in the key's value was answered with its outcome. */
bool history_is_decided(unsigned key);

/* Whether a miss on the key would be a lost hit. */
bool history_is_held(unsigned key);

/* Prints the key's operations and its trace. */
void history_print(unsigned key);

/* What is stored until so long from now may be lost. */
void history_excuse_stores_for(int64_t time);

#endif
