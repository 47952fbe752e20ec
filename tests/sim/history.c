#include "history.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "findings.h"
#include "journal.h"

#define LONGEST_WAIT (30 * SECOND)

enum { PARTS_MAX = 4096, OPS_SHOWN = 40 };

struct key_history {
    struct op **writes;
    size_t write_count;
    int64_t excused_at;
};

/* A value, taken apart. */
struct value {
    const struct op *store;
    uint64_t count;
    uint32_t appends[PARTS_MAX];
    size_t append_count;
};

static struct key_history keys[KEYS_MAX];
static struct op **ops; /* by number */
static size_t op_count;
static int64_t allowed_delay;
static int64_t misses_excused_at = -1; /* NEVER while they are */
static int64_t errors_excused_at = -1;

/* Newest first. */
#define FOR_EACH_WRITE(write, key)                                                                 \
    for (size_t left_ = keys[key].write_count, once_ = 1; once_; once_ = 0)                        \
        for (const struct op *(write); left_ > 0 && ((write) = keys[key].writes[--left_]);)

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

void history_allow_delay(int64_t delay)
{
    allowed_delay += delay;
}

/* The order of things */

static bool precedes(const struct op *a, const struct op *b)
{
    return a->ended_at < b->began_at || (a->connection == b->connection && a->number < b->number &&
                                         a->result != RESULT_UNANSWERED);
}

static bool is_between(const struct op *first, const struct op *op, const struct op *last)
{
    return precedes(first, op) && precedes(op, last);
}

static bool is_store(const struct op *op)
{
    return op->kind == OP_SET || op->kind == OP_ADD || op->kind == OP_REPLACE;
}

static bool may_be_done(const struct op *op)
{
    return op->result != RESULT_ABSENT && op->result != RESULT_PRESENT;
}

static bool is_in_doubt(const struct op *op)
{
    return op->result == RESULT_ERROR || op->result == RESULT_UNANSWERED;
}

static void find(enum finding finding, const struct op *op, const char *what,
                 const struct op *other)
{
    char name[KEY_NAME_SIZE];
    if (findings_add(finding, "#%u, a %s of %s, %s #%u", op->number, op->command,
                     key_name(op->key, name), what, other->number))
        history_print(op->key);
}

/* Values */

static const struct op *op_of_key(uint64_t number, unsigned key)
{
    return number < op_count && ops[number]->key == key && may_be_done(ops[number]) ? ops[number]
                                                                                    : NULL;
}

static uint64_t take_number(const char **at, const char *end)
{
    uint64_t number = 0;
    for (; *at < end && **at >= '0' && **at <= '9'; ++*at)
        number = number * 10 + (uint64_t)(**at - '0');
    return number;
}

static bool parse_text(struct value *value, unsigned key, const char *at, const char *end)
{
    while (at < end) {
        char letter = *at++;
        const struct op *part = op_of_key(take_number(&at, end), key);
        while (at < end && *at == '.')
            at++;
        if (!part || at == end || *at++ != ';' || value->append_count == PARTS_MAX)
            return false;
        if (letter == 's' && !value->store)
            value->store = part;
        else if (part->kind == OP_APPEND)
            value->appends[value->append_count++] = part->number;
        else
            return false;
    }
    return true;
}

static bool parse_value(struct value *value, unsigned key, const struct shown *shown)
{
    const char *at = shown->value;
    const char *end = at + shown->len;
    value->store = NULL;
    value->count = value->append_count = 0;
    if (key_is_counter(key)) {
        value->count = take_number(&at, end);
        value->store = at == end ? op_of_key(value->count / COUNTER_BASE, key) : NULL;
    } else if (!parse_text(value, key, at, end)) {
        return false;
    }
    return value->store && is_store(value->store);
}

static size_t times_appended(const struct value *value, const struct op *append)
{
    size_t times = 0;
    for (size_t i = 0; i < value->append_count; i++)
        times += value->appends[i] == append->number;
    return times;
}

/* Checks of a value that was shown */

static bool outdates(const struct op *write, const struct value *value)
{
    if (write->result != RESULT_DONE)
        return write->kind == OP_DELETE && write->result == RESULT_ABSENT;
    if (write->kind == OP_APPEND)
        return times_appended(value, write) == 0;
    if (write->kind == OP_INCR)
        return write->count / COUNTER_BASE != value->store->number || write->count > value->count;
    return write->kind == OP_DELETE || is_store(write);
}

static void check_freshness(const struct op *read, const struct value *value)
{
    FOR_EACH_WRITE (write, read->key) {
        if (write == value->store)
            return;
        if (write != read && is_between(value->store, write, read) && outdates(write, value))
            find(write->kind == OP_DELETE ? FINDING_UNDONE_DELETE : FINDING_STALE_READ, read,
                 "shows a value from before", write);
    }
}

