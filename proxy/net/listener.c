#include "net/listener.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>

#include "base/log.h"

enum { ACCEPTS_A_TURN = 256, LONGEST_QUEUE = 65536 };

static void accept_up_to(struct listener *listener, int count)
{
    static const struct timeval rest = {.tv_usec = 100 * MILLISECOND};
    int socket = event_get_fd(listener->readable);
    while (count-- > 0) {
        int fd = accept4(socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0) {
            /* A unix socket refuses the option, and has no need of it. */
            setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
            listener->accepted(listener, fd);
        } else if (errno == EAGAIN) {
            return;
        } else if (errno != ECONNABORTED && errno != EINTR) {
            /* The connection stays queued, so without a rest the loop would spin on it. */
            log_warn("cannot accept a client: %s", strerror(errno));
            event_del(listener->readable);
            event_add(listener->rest, &rest);
            return;
        }
    }
}

static void on_event(evutil_socket_t fd, short events, void *context)
{
    (void)fd;
    struct listener *listener = context;
    if (events & EV_TIMEOUT)
        event_add(listener->readable, NULL);
    else
        accept_up_to(listener, ACCEPTS_A_TURN);
}

bool listener_start(struct listener *listener, struct loop *loop, int socket)
{
    listener->readable = event_new(loop->base, socket, EV_READ | EV_PERSIST, on_event, listener);
    listener->rest = evtimer_new(loop->base, on_event, listener);
    return listener->readable && listener->rest && event_add(listener->readable, NULL) == 0;
}

void listener_accept_queued(struct listener *listener)
{
    accept_up_to(listener, LONGEST_QUEUE);
}

void listener_stop(struct listener *listener)
{
    if (listener->readable)
        event_free(listener->readable);
    if (listener->rest)
        event_free(listener->rest);
    listener->readable = listener->rest = NULL;
}
