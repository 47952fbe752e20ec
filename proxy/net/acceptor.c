#include "net/acceptor.h"

#include <string.h>

#include "base/log.h"

#define PAUSE (100 * MILLISECOND)

enum { ACCEPTS_A_TURN = 256, LONGEST_QUEUE = 65536 };

static void accept_up_to(struct acceptor *acceptor, int count)
{
    while (count-- > 0) {
        int fd = socket_accept(acceptor->socket);
        if (fd >= 0) {
            acceptor->accepted(acceptor, fd);
        } else if (errno == EAGAIN) {
            return;
        } else if (errno != ECONNABORTED && errno != EINTR) {
            /* The connection stays queued, so without a pause the loop would spin on it. */
            log_warn("cannot accept a client: %s", strerror(errno));
            poller_watch(&acceptor->readable, false);
            acceptor->pause_left = PAUSE;
            return;
        }
    }
}

static bool tick(struct ticker *ticker, int64_t elapsed)
{
    struct acceptor *acceptor = CONTAINER_OF(ticker, struct acceptor, ticker);
    if (acceptor->pause_left > 0 && (acceptor->pause_left -= elapsed) <= 0 &&
        !poller_watch(&acceptor->readable, true))
        acceptor->pause_left = PAUSE;
    return acceptor->pause_left > 0;
}

static void on_readable(evutil_socket_t fd, short events, void *context)
{
    (void)fd, (void)events;
    accept_up_to(context, ACCEPTS_A_TURN);
}

bool acceptor_start(struct acceptor *acceptor, struct loop *loop, int socket)
{
    acceptor->socket = socket;
    acceptor->pause_left = 0;
    acceptor->ticker.tick = tick;
    loop_add_ticker(loop, &acceptor->ticker);
    poller_assign(loop->poller, &acceptor->readable, socket, EV_READ, on_readable, acceptor);
    return poller_watch(&acceptor->readable, true);
}

void acceptor_accept_queued(struct acceptor *acceptor)
{
    accept_up_to(acceptor, LONGEST_QUEUE);
}

void acceptor_stop(struct acceptor *acceptor)
{
    poller_watch(&acceptor->readable, false);
    loop_remove_ticker(&acceptor->ticker);
}
