#include "os/takeover.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/log.h"
#include "os/fd_message.h"

enum { BACKLOG = 8, TAKE_SECONDS = 5, REST_SECONDS = 1 };

struct sockets {
    int listening;
    int rendezvous; /* the abstract one */
};

struct takeover {
    struct sockets sockets;
    struct event *caller;
    struct event *rest; /* in place of `caller` while there is no descriptor to accept with */
};

static void close_keeping_errno(int fd)
{
    int saved_errno = errno;
    close(fd);
    errno = saved_errno;
}

/* A unix socket goes by its inode: its path may not fit, and may be spelled in many ways. */
static bool rendezvous_place(struct address *place, const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE];
    struct stat file;

    if (address->any.sa_family != AF_UNIX)
        address_format(address, text);
    else if (stat(address->local.sun_path, &file) == 0)
        snprintf(text, sizeof text, "%ju.%ju", (uintmax_t)file.st_dev, (uintmax_t)file.st_ino);
    else
        return false;

    *place = (struct address){.local.sun_family = AF_UNIX};
    char *name = place->local.sun_path + 1;
    int len = snprintf(name, sizeof place->local.sun_path - 1, "ringway/%.96s", text);
    place->len = (socklen_t)(name + len - (char *)&place->local);
    return true;
}

static bool is_same_user(int peer)
{
    struct ucred credentials;
    socklen_t len = sizeof credentials;

    return getsockopt(peer, SOL_SOCKET, SO_PEERCRED, &credentials, &len) == 0 &&
           credentials.uid == geteuid();
}

static void send_sockets(int peer, struct sockets sockets)
{
    struct fd_message fd_message;
    const struct msghdr *message = fd_message_pack(&fd_message, "p", &sockets, sizeof sockets);

    if (sendmsg(peer, message, MSG_NOSIGNAL | MSG_DONTWAIT) < 0)
        log_warn("cannot pass a port on: %s", strerror(errno));
}

static void on_caller(evutil_socket_t rendezvous, short what, void *context)
{
    struct takeover *takeover = context;
    (void)what;

    int peer = accept4(rendezvous, NULL, NULL, SOCK_CLOEXEC);
    if (peer >= 0) {
        if (is_same_user(peer))
            send_sockets(peer, takeover->sockets);
        else
            log_warn("refused to pass a port to a process of another user");
        close(peer);
    } else if (errno != EAGAIN) {
        log_warn("cannot pass a port on yet: %s", strerror(errno));
        event_del(takeover->caller);
        event_add(takeover->rest, &(struct timeval){.tv_sec = REST_SECONDS});
    }
}

static void on_rested(evutil_socket_t fd, short what, void *context)
{
    struct takeover *takeover = context;
    (void)fd, (void)what;

    event_add(takeover->caller, NULL);
}

/* Every holder keeps a read lock on the rendezvous socket. The kernel lifts it however the process
 * ends, so the locks tell who is left, even after a successor fails half-way. Takes over
 * sockets.rendezvous, on failure too. */
static struct takeover *hold(struct event_base *base, struct sockets sockets)
{
    struct takeover *takeover = calloc(1, sizeof *takeover);
    if (!takeover) {
        close_keeping_errno(sockets.rendezvous);
        return NULL;
    }
    takeover->sockets = sockets;
    takeover->caller =
        event_new(base, sockets.rendezvous, EV_READ | EV_PERSIST, on_caller, takeover);
    takeover->rest = evtimer_new(base, on_rested, takeover);
    if (!takeover->caller || !takeover->rest || event_add(takeover->caller, NULL) < 0 ||
        fcntl(sockets.rendezvous, F_SETLK, &(struct flock){.l_type = F_RDLCK}) < 0)
        takeover_withdraw(&takeover);
    return takeover;
}

bool takeover_is_shared(const struct takeover *takeover)
{
    struct flock other = {.l_type = F_WRLCK};

    return fcntl(takeover->sockets.rendezvous, F_GETLK, &other) == 0 && other.l_type != F_UNLCK;
}

struct takeover *takeover_offer(struct event_base *base, const struct address *address,
                                int listening)
{
    struct address place;
    if (!rendezvous_place(&place, address))
        return NULL;

    int rendezvous = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (rendezvous < 0)
        return NULL;
    if (bind(rendezvous, &place.any, place.len) < 0 || listen(rendezvous, BACKLOG) < 0) {
        close_keeping_errno(rendezvous);
        return NULL;
    }
    return hold(base, (struct sockets){.listening = listening, .rendezvous = rendezvous});
}

/* These three return 0 or an errno. */

static int receive_sockets(int peer, struct sockets *sockets)
{
    struct fd_message fd_message;
    char byte;

    if (recvmsg(peer, fd_message_empty(&fd_message, &byte, 1), MSG_CMSG_CLOEXEC) < 0)
        return errno;
    const struct cmsghdr *header = CMSG_FIRSTHDR(&fd_message.message);
    bool has_sockets = header && header->cmsg_type == SCM_RIGHTS;
    if (has_sockets)
        memcpy(sockets, CMSG_DATA(header), sizeof *sockets);
    if (has_sockets && header->cmsg_len == CMSG_LEN(sizeof *sockets))
        return 0;
    if (has_sockets && header->cmsg_len == CMSG_LEN(sizeof sockets->listening))
        close(sockets->listening);
    return fd_message.message.msg_flags & MSG_CTRUNC ? EMFILE : EPROTO;
}

static int ask(int peer, const struct address *place, struct sockets *sockets)
{
    const struct timeval patience = {.tv_sec = TAKE_SECONDS};

    if (setsockopt(peer, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) < 0 ||
        setsockopt(peer, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) < 0 ||
        connect(peer, &place->any, place->len) < 0)
        return errno;
    return is_same_user(peer) ? receive_sockets(peer, sockets) : EPERM;
}

static int fetch(const struct address *address, struct sockets *sockets)
{
    struct address place;
    if (!rendezvous_place(&place, address))
        return errno;

    int peer = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (peer < 0)
        return errno;
    int error = ask(peer, &place, sockets);
    close(peer);

    /* A reset means that the last holder left while we waited. */
    if (error == ECONNREFUSED || error == ECONNRESET)
        return ENOENT;
    return error == EAGAIN ? ETIMEDOUT : error;
}

struct takeover *takeover_accept(struct event_base *base, const struct address *address,
                                 int *listening)
{
    struct sockets sockets = {-1, -1};
    int error = fetch(address, &sockets);
    if (error) {
        errno = error;
        return NULL;
    }

    struct takeover *takeover = hold(base, sockets);
    if (takeover)
        *listening = sockets.listening;
    else
        close_keeping_errno(sockets.listening);
    return takeover;
}

void takeover_withdraw(struct takeover **takeover)
{
    if (!*takeover)
        return;
    if ((*takeover)->caller)
        event_free((*takeover)->caller);
    if ((*takeover)->rest)
        event_free((*takeover)->rest);
    close_keeping_errno((*takeover)->sockets.rendezvous);
    free(*takeover);
    *takeover = NULL;
}
