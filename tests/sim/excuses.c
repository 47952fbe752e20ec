#include "excuses.h"

#include "scenario.h"

#define LEAST_WAIT_FOR_STEP (3 * LEASE)

static int64_t keys_excused_at[KEYS_MAX];
static int64_t misses_excused_at = -1; /* NEVER while they are */
static int64_t errors_excused_at = -1;
static int64_t waits_excused_at = -1;

void excuse_key_for(unsigned key, int64_t more_time)
{
    if (keys_excused_at[key] < world_now() + more_time)
        keys_excused_at[key] = world_now() + more_time;
}

void excuse_key(const char *name, size_t len)
{
    unsigned key;
    if (key_parse(&key, name, len))
        excuse_key_for(key, 0);
}

void excuse_stores_for(int64_t time)
{
    for (unsigned key = 0; key < KEYS_MAX; key++)
        excuse_key_for(key, time);
}

void excuse_key_for_now(unsigned key)
{
    keys_excused_at[key] = NEVER;
}

void excuse_busy_key(const char *name, size_t len)
{
    unsigned key;
    if (!key_parse(&key, name, len))
        return;
    FOR_EACH_WRITE (write, key)
        if (write->result == RESULT_PENDING)
            excuse_key_for(key, 0);
}

void excuse_proxy(unsigned proxy)
{
    struct op *op;
    for (uint64_t number = 0; (op = history_op(number)); number++) {
        op->is_excused |= op->result == RESULT_PENDING && op->proxy == proxy;
        if (op->result == RESULT_PENDING && op->proxy == proxy && op->kind != OP_GET)
            excuse_key_for(op->key, SECOND);
    }
}

static void excuse(int64_t *excused_at, bool is_excused)
{
    if (is_excused || *excused_at == NEVER)
        *excused_at = is_excused ? NEVER : world_now();
}

void excuse_misses(bool are_excused)
{
    excuse(&misses_excused_at, are_excused);
    for (unsigned key = 0; key < KEYS_MAX && !are_excused; key++)
        excuse(&keys_excused_at[key], false);
}

void excuse_errors(bool are_excused)
{
    excuse(&errors_excused_at, are_excused);
}

void excuse_waits_in_vain(bool are_excused)
{
    excuse(&waits_excused_at, are_excused);
}

bool excuses_cover_loss(const struct op *store)
{
    return store->began_at <= misses_excused_at || store->began_at <= keys_excused_at[store->key];
}

bool excuses_cover_error(const struct op *op)
{
    return op->began_at <= errors_excused_at ||
           (op->began_at <= waits_excused_at && op->ended_at - op->began_at > LEAST_WAIT_FOR_STEP);
}