static int64_t expiry_by(const struct op *setter)
{
    if (setter->ttl == 0 || setter->ended_at == NEVER)
        return NEVER;
    return setter->ended_at + setter->ttl * (SECOND + SECOND / 50) + allowed_delay;
}

/* The TTL may be the store's or any touch's, but for those that a later touch has surely replaced.
 */
static void check_ttl(const struct op *read, const struct op *store)
{
    const struct op *last_touch = NULL;
    FOR_EACH_WRITE (write, read->key) {
        if (write != store && (write->kind != OP_TOUCH || write == read || !may_be_done(write) ||
                               precedes(write, store)))
            continue;
        if (!(last_touch && precedes(write, last_touch)) && expiry_by(write) >= read->began_at)
            return;
        if (!last_touch && write != store && write->result == RESULT_DONE &&
            is_between(store, write, read))
            last_touch = write;
    }
    find(FINDING_OUTLIVED_TTL, read, "comes after the TTL of", last_touch ? last_touch : store);
}

/* An incr that failed may still be on its way when the counter is next stored. */
static void check_count(const struct op *read, const struct value *value)
{
    uint64_t most = 0;
    FOR_EACH_WRITE (write, read->key) {
        if (write->kind != OP_INCR || !may_be_done(write))
            continue;
        bool is_done = write->result == RESULT_DONE;
        most += is_done ? write->count / COUNTER_BASE == value->store->number
                        : write->ended_at > value->store->began_at - LONGEST_WAIT;
        if (is_done && write != read && read->kind == OP_INCR && write->count == read->count &&
            precedes(value->store, write) && precedes(value->store, read))
            find(FINDING_STALE_READ, read, "returns the same count as", write);
    }
    if (value->count % COUNTER_BASE > most)
        find(FINDING_APPLIED_TWICE, read, "shows more than was ever added to", value->store);
}

static void check_value(struct op *read, const struct shown *shown)
{
    static struct value value;
    if (!parse_value(&value, read->key, shown)) {
        find(FINDING_WRONG_VALUE, read, "shows what nobody stored, in", read);
        return;
    }
    read->count = value.count;
    if (shown->has_flags && shown->flags != value.store->flags)
        find(FINDING_WRONG_VALUE, read, "shows other flags than", value.store);
    for (size_t i = 0; i < value.append_count; i++)
        if (times_appended(&value, ops[value.appends[i]]) > 1)
            find(FINDING_APPLIED_TWICE, read, "shows twice", ops[value.appends[i]]);
    if (key_is_counter(read->key))
        check_count(read, &value);
    check_freshness(read, &value);
    check_ttl(read, value.store);
}

/* Checks of a miss and of an error */

static bool may_remove(const struct op *write)
{
    if (!may_be_done(write) && write->kind != OP_DELETE)
        return false;
    return write->kind == OP_DELETE || is_in_doubt(write) ||
           (write->ttl != 0 && write->ttl < LONG_TTL);
}

static void excuse_key(unsigned key, int64_t more_time)
{
    if (keys[key].excused_at < world_now() + more_time)
        keys[key].excused_at = world_now() + more_time;
}

static bool is_excused(const struct op *store)
{
    return store->began_at <= misses_excused_at || store->began_at <= keys[store->key].excused_at;
}

/* A store that is sure to have left an item for `op` to find. Two adds exclude each other even if
 * they overlap. */
static const struct op *lasting_store(const struct op *op)
{
    const struct op *store = NULL;
    FOR_EACH_WRITE (write, op->key) {
        if (write != op && is_store(write) && write->result == RESULT_DONE &&
            (precedes(write, op) || (write->kind == OP_ADD && op->kind == OP_ADD))) {
            store = write;
            break;
        }
    }
    if (!store || is_excused(store) || (!precedes(store, op) && is_excused(op)))
        return NULL;
    FOR_EACH_WRITE (write, op->key) {
        bool is_before = precedes(write, store) && precedes(write, op);
        bool is_after = precedes(op, write) && precedes(store, write);
        if (may_remove(write) && !is_before && !is_after && (write != op || !precedes(store, op)))
            return NULL;
    }
    return store;
}

static bool has_rival(const struct op *op)
{
    FOR_EACH_WRITE (write, op->key)
        if (write->proxy != op->proxy && !precedes(write, op) && !precedes(op, write))
            return true;
    return false;
}

static bool has_rivals_since(const struct op *store)
{
    FOR_EACH_WRITE (write, store->key)
        if (!precedes(write, store) && has_rival(write))
            return true;
    return false;
}

/* A proxy whose write is in doubt drops the key a moment after it has answered. By then another
 * proxy, which knows nothing of that, may have stored the key again. */
static bool follows_rivals_doubt(const struct op *store)
{
    FOR_EACH_WRITE (write, store->key)
        if (write->result == RESULT_ERROR && write->proxy != store->proxy &&
            write->began_at < store->began_at && store->began_at - write->ended_at < SECOND)
            return true;
    return false;
}

