#include "cli/detect/sample.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands.h"
#include "cluster/access.h"
#include "dns/lookup.h"
#include "resize/keydump.h"

#define TICK (50 * MILLISECOND)
#define PATIENCE (5 * SECOND)

/* Counting on past the keys that are kept shows how full each server is, and so its weight. */
enum { KEYS_KEPT = 60000, KEYS_COUNTED_EACH = 500000 };

struct reading {
    struct keydump dump;
    struct server_access access;
    struct ticker ticker;
    struct task finished;
    struct loop *loop;
    struct sample *sample;
    struct sampled_server *server;
    int64_t waited;    /* since the last key */
    const char *cause; /* of the last failure, as patience may end during the next try */
};

static bool on_key(struct keydump *dump, struct key key)
{
    struct reading *reading = CONTAINER_OF(dump, struct reading, dump);
    struct sample *sample = reading->sample;
    struct sampled_server *server = reading->server;

    reading->waited = 0;
    if (key_is_own(key))
        return true;
    if (server->kept < KEYS_KEPT / sample->server_count) {
        struct sampled_key *kept = &sample->keys[sample->count++];
        kept->server = (uint16_t)(server - sample->servers);
        kept->len = (uint8_t)key.len;
        memcpy(kept->bytes, key.bytes, key.len);
        server->kept++;
    }
    return ++server->seen < KEYS_COUNTED_EACH;
}

/* A server lists its keys for one reader at a time, so a dump that gave none is tried again. */
static bool is_worth_retrying(const struct reading *reading)
{
    return reading->dump.state == KEYDUMP_BROKEN && reading->server->seen == 0;
}

/* A dump breaks; a tick in the same turn starts the next; only then does this run. */
static void on_finished(struct task *task)
{
    struct reading *reading = CONTAINER_OF(task, struct reading, finished);
    if (reading->dump.state != KEYDUMP_RUNNING && !is_worth_retrying(reading))
        loop_stop(reading->loop);
}

static bool on_tick(struct ticker *ticker, int64_t elapsed)
{
    struct reading *reading = CONTAINER_OF(ticker, struct reading, ticker);

    reading->waited += elapsed;
    if (reading->dump.login.cause)
        reading->cause = reading->dump.login.cause;
    if (reading->waited >= PATIENCE)
        loop_stop(reading->loop);
    else if (is_worth_retrying(reading))
        keydump_start(&reading->dump, reading->loop, &reading->server->address, &reading->access);
    return true;
}

static void prepare_access(struct reading *reading, const struct pool_config *pool)
{
    const struct sampled_server *server = reading->server;
    const struct endpoint *endpoint = &server->line->endpoint;
    struct server_host host = {.is_known = true};

    snprintf(host.name, sizeof host.name, "%s", endpoint->host ? endpoint->host : "");
    access_update(&reading->access, pool, server->line->name, &host, &server->address);
}

/* Returns NULL, or what went wrong. */
static const char *read_server(struct sample *sample, struct sampled_server *server,
                               const struct pool_config *pool)
{
    struct reading reading = {.dump = {.found = on_key, .finished = &reading.finished},
                              .ticker.tick = on_tick,
                              .finished.run = on_finished,
                              .loop = loop_create(TICK, false),
                              .sample = sample,
                              .server = server};
    if (!reading.loop)
        return strerror(errno);
    prepare_access(&reading, pool);
    loop_add_ticker(reading.loop, &reading.ticker);
    keydump_start(&reading.dump, reading.loop, &server->address, &reading.access);
    loop_run(reading.loop);
    keydump_stop(&reading.dump);
    loop_destroy(&reading.loop);
    access_clear(&reading.access);

    if (reading.dump.state == KEYDUMP_REFUSED)
        return "it refuses `lru_crawler metadump`; is it a proxy, started with -X, or in need of "
               "server_auth_file?";
    if (reading.dump.state != KEYDUMP_WHOLE && server->seen == 0)
        return reading.cause ? reading.cause
                             : "it cannot be reached, does not answer, or is listing its keys for "
                               "another client";
    return NULL;
}

static const char *resolve(struct sampled_server *server)
{
    const struct endpoint *endpoint = &server->line->endpoint;
    server->address = endpoint->address;
    return endpoint->host ? lookup_now(endpoint->host, endpoint->port, &server->address) : NULL;
}

/* Seeded by the keys, so that the same servers give the same answer. */
static void shuffle(struct sample *sample)
{
    for (size_t i = 1; i < sample->count; i++) {
        struct sampled_key key = sample->keys[i];
        size_t other = key_hash((struct key){key.bytes, key.len}) / 65537 % (i + 1);
        sample->keys[i] = sample->keys[other];
        sample->keys[other] = key;
    }
}

bool sample_take(struct sample *sample, const struct pool_config *pool)
{
    *sample = (struct sample){.servers = calloc(pool->server_count, sizeof *sample->servers),
                              .server_count = pool->server_count,
                              .keys = calloc(KEYS_KEPT, sizeof *sample->keys)};
    if (!sample->servers || !sample->keys) {
        command_fail("out of memory");
        return false;
    }
    for (size_t i = 0; i < pool->server_count; i++) {
        struct sampled_server *server = &sample->servers[i];
        server->line = &pool->servers[i];
        const char *problem = resolve(server);
        problem = problem ? problem : read_server(sample, server, pool);
        if (problem) {
            command_fail("cannot list the keys of %s: %s", server->line->endpoint.text, problem);
            return false;
        }
    }
    shuffle(sample);
    return true;
}

void sample_free(struct sample *sample)
{
    free(sample->servers);
    free(sample->keys);
    block_trim(true);
}
