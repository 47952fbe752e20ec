#include "os/port.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "os/inherited.h"
#include "os/takeover.h"

struct port {
    struct address address;
    int socket;
    bool bound;
    struct takeover *takeover; /* NULL if none could be made */
};

static bool is_unix(const struct address *address)
{
    return address->any.sa_family == AF_UNIX;
}

static int new_socket(const struct address *address)
{
    return socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/* Only a refused connection proves that nobody listens. Other kinds of file are never ours. */
static void remove_if_abandoned(const struct address *address)
{
    struct stat file;
    if (!is_unix(address) || lstat(address->local.sun_path, &file) < 0 || !S_ISSOCK(file.st_mode))
        return;

    int probe = new_socket(address);
    if (probe < 0)
        return;
    if (connect(probe, &address->any, address->len) < 0 && errno == ECONNREFUSED)
        unlink(address->local.sun_path);
    close(probe);
}

static bool enable(int fd, int level, int option)
{
    return setsockopt(fd, level, option, &(int){1}, sizeof(int)) == 0;
}

/* SO_REUSEPORT is left off, so that a second proxy started by accident fails. IPV6_V6ONLY lets a
 * file name both 0.0.0.0 and [::]. Clients inherit SO_KEEPALIVE, without which an idle one whose
 * machine has vanished would stay for ever. */
static bool bind_afresh(struct port *port)
{
    const struct address *address = &port->address;

    remove_if_abandoned(address);
    port->socket = new_socket(address);
    if (port->socket < 0 || !enable(port->socket, SOL_SOCKET, SO_REUSEADDR) ||
        !enable(port->socket, SOL_SOCKET, SO_KEEPALIVE))
        return false;
    if (address->any.sa_family == AF_INET6 && !enable(port->socket, IPPROTO_IPV6, IPV6_V6ONLY))
        return false;
    return bind(port->socket, &address->any, address->len) == 0;
}

/* The mode is set first: nobody can connect before listen. */
static bool start_listening(const struct port *port, const struct port_options *options)
{
    if (is_unix(&port->address) && options->mode &&
        chmod(port->address.local.sun_path, options->mode) < 0)
        return false;
    return listen(port->socket, (int)options->backlog) == 0;
}

static struct port *fail(struct port *port, const char *verb, const char *cause,
                         char error[PORT_ERROR_SIZE])
{
    char text[ADDRESS_TEXT_SIZE];

    snprintf(error, PORT_ERROR_SIZE, "cannot %s %s: %s", verb, address_format(&port->address, text),
             cause);
    port_close(&port);
    return NULL;
}

struct port *port_open(struct event_base *base, const struct address *address,
                       const struct port_options *options, char error[PORT_ERROR_SIZE])
{
    char text[ADDRESS_TEXT_SIZE];
    struct port *port = malloc(sizeof *port);
    if (!port) {
        snprintf(error, PORT_ERROR_SIZE, "out of memory");
        return NULL;
    }
    *port = (struct port){.address = *address, .socket = inherited_take(address)};

    if (port->socket < 0 && options->takeover) {
        port->takeover = takeover_accept(base, address, &port->socket);
        if (!port->takeover && errno != ENOENT)
            return fail(port, "take over",
                        errno == EPERM ? "another user holds it" : strerror(errno), error);
    }
    port->bound = port->socket >= 0 || bind_afresh(port);
    if (!port->bound || !start_listening(port, options))
        return fail(port, "listen on", strerror(errno), error);

    address_format(address, text);
    if (port->takeover) {
        log_info("took over %s", text);
        return port;
    }
    /* Any user can occupy an abstract name, which must not keep the proxy from serving. */
    port->takeover = takeover_offer(base, address, port->socket);
    if (!port->takeover)
        log_warn("--takeover will not work for %s: %s", text, strerror(errno));
    return port;
}

void port_update(const struct port *port, const struct port_options *old,
                 const struct port_options *options)
{
    const char *path = port->address.local.sun_path;
    if (options->backlog != old->backlog)
        listen(port->socket, (int)options->backlog);
    if (options->mode != old->mode && options->mode != 0 && chmod(path, options->mode) != 0)
        log_warn("cannot change the mode of %s: %s", path, strerror(errno));
}

int port_socket(const struct port *port)
{
    return port->socket;
}

bool port_is_shared(const struct port *port)
{
    return port->takeover && takeover_is_shared(port->takeover);
}

void port_close(struct port **port)
{
    if (!*port)
        return;
    takeover_withdraw(&(*port)->takeover);
    if ((*port)->socket >= 0)
        close((*port)->socket);
    if ((*port)->bound)
        remove_if_abandoned(&(*port)->address);
    free(*port);
    *port = NULL;
}