/* A gat that too few servers took has no way to say so but a miss, and is not undone. */
static bool may_hide_error(const struct op *op)
{
    return op->kind == OP_TOUCH && op->result == RESULT_ABSENT && op->began_at <= errors_excused_at;
}

/* The client of a write in doubt may hear of it later than another client sees the key dropped. So
 * a miss is judged only when the writes that overlap it have ended. */
static bool put_off_miss(const struct op *op)
{
    FOR_EACH_WRITE (write, op->key) {
        if (write->result == RESULT_PENDING && !precedes(op, write)) {
            ops[write->number]->miss_to_judge = op;
            return true;
        }
    }
    return false;
}

/* A delete that is sent again finds that it has worked. */
static void check_miss(const struct op *op)
{
    if (op->kind == OP_DELETE)
        return;
    const struct op *store = lasting_store(op);
    if (store && put_off_miss(op))
        return;
    if (store && !follows_rivals_doubt(store))
        find(has_rivals_since(store) ? FINDING_LOST_TO_RIVAL : FINDING_LOST_HIT, op,
             "found no item after", store);
    if (store)
        excuse_key(op->key, 0);
}

static void check_error(const struct op *op)
{
    bool is_repeatable =
        op->kind == OP_GET || op->kind == OP_SET || op->kind == OP_TOUCH || op->kind == OP_DELETE;
    if (is_repeatable && op->began_at > errors_excused_at)
        find(FINDING_ERROR, op, "got an error:", op);
}

/* Recording */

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

void history_end(struct op *op, enum result result, const struct shown *shown)
{
    op->result = result;
    op->ended_at = world_now();
    outcome.requests++;
    outcome.errors += result == RESULT_ERROR;
    outcome.hits += op->kind == OP_GET && result == RESULT_DONE;
    outcome.misses += op->kind == OP_GET && result == RESULT_ABSENT;
    if (op->ended_at - op->began_at > LONGEST_WAIT + allowed_delay)
        find(FINDING_STUCK, op, "waited too long:", op);
    if (op->miss_to_judge)
        check_miss(op->miss_to_judge);
    if (shown && shown->value)
        check_value(op, shown);
    else if (may_hide_error(op))
        op->result = RESULT_ERROR;
    else if (op->is_excused)
        return;
    else if (result == RESULT_ERROR)
        check_error(op);
    else if (op->kind == OP_ADD ? result == RESULT_DONE : result == RESULT_ABSENT)
        check_miss(op);
}

void history_abandon(struct op *op, int64_t until)
{
    op->result = RESULT_UNANSWERED;
    op->ended_at = until;
}

void history_excuse_key(const char *name, size_t len)
{
    unsigned key;
    if (key_parse(&key, name, len))
        excuse_key(key, 0);
}

void history_excuse_stores_for(int64_t time)
{
    for (unsigned key = 0; key < KEYS_MAX; key++)
        excuse_key(key, time);
}

void history_excuse_key_for(unsigned key, int64_t time)
{
    excuse_key(key, time);
}

void history_excuse_key_for_now(unsigned key)
{
    keys[key].excused_at = NEVER;
}

void history_excuse_busy_key(const char *name, size_t len)
{
    unsigned key;
    if (!key_parse(&key, name, len))
        return;
    FOR_EACH_WRITE (write, key)
        if (write->result == RESULT_PENDING)
            excuse_key(key, 0);
}

void history_excuse_proxy(unsigned proxy)
{
    for (size_t i = 0; i < op_count; i++) {
        struct op *op = ops[i];
        op->is_excused |= op->result == RESULT_PENDING && op->proxy == proxy;
        if (op->result == RESULT_PENDING && op->proxy == proxy && op->kind != OP_GET)
            excuse_key(op->key, SECOND);
    }
}

static void excuse(int64_t *excused_at, bool is_excused)
{
    if (is_excused || *excused_at == NEVER)
        *excused_at = is_excused ? NEVER : world_now();
}

void history_excuse_misses(bool are_excused)
{
    excuse(&misses_excused_at, are_excused);
    for (unsigned key = 0; key < KEYS_MAX && !are_excused; key++)
        excuse(&keys[key].excused_at, false);
}

void history_excuse_errors(bool are_excused)
{
    excuse(&errors_excused_at, are_excused);
}

bool history_is_decided(unsigned key)
{
    const struct op *last = NULL; /* that replaces whatever was there */
    FOR_EACH_WRITE (write, key) {
        if (is_in_doubt(write) && !(last && precedes(write, last)))
            return false;
        if (!last && (write->kind == OP_SET || write->kind == OP_DELETE))
            last = write;
    }
    return true;
}

bool history_is_held(unsigned key)
{
    const struct op now = {
        .key = key, .began_at = world_now(), .ended_at = NEVER, .connection = UINT32_MAX};
    return lasting_store(&now) != NULL;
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
