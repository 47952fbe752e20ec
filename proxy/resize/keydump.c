#include "resize/keydump.h"

#include "cluster/access.h"

/* A server with a large hash table and few keys is silent for long while it lives. This is for a
 * connection that has died without a word. */
#define LONGEST_SILENCE (600 * SECOND)
#define LONGEST_LOGIN (10 * SECOND)

enum { READS_A_TURN = 16, LIST_BYTES_MAX = 32 << 20 };

static void end(struct keydump *dump, enum keydump_state state)
{
    dump->state = state;
    stream_close(&dump->stream);
    output_clear(&dump->stream.output);
    access_clear(&dump->access);
}

static enum keydump_state take_lines(struct keydump *dump)
{
    struct stream *stream = &dump->stream;
    struct dump_line line;
    while (stream->input.len > 0) {
        switch (dump_parse(&line, stream->input.bytes, stream->input.len)) {
        case DUMP_KEY:
            dump->fields = line.fields;
            if (!dump->found(dump, (struct key){line.key, line.key_len}))
                return KEYDUMP_BROKEN;
            break;
        case DUMP_SKIPPED:
            break;
        case DUMP_PARTIAL:
            return KEYDUMP_RUNNING;
        case DUMP_END:
            return KEYDUMP_WHOLE;
        case DUMP_BUSY:
            return KEYDUMP_BROKEN;
        case DUMP_REFUSED:
            return KEYDUMP_REFUSED;
        }
        stream_consume(stream, line.used);
    }
    return KEYDUMP_RUNNING;
}

static enum keydump_state receive(struct keydump *dump)
{
    enum stream_result result = STREAM_FILLED;
    enum keydump_state state = KEYDUMP_RUNNING;
    for (int i = 0; i < READS_A_TURN && result <= STREAM_FILLED && state == KEYDUMP_RUNNING; i++) {
        size_t len;
        result = stream_receive(&dump->stream, &len);
        state = result >= STREAM_ENDED ? KEYDUMP_BROKEN : take_lines(dump);
        stream_release_input(&dump->stream);
    }
    dump->heard_at = dump->stream.loop->now;
    return state;
}

static void conclude(struct keydump *dump, enum keydump_state state)
{
    if (state != KEYDUMP_RUNNING) {
        end(dump, state);
        loop_defer(dump->stream.loop, dump->finished);
    }
}

static void on_sent(struct stream *stream, enum stream_result result, size_t len)
{
    (void)len;
    if (result >= STREAM_ENDED)
        conclude(CONTAINER_OF(stream, struct keydump, stream), KEYDUMP_BROKEN);
}

static void log_in(struct keydump *dump)
{
    enum server_login_result result = SERVER_LOGIN_NO_MEMORY;
    if (stream_await_room(&dump->stream, false))
        result = server_login_step(&dump->login, &dump->stream, &dump->access);
    dump->is_logged_in = result == SERVER_LOGIN_DONE;
    if (dump->is_logged_in)
        stream_send(&dump->stream);
    else if (result != SERVER_LOGIN_WAITING)
        conclude(dump, KEYDUMP_BROKEN);
}

static void on_ready(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    struct keydump *dump = context;
    if (!dump->is_logged_in)
        log_in(dump);
    else if (events & EV_READ)
        conclude(dump, receive(dump));
    else
        stream_send(&dump->stream);
}

void keydump_start(struct keydump *dump, struct loop *loop, const struct address *address,
                   const struct server_access *access)
{
    dump->state = KEYDUMP_RUNNING;
    dump->heard_at = loop->now;
    dump->login = (struct server_login){0};
    dump->is_logged_in = false;
    access_copy(&dump->access, access);
    stream_init(&dump->stream, loop, on_sent);
    OUTPUT_LITERAL(&dump->stream.output, DUMP_REQUEST);
    int fd = socket_dial(address);
    if (fd < 0 || !stream_open(&dump->stream, fd, on_ready, dump) ||
        !stream_await_room(&dump->stream, true))
        end(dump, KEYDUMP_BROKEN);
}

void keydump_stop(struct keydump *dump)
{
    if (dump->state == KEYDUMP_RUNNING)
        end(dump, KEYDUMP_BROKEN);
}

enum keydump_state keydump_poll(struct keydump *dump, bool is_server_live)
{
    int64_t patience = dump->is_logged_in ? LONGEST_SILENCE : LONGEST_LOGIN;
    if (dump->state == KEYDUMP_RUNNING &&
        (!is_server_live || dump->stream.loop->now - dump->heard_at > patience))
        end(dump, KEYDUMP_BROKEN);
    return dump->state;
}

/* Ranges */

bool dump_range_covers(struct dump_range range, struct key key)
{
    uint64_t hash = key_hash(key);
    return hash >= range.first && hash <= range.last;
}

static bool has_room(const struct keylist *keys, struct key key)
{
    return keys->len + 1 + key.len <= LIST_BYTES_MAX;
}

bool dump_range_collect(struct dump_range *range, struct keylist *keys, struct key key)
{
    if (!has_room(keys, key)) {
        range->last -= (range->last - range->first) / 2;
        keylist_keep_up_to(keys, range->last);
    }
    return !dump_range_covers(*range, key) || (has_room(keys, key) && keylist_add(keys, key));
}

bool dump_range_advance(struct dump_range *range)
{
    *range = (struct dump_range){range->last + 1, UINT64_MAX};
    return range->first != 0;
}
