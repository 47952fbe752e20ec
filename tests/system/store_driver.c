/* Lets a test use a store. Each line of input is a call in JSON, and each line of output is a
 * result or {"changed": true}. Keys and values are encoded as in base/printable.h.
 *
 *     store_driver file DIRECTORY POOL
 *     store_driver etcd CONFIG POOL DEADLINE_MS */
#include <assert.h>
#include <event2/buffer.h>
#include <jansson.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/macros.h"
#include "base/printable.h"
#include "config/arena.h"
#include "config/security.h"
#include "fleet/store.h"

static struct loop *loop;
static struct store *store;
static struct arena prefixes;
static bool is_sending;

static void print(json_t *line)
{
    json_dumpf(line, stdout, JSON_COMPACT);
    putchar('\n');
    fflush(stdout);
    json_decref(line);
}

static json_t *encode(const char *bytes, size_t len)
{
    char *text = malloc(PRINTABLE_SIZE(len));
    assert(text && bytes[len] == '\0');
    printable_encode(text, PRINTABLE_SIZE(len), bytes, len);
    json_t *string = json_string(text);
    free(text);
    return string;
}

static void on_done(void *context, const struct store_result *result)
{
    static const char *const statuses[] = {"ok", "refused", "failed"};
    json_t *entries = json_array();

    assert(!is_sending);
    for (size_t i = 0; i < result->count; i++) {
        const struct store_entry *entry = &result->entries[i];
        json_array_append_new(entries,
                              json_pack("[ooII]", encode(entry->key, strlen(entry->key)),
                                        encode(entry->value, entry->len),
                                        (json_int_t)entry->revision, (json_int_t)entry->lease));
    }
    print(json_pack("{ss ss ss? sI sI so sb}", "verb", context, "status", statuses[result->status],
                    "problem", result->problem, "lease", (json_int_t)result->lease, "ttl",
                    (json_int_t)result->ttl, "entries", entries, "is_damaged", result->is_damaged));
}

static void on_changed(void *context)
{
    (void)context;
    print(json_pack("{sb}", "changed", true));
}

static const char *get_text(struct arena *arena, const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    if (!text)
        return NULL;
    size_t len = strlen(text);
    char *bytes = arena_allocate(arena, len + 1, 1);
    bytes[printable_decode(memcpy(bytes, text, len + 1), len)] = '\0';
    return bytes;
}

static void send_call(const json_t *line, const char *verb)
{
    static char verbs[][8] = {"grant", "renew", "revoke", "read", "commit"};
    const json_t *list = json_object_get(line, "writes");
    struct arena arena = {0};
    struct store_write writes[STORE_WRITES_MAX];
    struct store_call call = {.ttl = json_integer_value(json_object_get(line, "ttl")),
                              .lease = json_integer_value(json_object_get(line, "lease")),
                              .key = get_text(&arena, line, "key"),
                              .revision = json_integer_value(json_object_get(line, "revision")),
                              .writes = writes,
                              .count = json_array_size(list),
                              .done = on_done};

    while (call.verb < STORE_COMMIT && strcmp(verbs[call.verb], verb) != 0)
        call.verb++;
    call.context = verbs[call.verb];
    assert(call.count <= COUNT_OF(writes));
    for (size_t i = 0; i < call.count; i++) {
        const json_t *write = json_array_get(list, i);
        writes[i] =
            (struct store_write){get_text(&arena, write, "key"), get_text(&arena, write, "value"),
                                 json_is_true(json_object_get(write, "is_leased"))};
    }
    is_sending = true;
    store->send(store, &call);
    is_sending = false;
    arena_free(&arena);
}

static void on_input(evutil_socket_t fd, short events, void *input)
{
    (void)events;
    if (evbuffer_read(input, fd, -1) <= 0)
        loop_stop(loop);
    for (char *text; (text = evbuffer_readln(input, NULL, EVBUFFER_EOL_LF)); free(text)) {
        json_t *line = json_loads(text, 0, NULL);
        const char *verb = json_string_value(json_object_get(line, "verb"));
        assert(verb);
        if (strcmp(verb, "watch") == 0)
            store->watch(store, get_text(&prefixes, line, "key"));
        else
            send_call(line, verb);
        json_decref(line);
    }
}

static struct store *open_store(char **arguments, char error[CONFIG_ERROR_SIZE])
{
    if (strcmp(arguments[1], "file") == 0)
        return file_store_open(loop, arguments[2], arguments[3], error);
    struct config *config = config_load(arguments[2], error);
    int64_t deadline = strtol(arguments[4], NULL, 10) * MILLISECOND;
    struct store *opened = config && security_load(config, error)
                               ? etcd_store_open(loop, config, arguments[3], deadline, error)
                               : NULL;
    config_release(&config);
    return opened;
}

static void serve(void)
{
    struct evbuffer *input = evbuffer_new();
    struct event readable;

    store->changed = on_changed;
    print(json_pack("{sb}", "is_local", store->is_local));
    poller_assign(loop->poller, &readable, STDIN_FILENO, EV_READ, on_input, input);
    poller_watch(&readable, true);
    loop_run(loop);
    poller_watch(&readable, false);
    evbuffer_free(input);
    store->close(store);
    arena_free(&prefixes);
}

int main(int count, char **arguments)
{
    char error[CONFIG_ERROR_SIZE];

    assert(count >= 4);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    loop = loop_create(10 * MILLISECOND, false);
    assert(loop);
    store = open_store(arguments, error);
    if (store)
        serve();
    else
        print(json_pack("{ss}", "error", error));
    loop_destroy(&loop);
    return 0;
}
