#include "os/socket.h"

#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { SEND_FLAGS = MSG_NOSIGNAL | MSG_DONTWAIT };

/* A unix socket refuses the option, and has no need of it. */
static void send_without_delay(int fd)
{
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

int socket_dial(const struct address *address)
{
    int fd = socket(address->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    send_without_delay(fd);
    if (connect(fd, &address->any, address->len) == 0 || errno == EINPROGRESS)
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

int socket_dial_result(int fd)
{
    int error = 0;
    socklen_t len = sizeof error;
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &len) == 0 ? error : errno;
}

int socket_accept(int listening)
{
    int fd = accept4(listening, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd >= 0)
        send_without_delay(fd);
    return fd;
}

/* The C library's recv and send are cancellation points, which in a threaded program costs two
 * locked instructions a call, and nothing here is ever cancelled. AddressSanitizer checks only the
 * library's. */
#if defined(SYS_recvfrom) && !defined(__SANITIZE_ADDRESS__)
#define recv(fd, to, room, flags) syscall(SYS_recvfrom, (long)(fd), to, room, 0L, NULL, NULL)
#define send(fd, from, len, flags)                                                                 \
    syscall(SYS_sendto, (long)(fd), from, len, (long)(flags), NULL, 0L)
#endif

ssize_t socket_receive(int fd, void *to, size_t room)
{
    return recv(fd, to, room, 0);
}

ssize_t socket_send(int fd, const struct iovec *pieces, size_t count)
{
    if (count == 1)
        return send(fd, pieces->iov_base, pieces->iov_len, SEND_FLAGS);
    struct msghdr message = {.msg_iov = (struct iovec *)pieces, .msg_iovlen = count};
    return sendmsg(fd, &message, SEND_FLAGS);
}

size_t socket_untaken(int fd)
{
    int len;
    return ioctl(fd, SIOCOUTQ, &len) == 0 ? (size_t)len : 0;
}

void socket_end_output(int fd)
{
    shutdown(fd, SHUT_WR);
}

void socket_reset_on_close(int fd)
{
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &(struct linger){.l_onoff = 1}, sizeof(struct linger));
}

void socket_close(int fd)
{
    close(fd);
}
