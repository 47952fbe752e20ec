#include "network.h"

#include <arpa/inet.h>
#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum { FIRST_ADDRESS = 0x0a000001, PORT = 11211 };

enum packet_kind { PACKET_SYN, PACKET_SYN_ACK, PACKET_DATA, PACKET_FIN, PACKET_RESET };

struct packet {
    STAILQ_ENTRY(packet) link;
    struct socket *from;
    enum packet_kind kind;
    bool is_held_up; /* by a block or a thin link, so only its sender's kernel has it */
    int64_t due;
    size_t len;
    char data[];
};

struct path {
    STAILQ_HEAD(, packet) packets;
    struct alarm arrival;
    int64_t delay;
    int64_t rate;
    int64_t busy_until;
    int blocks;
};

static struct path paths[HOSTS][HOSTS];
static struct socket *listeners[HOSTS];
static struct socket **sockets;
static size_t socket_count;
static int64_t usual_latency;
static unsigned packets_to_a_late_one;
static size_t send_window;

static struct socket *create_socket(unsigned host, enum socket_state state)
{
    struct socket *socket = allocate(sizeof *socket);
    *socket = (struct socket){.fd = (int)socket_count, .host = host, .state = state};
    sockets = make_room(sockets, socket_count, sizeof(struct socket *));
    return sockets[socket_count++] = socket;
}

static void notify(struct socket *socket)
{
    if (socket->ready && socket->state != SOCKET_CLOSED)
        socket->ready(socket);
}

/* Packets */

static void await_first(struct path *path)
{
    const struct packet *first = STAILQ_FIRST(&path->packets);
    if (first && path->blocks == 0)
        alarm_set(&path->arrival, first->due > world_now() ? first->due - world_now() : 0);
}

static void transmit(struct socket *from, enum packet_kind kind, const void *data, size_t len)
{
    struct path *path = &paths[from->host][from->peer->host];
    struct packet *packet = allocate(sizeof *packet + len);
    packet->from = from;
    packet->kind = kind;
    packet->is_held_up = path->blocks > 0 || path->rate > 0;
    packet->due = world_now() + path->delay + draw_between(usual_latency / 2, usual_latency * 2);
    if (packets_to_a_late_one > 0 && one_in(packets_to_a_late_one))
        packet->due += draw_between(0, 6 * usual_latency);
    if (path->rate > 0) {
        path->busy_until = path->busy_until > world_now() ? path->busy_until : world_now();
        path->busy_until += (int64_t)len * SECOND / path->rate;
        packet->due += path->busy_until - world_now();
    }
    packet->len = len;
    if (len > 0)
        memcpy(packet->data, data, len);
    STAILQ_INSERT_TAIL(&path->packets, packet, link);
    await_first(path);
}

static void answer_syn(struct socket *socket)
{
    struct socket *listening = listeners[socket->host];
    transmit(socket, listening ? PACKET_SYN_ACK : PACKET_RESET, NULL, 0);
    socket->state = listening ? SOCKET_OPEN : SOCKET_CLOSED;
    if (!listening)
        return;
    struct socket *last = listening;
    while (last->next_queued)
        last = last->next_queued;
    last->next_queued = socket;
    notify(listening);
}

static void receive(struct socket *socket, const struct packet *packet)
{
    switch (packet->kind) {
    case PACKET_SYN:
        answer_syn(socket);
        break;
    case PACKET_SYN_ACK:
        socket->state = SOCKET_OPEN;
        break;
    case PACKET_DATA:
        bytes_append(&socket->input, packet->data, packet->len);
        world_digest_add(packet->data, packet->len);
        break;
    case PACKET_FIN:
        socket->has_ended = true;
        break;
    case PACKET_RESET:
        socket->error = socket->state == SOCKET_CONNECTING ? ECONNREFUSED : ECONNRESET;
        break;
    }
    notify(socket);
}

/* A socket that was reset sends nothing again. What had already arrived can still be read, which is
 * how a stalled server comes to apply a write late. */
static void deliver_first(struct alarm *alarm)
{
    struct path *path = CONTAINER_OF(alarm, struct path, arrival);
    struct packet *packet = STAILQ_FIRST(&path->packets);
    struct socket *from = packet->from;
    STAILQ_REMOVE_HEAD(&path->packets, link);
    bool is_lost = packet->is_held_up && packet->kind != PACKET_RESET &&
                   from->state == SOCKET_CLOSED && from->resets_on_close;
    if (!is_lost && from->peer->state != SOCKET_CLOSED && !from->peer->error)
        receive(from->peer, packet);
    else if (!is_lost && packet->kind == PACKET_DATA)
        transmit(from->peer, PACKET_RESET, NULL, 0);
    free(packet);
    await_first(path);
}

