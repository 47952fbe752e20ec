#include "workload.h"

#include <err.h>

enum { MOST_FINDINGS_SHOWN = 10 };

bool workload_init(struct workload *workload, const struct options *options)
{
    *workload = (struct workload){
        .options = options,
        .ledger = ledger_create(options->keys),
        .random = {options->seed},
    };
    return workload->ledger &&
           keys_init(&workload->keys, options->prefix, options->keys, options->zipf);
}

void workload_release(struct workload *workload)
{
    keys_release(&workload->keys);
    ledger_destroy(workload->ledger);
}

static void begin(struct request *request, enum verb verb, int64_t due)
{
    *request = (struct request){.verb = verb, .due = due, .lookups = request->lookups};
}

void workload_store(struct workload *workload, struct request *request, int64_t due, uint32_t key)
{
    const struct options *options = workload->options;
    uint32_t sizes = options->max_value_size - options->min_value_size + 1;
    begin(request, VERB_SET, due);
    ledger_begin(workload->ledger, &request->write, key);
    request->stamp = (struct stamp){
        .run = options->run,
        .key = key,
        .size = options->min_value_size + random_below(&workload->random, sizes),
        .version = request->write.version,
    };
}

static uint32_t draw_key(struct workload *workload)
{
    return keys_draw(&workload->keys, &workload->random);
}

void workload_draw(struct workload *workload, struct request *request, int64_t due)
{
    const struct options *options = workload->options;
    double percent = 100 * random_fraction(&workload->random);
    if (percent < options->set_percent) {
        workload_store(workload, request, due, draw_key(workload));
    } else if (percent < options->set_percent + options->delete_percent) {
        begin(request, VERB_DELETE, due);
        ledger_begin(workload->ledger, &request->write, draw_key(workload));
    } else {
        begin(request, VERB_GET, due);
        while (request->lookup_count < options->keys_per_get) {
            uint32_t key = draw_key(workload);
            request->lookups[request->lookup_count++] =
                (struct lookup){.key = key, .floor = ledger_floor(workload->ledger, key)};
        }
    }
}

bool workload_refill(struct workload *workload, struct request *request, int64_t due)
{
    if (workload->refill_count == 0)
        return false;
    workload_store(workload, request, due, workload->refills[--workload->refill_count]);
    return true;
}

static void found(struct workload *workload, uint64_t *count, const struct lookup *lookup,
                  const char *what)
{
    ++*count;
    if (workload->findings_shown == MOST_FINDINGS_SHOWN)
        return;
    workload->findings_shown++;
    if (lookup)
        warnx("%s%0*u: %s", workload->keys.prefix, KEY_DIGITS, lookup->key, what);
    else
        warnx("%s", what);
}

void workload_garbage(struct workload *workload)
{
    found(workload, &workload->tally.wrong, NULL, "a reply fits no request");
}

/* Not every proxy keeps the order of a get's keys, so the search wraps around. */
static struct lookup *claim(struct request *request, uint32_t key)
{
    for (uint32_t tried = 0; tried < request->lookup_count; tried++) {
        struct lookup *lookup = &request->lookups[request->next_lookup];
        if (++request->next_lookup == request->lookup_count)
            request->next_lookup = 0;
        if (lookup->key == key && !lookup->found) {
            lookup->found = true;
            return lookup;
        }
    }
    return NULL;
}

static void judge(struct workload *workload, const struct lookup *lookup,
                  const struct answer *answer)
{
    struct tally *tally = &workload->tally;
    struct stamp stamp;
    if (!value_read(answer->value, answer->value_size, &stamp) || answer->flags != VALUE_FLAGS) {
        found(workload, &tally->wrong, lookup, "the value or its flags are damaged");
        return;
    }
    if (stamp.key != lookup->key) {
        found(workload, &tally->wrong, lookup, "the value is another key's");
        return;
    }
    /* The other run may still be writing, so nothing is known of its values' age. */
    if (stamp.run != workload->options->run)
        return;

    enum verdict verdict = ledger_judge(workload->ledger, stamp.key, lookup->floor, stamp.version);
    if (verdict == VERDICT_STALE)
        found(workload, &tally->stale, lookup, "the value had been overwritten or deleted");
    else if (verdict == VERDICT_NEVER_WRITTEN)
        found(workload, &tally->wrong, lookup, "the value was never written");
}

void workload_answer(struct workload *workload, struct request *request,
                     const struct answer *answer)
{
    if (answer->kind == ANSWER_ERROR)
        request->failed = true;
    if (answer->kind != ANSWER_VALUE)
        return;

    uint32_t key;
    bool named = keys_parse_name(&workload->keys, answer->key, answer->key_size, &key);
    const struct lookup *lookup = named ? claim(request, key) : NULL;
    if (!lookup) {
        found(workload, &workload->tally.wrong, NULL, "a value came for a key not asked for");
        return;
    }
    workload->tally.hits++;
    judge(workload, lookup, answer);
}

static void count_misses(struct workload *workload, const struct request *request)
{
    for (uint32_t i = 0; i < request->lookup_count; i++) {
        if (request->lookups[i].found)
            continue;
        workload->tally.misses++;
        if (workload->options->refill && workload->refill_count < WORKLOAD_MAX_REFILLS)
            workload->refills[workload->refill_count++] = request->lookups[i].key;
    }
}

void workload_end(struct workload *workload, struct request *request, int64_t now)
{
    struct tally *tally = &workload->tally;
    tally->requests++;
    histogram_record(&tally->latency, now - request->due);
    if (request->verb != VERB_GET)
        ledger_end(workload->ledger, &request->write, !request->failed);

    if (request->failed)
        tally->errors++;
    else if (request->verb == VERB_GET)
        count_misses(workload, request);
    else
        tally->writes++;
}
