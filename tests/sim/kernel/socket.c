/* In place of os/socket.c, os/socket_batch.c and os/port.c. */
#include "os/socket.h"

#include <stdlib.h>
#include <string.h>

#include "descriptor.h"
#include "os/port.h"

static struct socket *socket_of(int fd)
{
    return descriptor_of(fd)->socket;
}

static int fail_with(int error)
{
    errno = error;
    return -1;
}

int socket_dial(const struct address *address)
{
    if (address->len == 0)
        return fail_with(EAFNOSUPPORT);
    return descriptor_open(network_dial(process_self()->host, address));
}

int socket_dial_result(int fd)
{
    return socket_of(fd)->error;
}

int socket_accept(int listening)
{
    struct socket *socket = network_accept(socket_of(listening));
    return socket ? descriptor_open(socket) : fail_with(EAGAIN);
}

ssize_t socket_receive(int fd, void *to, size_t room)
{
    struct socket *socket = socket_of(fd);
    size_t len = socket->input.len < room ? socket->input.len : room;
    if (len == 0)
        return socket->has_ended ? 0 : fail_with(socket->error ? socket->error : EAGAIN);
    memcpy(to, socket->input.data, len);
    network_consume(socket, len);
    return (ssize_t)len;
}

ssize_t socket_send(int fd, const struct iovec *pieces, size_t count)
{
    struct socket *socket = socket_of(fd);
    if (socket->error || network_room(socket) == 0)
        return fail_with(socket->error ? socket->error : EAGAIN);
    size_t sent = 0;
    for (size_t i = 0, room; i < count && (room = network_room(socket)) > 0; i++) {
        size_t len = pieces[i].iov_len < room ? pieces[i].iov_len : room;
        network_send(socket, pieces[i].iov_base, len);
        sent += len;
    }
    return (ssize_t)sent;
}

size_t socket_untaken(int fd)
{
    return socket_of(fd)->unread;
}

void socket_end_output(int fd)
{
    network_end_output(socket_of(fd));
}

void socket_reset_on_close(int fd)
{
    socket_of(fd)->resets_on_close = true;
}

void socket_close(int fd)
{
    descriptor_close(descriptor_of(fd));
}

/* Batches */

struct socket_batcher {
    char unused;
};

struct socket_batcher *socket_batcher_create(void)
{
    return allocate(sizeof(struct socket_batcher));
}

void socket_batcher_destroy(struct socket_batcher **batcher)
{
    free(*batcher);
    *batcher = NULL;
}

void socket_send_batch(struct socket_batcher **batcher, struct batched_send *sends, size_t count)
{
    (void)batcher;
    for (struct batched_send *send = sends; send < sends + count; send++) {
        if (send->count == 0 || send->count > BATCH_PIECES_MAX)
            send->result = BATCH_NOT_SENT;
        else if ((send->result = socket_send(send->fd, send->pieces, send->count)) < 0)
            send->result = -errno;
    }
}

/* Ports. The admin port needs no socket, as its reports are taken directly. */

struct port {
    int fd;
};

struct port *port_open(struct event_base *base, const struct address *address,
                       const struct port_options *options, char error[PORT_ERROR_SIZE])
{
    (void)base, (void)options, (void)error;
    unsigned host = process_self()->host;
    struct address own = network_address_of(host);
    struct port *port = allocate(sizeof *port);
    port->fd = address_equal(address, &own) ? descriptor_open(network_listen(host)) : -1;
    return port;
}

void port_update(const struct port *port, const struct port_options *old,
                 const struct port_options *options)
{
    (void)port, (void)old, (void)options;
}

int port_socket(const struct port *port)
{
    return port->fd;
}

bool port_is_shared(const struct port *port)
{
    (void)port;
    return false;
}

void port_close(struct port **port)
{
    if (*port && (*port)->fd >= 0)
        socket_close((*port)->fd);
    free(*port);
    *port = NULL;
}
