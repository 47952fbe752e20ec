#include "server.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "excuses.h"
#include "history.h"
#include "journal.h"

enum { SHOWN_MAX = 100 };

struct session {
    struct sim_server *server;
    struct socket *socket;
    struct bytes input; /* read, but not yet a whole command */
    struct alarm work;
    LIST_ENTRY(session) link;
};

struct sim_server sim_servers[SERVERS_MAX];

static int64_t clock_of(const struct sim_server *server)
{
    int64_t drift = world_now() * server->clock_drift / 1000000;
    return WORLD_EPOCH + (world_now() + drift + server->clock_phase) / SECOND;
}

unsigned server_by_address(const char *text)
{
    return (unsigned)strtoul(strrchr(text, '.') + 1, NULL, 10) - 1 - FIRST_SERVER_HOST;
}

struct memcached *server_memcached(struct sim_server *server)
{
    memcached_set_time(server->memcached, clock_of(server));
    return server->memcached;
}

void server_run(struct sim_server *server, const char *command)
{
    struct bytes reply = {0};
    memcached_execute(server_memcached(server), command, strlen(command), &reply);
    bytes_clear(&reply);
}

static void store_copy(void *context, const struct memcached_item *item)
{
    unsigned key;
    if (!key_parse(&key, item->key, item->key_len) || item->value_len == 0)
        return;
    struct bytes command = {0};
    bytes_print(&command, "set %.*s %" PRIu32 " %" PRId64 " %zu\r\n%.*s\r\n", (int)item->key_len,
                item->key, item->flags, item->expires_at, item->value_len, (int)item->value_len,
                item->value);
    server_run(context, command.data);
    bytes_clear(&command);
}

void server_copy_items(struct sim_server *to, struct sim_server *from)
{
    memcached_each(server_memcached(from), store_copy, to);
}

static void excuse_item(void *context, const struct memcached_item *item)
{
    (void)context;
    excuse_key(item->key, item->key_len);
}

static void excuse_busy_item(void *context, const struct memcached_item *item)
{
    (void)context;
    excuse_busy_key(item->key, item->key_len);
}

void server_excuse_items(struct sim_server *server)
{
    memcached_each(server_memcached(server), excuse_item, NULL);
}

/* Sessions */

static void end_session(struct session *session)
{
    session->socket->resets_on_close = true;
    network_close(session->socket);
    alarm_cancel(&session->work);
    LIST_REMOVE(session, link);
    bytes_clear(&session->input);
    free(session);
}

static int shown(size_t len)
{
    return len < SHOWN_MAX ? (int)len : SHOWN_MAX;
}

static bool is_reading(const char *command)
{
    return strchr("gv", command[0]) || strncmp(command, "mg", 2) == 0;
}

/* After each write: the next may delete the item, and a read between the two may be lost. */
static void excuse_if_failing(struct sim_server *server)
{
    if (server->reliability != SERVER_RELIABLE)
        memcached_each(server->memcached,
                       server->reliability == SERVER_UNRELIABLE ? excuse_item : excuse_busy_item,
                       NULL);
}

/* Returns whether any command may have written. */
static bool run_commands(struct session *session, struct bytes *replies)
{
    struct sim_server *server = session->server;
    struct bytes *input = &session->input;
    network_take_input(session->socket, input);
    bool has_written = false;
    size_t used = 0;
    while (used < input->len) {
        const char *command = input->data + used;
        size_t before = replies->len;
        size_t len =
            memcached_execute(server_memcached(server), command, input->len - used, replies);
        if (len == 0)
            break;
        if (journal_is_on() && command[0] != 'v')
            journal_trace(server->name, "from proxy-%u: %.*s-> %.*s",
                          session->socket->peer->host + 1, shown(len), command,
                          shown(replies->len - before), replies->data + before);
        if (!is_reading(command)) {
            has_written = true;
            excuse_if_failing(server);
        }
        used += len;
    }
    bytes_consume(input, used);
    return has_written;
}

static void work(struct alarm *alarm)
{
    static struct bytes replies;
    struct session *session = CONTAINER_OF(alarm, struct session, work);
    struct sim_server *server = session->server;
    if (server->stalls > 0)
        return;
    replies.len = 0;
    bool has_written = run_commands(session, &replies);
    bool loses_reply = has_written && server->replies_to_lose > 0;
    server->replies_to_lose -= loses_reply;
    if (replies.len > 0 && !loses_reply)
        network_send(session->socket, replies.data, replies.len);
    if (loses_reply || session->socket->error || session->socket->has_ended)
        end_session(session);
}

static void on_session_ready(struct socket *socket)
{
    struct session *session = socket->owner;
    alarm_set(&session->work, draw_scaled(2, 200));
}

static void accept_sessions(struct alarm *alarm)
{
    struct sim_server *server = CONTAINER_OF(alarm, struct sim_server, accept);
    for (struct socket *socket;
         server->listening && (socket = network_accept(server->listening));) {
        struct session *session = allocate(sizeof *session);
        *session = (struct session){server, socket, .work.ring = work};
        LIST_INSERT_HEAD(&server->sessions, session, link);
        socket->owner = session;
        socket->ready = on_session_ready;
        on_session_ready(socket);
    }
}

static void on_caller(struct socket *socket)
{
    struct sim_server *server = socket->owner;
    alarm_set(&server->accept, 1);
}

/* Life cycle */

void server_kill(struct sim_server *server)
{
    assert(server->listening);
    while (!LIST_EMPTY(&server->sessions))
        end_session(LIST_FIRST(&server->sessions)); /* NOLINT(clang-analyzer-unix.Malloc) */
    network_close(server->listening);
    server->listening = NULL;
}

void server_start(struct sim_server *server, bool keeps_items)
{
    if (!keeps_items) {
        struct memcached *old = server->memcached;
        server->clock_phase = draw_between(0, SECOND - 1);
        server->memcached = memcached_create(clock_of(server));
        if (old) {
            *memcached_behaviour(server->memcached) = *memcached_behaviour(old);
            memcached_destroy(old);
        }
    }
    memcached_behaviour(server->memcached)->evicted = excuse_item;
    server->listening = network_listen(server->host);
    server->listening->owner = server;
    server->listening->ready = on_caller;
}

void server_stall(struct sim_server *server, int amount)
{
    struct session *session;
    server->stalls += amount;
    LIST_FOREACH (session, &server->sessions, link)
        on_session_ready(session->socket);
}

void servers_begin(int64_t most_drift)
{
    for (unsigned i = 0; i < SERVERS_MAX; i++) {
        struct sim_server *server = &sim_servers[i];
        snprintf(server->name, sizeof server->name, "cache-%u", i + 1);
        server->host = FIRST_SERVER_HOST + i;
        server->accept.ring = accept_sessions;
        server->clock_drift = draw_between(-most_drift, most_drift);
        server_start(server, false);
    }
}