void network_begin(int64_t latency, unsigned late_one_in, size_t window)
{
    usual_latency = latency;
    packets_to_a_late_one = late_one_in;
    send_window = window;
    for (unsigned from = 0; from < HOSTS; from++) {
        for (unsigned to = 0; to < HOSTS; to++) {
            STAILQ_INIT(&paths[from][to].packets);
            paths[from][to].arrival.ring = deliver_first;
        }
    }
}

/* Sockets */

struct address network_address_of(unsigned host)
{
    struct sockaddr_in ip = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(FIRST_ADDRESS + host)};
    struct address address;
    address_from_ip(&address, (struct sockaddr *)&ip, PORT);
    return address;
}

struct socket *network_listen(unsigned host)
{
    assert(!listeners[host]);
    return listeners[host] = create_socket(host, SOCKET_LISTENING);
}

struct socket *network_accept(struct socket *listening)
{
    struct socket *socket = listening->next_queued;
    if (socket)
        listening->next_queued = socket->next_queued;
    return socket;
}

struct socket *network_dial(unsigned from, const struct address *to)
{
    unsigned host = ntohl(to->v4.sin_addr.s_addr) - FIRST_ADDRESS;
    assert(to->len > 0 && host < HOSTS);
    struct socket *socket = create_socket(from, SOCKET_CONNECTING);
    socket->peer = create_socket(host, SOCKET_CONNECTING);
    socket->peer->peer = socket;
    transmit(socket, PACKET_SYN, NULL, 0);
    return socket;
}

size_t network_room(const struct socket *socket)
{
    return socket->state == SOCKET_OPEN && socket->unread < send_window
               ? send_window - socket->unread
               : 0;
}

void network_send(struct socket *socket, const void *bytes, size_t len)
{
    assert(socket->state == SOCKET_OPEN);
    size_t first = len > 1 && one_in(16) ? 1 + draw_below(len - 1) : len;
    socket->unread += len;
    transmit(socket, PACKET_DATA, bytes, first);
    if (first < len)
        transmit(socket, PACKET_DATA, (const char *)bytes + first, len - first);
}

void network_consume(struct socket *socket, size_t len)
{
    bool was_full = network_room(socket->peer) == 0;
    bytes_consume(&socket->input, len);
    socket->peer->unread -= len;
    if (was_full)
        notify(socket->peer);
}

void network_take_input(struct socket *socket, struct bytes *to)
{
    if (socket->input.len == 0)
        return;
    bytes_append(to, socket->input.data, socket->input.len);
    network_consume(socket, socket->input.len);
}

void network_end_output(struct socket *socket)
{
    transmit(socket, PACKET_FIN, NULL, 0);
}

static void close_connection(struct socket *socket)
{
    socket->resets_on_close |= socket->input.len > 0 || socket->state == SOCKET_CONNECTING;
    transmit(socket, socket->resets_on_close ? PACKET_RESET : PACKET_FIN, NULL, 0);
    socket->state = SOCKET_CLOSED;
    bytes_clear(&socket->input);
}

void network_close(struct socket *socket)
{
    assert(socket->state != SOCKET_CLOSED);
    if (socket->state != SOCKET_LISTENING) {
        close_connection(socket);
        return;
    }
    for (struct socket *queued; (queued = network_accept(socket));) {
        queued->resets_on_close = true;
        close_connection(queued);
    }
    socket->state = SOCKET_CLOSED;
    listeners[socket->host] = NULL;
}

/* Faults */

void network_block(unsigned from, unsigned to, int amount)
{
    struct path *path = &paths[from][to];
    struct packet *packet;
    path->blocks += amount;
    STAILQ_FOREACH (packet, &path->packets, link)
        packet->is_held_up = true;
    alarm_cancel(&path->arrival);
    await_first(path);
}

void network_delay(unsigned from, unsigned to, int64_t amount)
{
    paths[from][to].delay += amount;
}

void network_limit(unsigned from, unsigned to, int64_t rate)
{
    paths[from][to].rate = rate;
    paths[from][to].busy_until = 0;
}

void network_reset(unsigned a, unsigned b)
{
    for (size_t fd = 0; fd < socket_count; fd++) {
        struct socket *socket = sockets[fd];
        if (socket->state == SOCKET_OPEN && ((socket->host == a && socket->peer->host == b) ||
                                             (socket->host == b && socket->peer->host == a))) {
            socket->error = ECONNRESET;
            notify(socket);
        }
    }
}
