/* memcached 1.6.18 as a state machine: the same calls give the same bytes. It shares no code with
 * the proxy, and tests/system/test_simulated_memcached.py holds it to the real server.
 *
 * It knows the well-formed, never quiet commands that the proxy sends, and answers ERROR to others.
 * Where the real server depends on its threads or its slabs, this one is simpler:
 *   - Eviction is by count and in exact order of use, and every use renews the last access time.
 *   - curr_items never includes expired or flushed items.
 *   - A counter that fits is always rewritten in place, even while a reply with it is unsent.
 *   - Reading a counter never strays into the memory behind its value.
 *   - A dump is a snapshot, and may follow other commands in a pipeline.
 *
 * A server belongs to one thread. It aborts when memory runs out. */
#ifndef SIM_MEMCACHED_H
#define SIM_MEMCACHED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "../bytes.h"

struct memcached;

/* Key and value are the server's, and last until it next runs a command. */
struct memcached_item {
    const char *key;
    size_t key_len;
    const char *value;
    size_t value_len;
    uint32_t flags;
    uint64_t cas;
    int64_t expires_at; /* the server's Unix second at which it is gone, or 0 */
};

/* May be changed at any time. Zeroed, it is a default server. */
struct memcached_behaviour {
    size_t max_items;     /* each command ends by evicting down to it; 0 is no limit */
    bool refuses_stores;  /* as a full server run with -M */
    bool refuses_flush;   /* -F */
    bool refuses_dumps;   /* -X */
    bool is_crawler_busy; /* a dump gets BUSY */
    /* May be NULL, and must not run commands. Not called for expired or flushed items. */
    void (*evicted)(void *context, const struct memcached_item *item);
    void *context;
};

/* Times are Unix seconds. The caller destroys the server. */
struct memcached *memcached_create(int64_t now);
void memcached_destroy(struct memcached *server);

struct memcached_behaviour *memcached_behaviour(struct memcached *server);

/* The clock is monotonic, as the real one is: an earlier time is ignored. */
void memcached_set_time(struct memcached *server, int64_t now);

/* Runs the first command of `input` if it is whole, appends the reply, and returns the bytes
 * consumed; 0 if it is not whole. */
size_t memcached_execute(struct memcached *server, const char *input, size_t len,
                         struct bytes *output);

/* Neither counts as a use. Only live items are shown. `visit` must not run commands. */
bool memcached_peek(struct memcached *server, const char *key, size_t key_len,
                    struct memcached_item *item);
void memcached_each(struct memcached *server,
                    void (*visit)(void *context, const struct memcached_item *item), void *context);

#endif
