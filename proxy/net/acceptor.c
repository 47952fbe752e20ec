#include "net/acceptor.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>

#include "base/log.h"

enum { ACCEPTS_A_TURN = 256, LONGEST_QUEUE = 65536 };

static void accept_up_to(struct acceptor *acceptor, int count)
{
    static const struct timeval rest = {.tv_usec = 100 * MILLISECOND};
    int socket = event_get_fd(acceptor->readable);
    while (count-- > 0) {
        int fd = accept4(socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0) {
            /* A unix socket refuses the option, and has no need of it. */
            setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
            acceptor->accepted(acceptor, fd);
        } else if (errno == EAGAIN) {
            return;
        } else if (errno != ECONNABORTED && errno != EINTR) {
            /* The connection stays queued, so without a rest the loop would spin on it. */
            log_warn("cannot accept a client: %s", strerror(errno));
            event_del(acceptor->readable);
            event_add(acceptor->rest, &rest);
            return;
        }
    }
}

static void on_event(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    struct acceptor *acceptor = context;
    if (events & EV_TIMEOUT)
        event_add(acceptor->readable, NULL);
    else
        accept_up_to(acceptor, ACCEPTS_A_TURN);
}

bool acceptor_start(struct acceptor *acceptor, struct loop *loop, int socket)
{
    acceptor->readable = event_new(loop->base, socket, EV_READ | EV_PERSIST, on_event, acceptor);
    acceptor->rest = evtimer_new(loop->base, on_event, acceptor);
    return acceptor->readable && acceptor->rest && event_add(acceptor->readable, NULL) == 0;
}

void acceptor_accept_queued(struct acceptor *acceptor)
{
    accept_up_to(acceptor, LONGEST_QUEUE);
}

void acceptor_stop(struct acceptor *acceptor)
{
    if (acceptor->readable)
        event_free(acceptor->readable);
    if (acceptor->rest)
        event_free(acceptor->rest);
    acceptor->readable = acceptor->rest = NULL;
}
