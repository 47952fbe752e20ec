#include "history.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "journal.h"

enum { OPS_SHOWN = 40 };

struct key_history {
    struct op **writes;
    size_t write_count;
};

static struct key_history keys[KEYS_MAX];
static struct op **ops; /* by number */
static size_t op_count;

const char *key_name(unsigned key, char name[KEY_NAME_SIZE])
{
    snprintf(name, KEY_NAME_SIZE, "key%03u", key % 1000);
    return name;
}

bool key_parse(unsigned *key, const char *name, size_t len)
{
    if (len != strlen("key000") || strncmp(name, "key", 3) != 0)
        return false;
    *key = (unsigned)((name[3] - '0') * 100 + (name[4] - '0') * 10 + (name[5] - '0'));
    return *key < KEYS_MAX;
}

void history_report(enum finding finding, const struct op *op, const char *what,
                    const struct op *other)
{
    char name[KEY_NAME_SIZE];
    if (findings_add(finding, "#%u, a %s of %s, %s #%u", op->number, op->command,
                     key_name(op->key, name), what, other->number))
        history_print(op->key);
}

struct op *history_begin(unsigned key, enum op_kind kind)
{
    struct op *op = allocate(sizeof *op);
    *op = (struct op){.number = (uint32_t)op_count,
                      .key = key,
                      .kind = kind,
                      .began_at = world_now(),
                      .ended_at = NEVER};
    ops = make_room(ops, op_count, sizeof(struct op *));
    ops[op_count++] = op;
    if (kind != OP_GET) {
        struct key_history *history = &keys[key];
        history->writes = make_room(history->writes, history->write_count, sizeof(struct op *));
        history->writes[history->write_count++] = op;
    }
    return op;
}

struct op *history_op(uint64_t number)
{
    return number < op_count ? ops[number] : NULL;
}

size_t history_write_count(unsigned key)
{
    return keys[key].write_count;
}

const struct op *history_write(unsigned key, size_t index)
{
    return keys[key].writes[index];
}

void history_abandon(struct op *op, int64_t until)
{
    op->result = RESULT_UNANSWERED;
    op->ended_at = until;
}

bool history_is_decided(unsigned key)
{
    const struct op *last = NULL; /* that replaces whatever was there */
    FOR_EACH_WRITE (write, key) {
        if (op_is_in_doubt(write) && !(last && op_precedes(write, last)))
            return false;
        if (!last && (write->kind == OP_SET || write->kind == OP_DELETE))
            last = write;
    }
    return true;
}

void history_print(unsigned key)
{
    static const char *const results[] = {"pending", "done",  "no item",
                                          "refused", "error", "unanswered"};
    char name[KEY_NAME_SIZE];
    if (!journal_is_on())
        return;
    printf("\nThe history of %s:\n", key_name(key, name));
    size_t first = op_count;
    for (size_t shown = 0; first > 0 && shown < OPS_SHOWN;)
        shown += ops[--first]->key == key;
    for (; first < op_count; first++) {
        const struct op *op = ops[first];
        if (op->key != key)
            continue;
        printf("%10.6f #%-6u %-8s ttl %-4d by proxy-%u: %s", (double)op->began_at / SECOND,
               op->number, op->command, op->ttl, op->proxy + 1, results[op->result]);
        if (op->ended_at != NEVER)
            printf(" at %.6f", (double)op->ended_at / SECOND);
        putchar('\n');
    }
    journal_print_trace(name);
}
