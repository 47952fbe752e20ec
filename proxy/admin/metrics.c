#include "admin/metrics.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "admin/families.h"
#include "base/counter.h"
#include "base/macros.h"
#include "protocol/words.h"

enum { NAME_SIZE = 128, NUMBER_SIZE = 32, PENDING_SIZE = 16 * 1024 };

static const char *const prefixes[] = {
    [PER_PROCESS] = "",       [PER_POOL] = "pool_",       [PER_FLEET] = "fleet_",
    [PER_SERVER] = "server_", [PER_HOT_KEY] = "hot_key_", [PER_CERTIFICATE] = "certificate_",
};

static const char *const types[] = {
    [COUNTER] = "counter",     [GAUGE] = "gauge",    [COUNTER_BY_CAUSE] = "counter",
    [HISTOGRAM] = "histogram", [HEALTH] = "gauge",   [INFO] = "gauge",
    [LENGTH] = "gauge",        [STANDING] = "gauge", [PHASE] = "gauge",
    [LACKS] = "gauge",
};

static const char *const *const states[] = {
    [HEALTH] = (const char *const[]){"up", "down", "repairing", NULL},
    [STANDING] = (const char *const[]){"serving", "out", "filling", "returned", NULL},
    [PHASE] = (const char *const[]){"steady", "preparing", "copying", "switched", "cleaning", NULL},
};

/* A stack of labels, each of which lives in the frame of the function that adds it. */
struct label {
    const char *name;
    const char *value; /* NULL counts as empty */
    const struct label *outer;
};

struct writer {
    struct evbuffer *out;
    const struct family *family;
    char name[NAME_SIZE];                        /* the family's, whole */
    char bounds[HISTOGRAM_BUCKETS][NUMBER_SIZE]; /* formatted once, for all histograms */
    bool failed;

    /* A large pool has a million pieces of text, and evbuffer_add costs far more than a copy. */
    size_t pending_len;
    char pending[PENDING_SIZE];
};

static const char *text_of(const json_t *object, const char *field)
{
    return json_string_value(json_object_get(object, field));
}

static void flush(struct writer *writer)
{
    writer->failed |= evbuffer_add(writer->out, writer->pending, writer->pending_len) < 0;
    writer->pending_len = 0;
}

static inline void put_bytes(struct writer *writer, const char *bytes, size_t len)
{
    if (len > PENDING_SIZE - writer->pending_len) {
        flush(writer);
        writer->failed |= evbuffer_add(writer->out, bytes, len) < 0;
        return;
    }
    memcpy(writer->pending + writer->pending_len, bytes, len);
    writer->pending_len += len;
}

static inline void put(struct writer *writer, const char *text)
{
    put_bytes(writer, text, strlen(text));
}

/* The document's strings are valid UTF-8 without newlines, which leaves two bytes to escape. */
static void put_label_value(struct writer *writer, const char *text)
{
    for (;;) {
        size_t plain = strcspn(text, "\"\\");
        put_bytes(writer, text, plain);
        if (!text[plain])
            return;
        put_bytes(writer, (const char[]){'\\', text[plain]}, 2);
        text += plain + 1;
    }
}

static void put_labels(struct writer *writer, const struct label *label)
{
    if (label->outer)
        put_labels(writer, label->outer);
    put(writer, label->outer ? "\"," : "{");
    put(writer, label->name);
    put(writer, "=\"");
    put_label_value(writer, label->value ? label->value : "");
}

static void put_sample(struct writer *writer, const char *suffix, const struct label *labels,
                       double value)
{
    char number[NUMBER_SIZE];

    put(writer, writer->name);
    put(writer, suffix);
    if (labels) {
        put_labels(writer, labels);
        put(writer, "\"}");
    }
    if (value >= 0 && value < 0x1p63 && value == (double)(uint64_t)value)
        *put_unsigned(number, (uint64_t)value) = '\0';
    else
        snprintf(number, sizeof number, "%.15g", value);
    put(writer, " ");
    put(writer, number);
    put(writer, "\n");
}

static void put_histogram(struct writer *writer, const struct label *labels, const json_t *latency)
{
    const json_t *counts = json_object_get(latency, "counts");
    double total = 0;

    for (size_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        total += json_number_value(json_array_get(counts, i));
        put_sample(writer, "_bucket", &(struct label){"le", writer->bounds[i], labels}, total);
    }
    put_sample(writer, "_sum", labels, json_number_value(json_object_get(latency, "sum_seconds")));
    put_sample(writer, "_count", labels, total);
}

static void put_causes(struct writer *writer, const struct label *labels, json_t *counters)
{
    const char *cause;
    const json_t *count;

    json_object_foreach (counters, cause, count)
        put_sample(writer, "", &(struct label){"cause", cause, labels}, json_number_value(count));
}

static void put_lacks(struct writer *writer, const struct label *labels, json_t *lacks)
{
    for (void *at = json_object_iter(lacks); at; at = json_object_iter_next(lacks, at))
        put_sample(writer, "", &(struct label){"feature", json_object_iter_key(at), labels}, 1);
}

