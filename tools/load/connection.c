#include "connection.h"

#include <assert.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "channel.h"

/* Beyond the run's own largest value, so that another run's values fit too. Pages that are never
 * reached cost nothing. */
enum { INPUT_SLACK = 1 << 20 };

struct buffer {
    char *bytes;
    size_t start;
    size_t end;
    size_t capacity;
};

struct connection {
    struct connection_owner *owner;
    const struct options *options;
    const struct target *target;
    enum connection_state state;
    struct channel channel;
    struct event *readable;
    struct event *writable;
    int64_t deadline;
    struct buffer input;
    struct buffer output;
    struct lookup *lookups;
    uint32_t sent;
    uint32_t ended;
    struct request batch[];
};

static size_t largest_request(const struct workload *workload)
{
    size_t per_key = workload->keys.name_size + WIRE_OVERHEAD;
    return per_key * workload->options->keys_per_get + workload->options->max_value_size;
}

struct connection *connection_create(struct connection_owner *owner, const struct target *target)
{
    const struct options *options = owner->workload->options;
    size_t limit = owner->batch_limit;
    struct connection *connection = calloc(1, sizeof *connection + limit * sizeof(struct request));
    if (!connection)
        return NULL;

    connection->owner = owner;
    connection->options = options;
    connection->target = target;
    connection->input.capacity = (size_t)options->max_value_size + INPUT_SLACK;
    connection->input.bytes = malloc(connection->input.capacity);
    connection->output.capacity = limit * largest_request(owner->workload);
    connection->output.bytes = malloc(connection->output.capacity);
    connection->lookups = calloc(limit * options->keys_per_get, sizeof(struct lookup));
    connection->readable = event_new(owner->base, -1, 0, NULL, NULL);
    connection->writable = event_new(owner->base, -1, 0, NULL, NULL);
    if (!connection->input.bytes || !connection->output.bytes || !connection->lookups ||
        !connection->readable || !connection->writable) {
        connection_destroy(connection);
        return NULL;
    }
    for (size_t i = 0; i < limit; i++)
        connection->batch[i].lookups = connection->lookups + i * options->keys_per_get;
    return connection;
}

void connection_destroy(struct connection *connection)
{
    if (!connection)
        return;
    if (connection->readable)
        event_free(connection->readable);
    if (connection->writable)
        event_free(connection->writable);
    if (connection->state != CONNECTION_CLOSED)
        channel_close(&connection->channel);
    free(connection->input.bytes);
    free(connection->output.bytes);
    free(connection->lookups);
    free(connection);
}

enum connection_state connection_state(const struct connection *connection)
{
    return connection->state;
}

static void change(struct connection *connection, enum connection_state state)
{
    connection->state = state;
    connection->owner->on_change(connection->owner, connection);
}

/* Losing an idle connection is no error: servers may close those. */
static void lose(struct connection *connection, int error)
{
    struct workload *workload = connection->owner->workload;
    if (connection->state == CONNECTION_OPENING) {
        workload->tally.errors++;
        workload->tally.failed_connects++;
    }
    workload->tally.unanswered += connection->sent - connection->ended;
    while (connection->ended < connection->sent) {
        struct request *request = &connection->batch[connection->ended++];
        request->failed = true;
        workload_end(workload, request, clock_now());
    }
    event_del(connection->readable);
    event_del(connection->writable);
    bool is_refusal = error == EPROTO && connection->state == CONNECTION_OPENING;
    (void)snprintf(connection->owner->tls_problem, sizeof connection->owner->tls_problem, "%s",
                   is_refusal ? tls_problem() : "");
    channel_close(&connection->channel);
    connection->input.start = connection->input.end = 0;
    connection->owner->last_error = error;
    connection->owner->last_lost = connection->target;
    change(connection, CONNECTION_CLOSED);
}

static bool has_unsent(const struct connection *connection)
{
    return connection->output.start < connection->output.end ||
           channel_has_unsent(&connection->channel);
}

static void shake_hands(struct connection *connection)
{
    if (channel_handshake(&connection->channel) == 0)
        change(connection, CONNECTION_IDLE);
    else if (errno != EAGAIN)
        lose(connection, errno);
    else if (channel_has_unsent(&connection->channel))
        event_add(connection->writable, NULL);
}

/* A write that fails is left for the read to discover, which gets the same news. */
static void flush(struct connection *connection)
{
    struct buffer *output = &connection->output;
    ssize_t written = channel_send(&connection->channel, output->bytes + output->start,
                                   output->end - output->start);
    if (written < 0 && errno != EAGAIN)
        return;
    if (written > 0)
        output->start += (size_t)written;
    if (has_unsent(connection))
        event_add(connection->writable, NULL);
}

