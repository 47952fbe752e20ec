/* TCP between simulated hosts. Each direction between two hosts is a path, which keeps its packets
 * in order and can be slowed or blocked. Sockets last as long as the run does. */
#ifndef SIM_NETWORK_H
#define SIM_NETWORK_H

#include <sys/types.h>

#include "base/address.h"
#include "bytes.h"
#include "world.h"

enum { PROXIES_MAX = 5, SERVERS_MAX = 8 };

/* A proxy's host is its number. */
enum { FIRST_SERVER_HOST = PROXIES_MAX, CLIENT_HOST = FIRST_SERVER_HOST + SERVERS_MAX, HOSTS };

enum socket_state { SOCKET_LISTENING, SOCKET_CONNECTING, SOCKET_OPEN, SOCKET_CLOSED };

struct socket {
    int fd;
    unsigned host;
    enum socket_state state;
    int error;      /* the connection was refused or reset */
    bool has_ended; /* the peer sends no more */
    bool resets_on_close;
    struct bytes input;
    size_t unread; /* bytes sent that the peer has not taken */
    struct socket *peer;
    struct socket *next_queued; /* on a listening socket: the first to accept */

    /* The owner's. `ready` may be NULL, is called when anything has changed, and must not use the
     * network. */
    void (*ready)(struct socket *socket);
    void *owner;
};

/* One packet in `late_one_in` takes several times the latency, or with 0 none does. A proxy can
 * have about `window` bytes unread on one socket. */
void network_begin(int64_t latency, unsigned late_one_in, size_t window);

struct address network_address_of(unsigned host);

/* A host has one listening socket at a time. */
struct socket *network_listen(unsigned host);
struct socket *network_accept(struct socket *listening); /* or NULL */
struct socket *network_dial(unsigned from, const struct address *to);

size_t network_room(const struct socket *socket);
void network_send(struct socket *socket, const void *bytes, size_t len);
void network_consume(struct socket *socket, size_t len);
void network_take_input(struct socket *socket, struct bytes *to);
void network_end_output(struct socket *socket);
void network_close(struct socket *socket);

static inline bool network_is_readable(const struct socket *socket)
{
    if (socket->state == SOCKET_LISTENING)
        return socket->next_queued != NULL;
    return socket->input.len > 0 || socket->has_ended || socket->error;
}

/* Faults. Each of the first two is undone by its opposite amount. */
void network_block(unsigned from, unsigned to, int amount);
void network_delay(unsigned from, unsigned to, int64_t amount);

/* Lets the path carry so many bytes a second, or with 0 any number. */
void network_limit(unsigned from, unsigned to, int64_t rate);

/* Resets both ends of every connection between two hosts, as a firewall may. */
void network_reset(unsigned a, unsigned b);

#endif