static void put_states(struct writer *writer, const struct label *labels, const char *current)
{
    for (const char *const *state = states[writer->family->kind]; current && *state; state++)
        put_sample(writer, "", &(struct label){"state", *state, labels},
                   strcmp(current, *state) == 0);
}

static void put_info(struct writer *writer, const struct label *labels, const json_t *subject)
{
    const char *const *fields = writer->family->path;
    struct label info[COUNT_OF(writer->family->path)];

    for (size_t i = 0; i < COUNT_OF(info) && fields[i]; i++) {
        info[i] = (struct label){fields[i], text_of(subject, fields[i]), labels};
        labels = &info[i];
    }
    put_sample(writer, "", labels, 1);
}

/* Writes the family's series for one subject: the process, a pool, a fleet, a server or a key. */
static void put_series(struct writer *writer, const struct label *labels, const json_t *subject)
{
    const struct family *family = writer->family;
    json_t *value = json_object_get(subject, family->path[0]);

    if (family->path[1] && family->kind != INFO)
        value = json_object_get(value, family->path[1]);
    assert(value);

    switch (family->kind) {
    case COUNTER:
    case GAUGE:
        put_sample(writer, "", labels, json_is_true(value) ? 1 : json_number_value(value));
        break;
    case COUNTER_BY_CAUSE:
        put_causes(writer, labels, value);
        break;
    case HISTOGRAM:
        put_histogram(writer, labels, value);
        break;
    case LACKS:
        put_lacks(writer, labels, value);
        break;
    case LENGTH:
        put_sample(writer, "", labels, (double)json_array_size(value));
        break;
    case HEALTH:
    case STANDING:
    case PHASE:
        put_states(writer, labels, json_string_value(value));
        break;
    case INFO:
        put_info(writer, labels, subject);
        break;
    }
}

static void put_servers(struct writer *writer, const struct label *pool, const json_t *servers)
{
    size_t i;
    const json_t *server;

    json_array_foreach (servers, i, server) {
        const struct label name = {"server", text_of(server, "name"), pool};
        put_series(writer, &(struct label){"address", text_of(server, "address"), &name}, server);
    }
}

/* The rest of the list changes by chance, and would leave a trail of dead series. */
static void put_hot_keys(struct writer *writer, const struct label *pool, const json_t *keys)
{
    size_t i;
    const json_t *key;

    json_array_foreach (keys, i, key) {
        char rank[NUMBER_SIZE];
        snprintf(rank, sizeof rank, "#%zu", i + 1);
        const char *name = text_of(key, "key");
        const struct label label = {"key", name ? name : rank, pool};
        if (json_is_true(json_object_get(key, "hot")))
            put_series(writer, &(struct label){"server", text_of(key, "server"), &label}, key);
    }
}

static void put_pools(struct writer *writer, const json_t *pools)
{
    size_t i;
    const json_t *pool;

    json_array_foreach (pools, i, pool) {
        const struct label label = {"pool", text_of(pool, "name"), NULL};
        if (writer->family->scope == PER_SERVER)
            put_servers(writer, &label, json_object_get(pool, "servers"));
        else if (writer->family->scope == PER_HOT_KEY)
            put_hot_keys(writer, &label, json_object_get(pool, "hot_keys"));
        else if (writer->family->scope == PER_POOL)
            put_series(writer, &label, pool);
        else if (json_is_object(json_object_get(pool, "fleet")))
            put_series(writer, &label, json_object_get(pool, "fleet"));
    }
}

static void put_certificates(struct writer *writer, const json_t *certificates)
{
    size_t i;
    const json_t *entry;

    json_array_foreach (certificates, i, entry) {
        const char *name = text_of(entry, "pool");
        const struct label pool = {"pool", name, NULL};
        put_series(writer,
                   &(struct label){"setting", text_of(entry, "setting"), name ? &pool : NULL},
                   entry);
    }
}

static void put_family(struct writer *writer, const struct family *family, const json_t *stats)
{
    writer->family = family;
    snprintf(writer->name, sizeof writer->name, "ringway_%s%s", prefixes[family->scope],
             family->name);
    flush(writer);
    writer->failed |= evbuffer_add_printf(writer->out, "# HELP %s %s\n# TYPE %s %s\n", writer->name,
                                          family->help, writer->name, types[family->kind]) < 0;
    if (family->scope == PER_PROCESS)
        put_series(writer, NULL, stats);
    else if (family->scope == PER_CERTIFICATE)
        put_certificates(writer, json_object_get(stats, "certificates"));
    else
        put_pools(writer, json_object_get(stats, "pools"));
}

bool metrics_write(struct evbuffer *out, const json_t *stats)
{
    struct writer writer = {.out = out, .bounds[HISTOGRAM_BUCKETS - 1] = "+Inf"};
    const json_t *bounds = json_object_get(stats, "latency_bounds_seconds");

    for (size_t i = 0; i < HISTOGRAM_BUCKETS - 1; i++)
        snprintf(writer.bounds[i], NUMBER_SIZE, "%.9g", json_real_value(json_array_get(bounds, i)));
    for (const struct family *family = families; family->name; family++)
        put_family(&writer, family, stats);
    flush(&writer);
    return !writer.failed;
}