/* False if the input cannot be the replies that are awaited. */
static bool take_answers(struct connection *connection)
{
    struct workload *workload = connection->owner->workload;
    struct buffer *input = &connection->input;
    int64_t now = clock_now();
    while (input->start < input->end) {
        if (connection->ended == connection->sent)
            return false;
        struct request *request = &connection->batch[connection->ended];
        struct answer answer;
        ssize_t taken = connection->options->wire->parse(
            input->bytes + input->start, input->end - input->start, request, &answer);
        if (taken == WIRE_GARBAGE)
            return false;
        if (taken == WIRE_INCOMPLETE)
            break;
        input->start += (size_t)taken;
        workload_answer(workload, request, &answer);
        if (answer.last) {
            workload_end(workload, request, now);
            connection->ended++;
        }
    }
    if (input->start > 0) {
        input->end -= input->start;
        memmove(input->bytes, input->bytes + input->start, input->end);
        input->start = 0;
    }
    return input->end < input->capacity;
}

static void on_readable(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    struct connection *connection = context;
    if (connection->state == CONNECTION_OPENING) {
        shake_hands(connection);
        return;
    }
    struct buffer *input = &connection->input;
    ssize_t got = channel_receive(&connection->channel, input->bytes + input->end,
                                  input->capacity - input->end);
    if (got < 0 && errno == EAGAIN)
        return;
    if (got <= 0) {
        lose(connection, got < 0 ? errno : ECONNRESET);
        return;
    }

    input->end += (size_t)got;
    if (!take_answers(connection)) {
        workload_garbage(connection->owner->workload);
        lose(connection, EPROTO);
    } else if (connection->ended < connection->sent) {
        return;
    } else if (has_unsent(connection)) {
        /* A value was refused before all of it was sent: the next request has no place to start. */
        lose(connection, EMSGSIZE);
    } else {
        change(connection, CONNECTION_IDLE);
    }
}

static void on_writable(evutil_socket_t fd, short events, void *context)
{
    (void)events;
    struct connection *connection = context;
    if (connection->state != CONNECTION_OPENING) {
        flush(connection);
        return;
    }
    int error = 0;
    getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    if (error || event_add(connection->readable, NULL) != 0)
        lose(connection, error ? error : ENOMEM);
    else
        shake_hands(connection);
}

static void set_deadline(struct connection *connection, int64_t now)
{
    connection->deadline = now + (int64_t)(connection->options->timeout * SECOND);
}

static void open_socket(struct connection *connection, int64_t now)
{
    const struct address *address = &connection->target->address;
    int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK, 0);
    connection->state = CONNECTION_OPENING;
    connection->channel = (struct channel){.fd = fd};
    if (fd < 0 ||
        channel_open(&connection->channel, fd, connection->options->tls,
                     connection->target->host) != 0 ||
        (connect(fd, &address->any, address->len) != 0 && errno != EINPROGRESS)) {
        lose(connection, errno);
        return;
    }
    if (address->any.sa_family != AF_UNIX)
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));

    struct event_base *base = connection->owner->base;
    event_assign(connection->readable, base, fd, EV_READ | EV_PERSIST, on_readable, connection);
    event_assign(connection->writable, base, fd, EV_WRITE, on_writable, connection);
    event_add(connection->writable, NULL);
    set_deadline(connection, now);
}

void connection_tend(struct connection *connection, int64_t now)
{
    if (connection->state == CONNECTION_CLOSED)
        open_socket(connection, now);
    else if (connection->state != CONNECTION_IDLE && now > connection->deadline)
        lose(connection, ETIMEDOUT);
}

struct request *connection_batch(struct connection *connection)
{
    assert(connection->state == CONNECTION_IDLE);
    return connection->batch;
}

void connection_send(struct connection *connection, uint32_t count, int64_t now)
{
    assert(connection->state == CONNECTION_IDLE && count > 0);
    struct buffer *output = &connection->output;
    const struct keys *keys = &connection->owner->workload->keys;
    char *end = output->bytes;
    for (uint32_t i = 0; i < count; i++)
        end = connection->options->wire->encode(end, &connection->batch[i], keys);
    output->start = 0;
    output->end = (size_t)(end - output->bytes);
    assert(output->end < output->capacity);

    connection->sent = count;
    connection->ended = 0;
    connection->state = CONNECTION_BUSY;
    set_deadline(connection, now);
    flush(connection);
}
