/* Every operation of every client, and which of them came before which. */
#ifndef SIM_HISTORY_H
#define SIM_HISTORY_H

#include "findings.h"
#include "world.h"

enum { KEYS_MAX = 256, KEY_NAME_SIZE = 8, LONG_TTL = 1000 };

#define NEVER INT64_MAX
#define LONGEST_WAIT (30 * SECOND)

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

static inline bool op_precedes(const struct op *a, const struct op *b)
{
    return a->ended_at < b->began_at || (a->connection == b->connection && a->number < b->number &&
                                         a->result != RESULT_UNANSWERED);
}

static inline bool op_is_between(const struct op *first, const struct op *op, const struct op *last)
{
    return op_precedes(first, op) && op_precedes(op, last);
}

static inline bool op_is_store(const struct op *op)
{
    return op->kind == OP_SET || op->kind == OP_ADD || op->kind == OP_REPLACE;
}

static inline bool op_may_be_done(const struct op *op)
{
    return op->result != RESULT_ABSENT && op->result != RESULT_PRESENT;
}

static inline bool op_is_in_doubt(const struct op *op)
{
    return op->result == RESULT_ERROR || op->result == RESULT_UNANSWERED;
}

const char *key_name(unsigned key, char name[KEY_NAME_SIZE]);

/* False if the name is not one of the clients' keys. */
bool key_parse(unsigned *key, const char *name, size_t len);

static inline bool key_is_counter(unsigned key)
{
    return key % 4 == 3;
}

/* The caller sets the rest of the operation, which lasts as long as the run does. */
struct op *history_begin(unsigned key, enum op_kind kind);

/* NULL if none has that number yet. */
struct op *history_op(uint64_t number);

size_t history_write_count(unsigned key);
const struct op *history_write(unsigned key, size_t index);

/* Newest first. */
#define FOR_EACH_WRITE(write, key)                                                                 \
    for (size_t left_ = history_write_count(key), once_ = 1; once_; once_ = 0)                     \
        for (const struct op *(write); left_ > 0 && ((write) = history_write(key, --left_));)

/* For an operation whose connection was lost. It may take effect until `until`. */
void history_abandon(struct op *op, int64_t until);

/* Whether every write that may still show in the key's value was answered with its outcome. */
bool history_is_decided(unsigned key);

/* Prints the key's operations and its trace. */
void history_print(unsigned key);

/* Adds a finding about the two operations, and prints the history if it is to be told. */
void history_report(enum finding finding, const struct op *op, const char *what,
                    const struct op *other);

#endif
