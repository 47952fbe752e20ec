#include "values.h"

enum { PARTS_MAX = 4096 };

/* A value, taken apart. */
struct value {
    const struct op *store;
    uint64_t count;
    uint32_t appends[PARTS_MAX];
    size_t append_count;
};

static int64_t allowed_delay;

void values_allow_delay(int64_t delay)
{
    allowed_delay += delay;
}

int64_t values_allowed_delay(void)
{
    return allowed_delay;
}

static const struct op *op_of_key(uint64_t number, unsigned key)
{
    const struct op *op = history_op(number);
    return op && op->key == key && op_may_be_done(op) ? op : NULL;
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
    return value->store && op_is_store(value->store);
}

static size_t times_appended(const struct value *value, const struct op *append)
{
    size_t times = 0;
    for (size_t i = 0; i < value->append_count; i++)
        times += value->appends[i] == append->number;
    return times;
}

static bool outdates(const struct op *write, const struct value *value)
{
    if (write->result != RESULT_DONE)
        return write->kind == OP_DELETE && write->result == RESULT_ABSENT;
    if (write->kind == OP_APPEND)
        return times_appended(value, write) == 0;
    if (write->kind == OP_INCR)
        return write->count / COUNTER_BASE != value->store->number || write->count > value->count;
    return write->kind == OP_DELETE || op_is_store(write);
}

static void check_freshness(const struct op *read, const struct value *value)
{
    FOR_EACH_WRITE (write, read->key) {
        if (write == value->store)
            return;
        if (write != read && op_is_between(value->store, write, read) && outdates(write, value))
            history_report(write->kind == OP_DELETE ? FINDING_UNDONE_DELETE : FINDING_STALE_READ,
                           read, "shows a value from before", write);
    }
}

static int64_t expiry_by(const struct op *setter)
{
    if (setter->ttl == 0 || setter->ended_at == NEVER)
        return NEVER;
    return setter->ended_at + setter->ttl * (SECOND + SECOND / 50) + allowed_delay;
}

/* The TTL may be the store's or any touch's, but for those that a later touch has
 * surely replaced. */
static void check_ttl(const struct op *read, const struct op *store)
{
    const struct op *last_touch = NULL;
    FOR_EACH_WRITE (write, read->key) {
        if (write != store && (write->kind != OP_TOUCH || write == read || !op_may_be_done(write) ||
                               op_precedes(write, store)))
            continue;
        if (!(last_touch && op_precedes(write, last_touch)) && expiry_by(write) >= read->began_at)
            return;
        if (!last_touch && write != store && write->result == RESULT_DONE &&
            op_is_between(store, write, read))
            last_touch = write;
    }
    history_report(FINDING_OUTLIVED_TTL, read, "comes after the TTL of",
                   last_touch ? last_touch : store);
}

/* An incr that failed may still be on its way when the counter is next stored. */
static void check_count(const struct op *read, const struct value *value)
{
    uint64_t most = 0;
    FOR_EACH_WRITE (write, read->key) {
        if (write->kind != OP_INCR || !op_may_be_done(write))
            continue;
        bool is_done = write->result == RESULT_DONE;
        most += is_done ? write->count / COUNTER_BASE == value->store->number
                        : write->ended_at > value->store->began_at - LONGEST_WAIT;
        if (is_done && write != read && read->kind == OP_INCR && write->count == read->count &&
            op_precedes(value->store, write) && op_precedes(value->store, read))
            history_report(FINDING_STALE_READ, read, "returns the same count as", write);
    }
    if (value->count % COUNTER_BASE > most)
        history_report(FINDING_APPLIED_TWICE, read, "shows more than was ever added to",
                       value->store);
}

void values_check(struct op *read, const struct shown *shown)
{
    static struct value value;
    if (!parse_value(&value, read->key, shown)) {
        history_report(FINDING_WRONG_VALUE, read, "shows what nobody stored, in", read);
        return;
    }
    read->count = value.count;
    if (shown->has_flags && shown->flags != value.store->flags)
        history_report(FINDING_WRONG_VALUE, read, "shows other flags than", value.store);
    for (size_t i = 0; i < value.append_count; i++)
        if (times_appended(&value, history_op(value.appends[i])) > 1)
            history_report(FINDING_APPLIED_TWICE, read, "shows twice",
                           history_op(value.appends[i]));
    if (key_is_counter(read->key))
        check_count(read, &value);
    check_freshness(read, &value);
    check_ttl(read, value.store);
}
