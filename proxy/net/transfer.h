/* recv and send for the request path. Any thread.
 *
 * The C library's are cancellation points, which in a threaded program costs two locked
 * instructions a call, and nothing here is ever cancelled. AddressSanitizer checks only the
 * library's. */
#ifndef NET_TRANSFER_H
#define NET_TRANSFER_H

#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#if defined(SYS_recvfrom) && !defined(__SANITIZE_ADDRESS__)

static inline ssize_t transfer_in(int fd, void *to, size_t room)
{
    return syscall(SYS_recvfrom, (long)fd, to, room, 0L, NULL, NULL);
}

static inline ssize_t transfer_out(int fd, const void *from, size_t len, int flags)
{
    return syscall(SYS_sendto, (long)fd, from, len, (long)flags, NULL, 0L);
}

#else

#define transfer_in(fd, to, room) recv(fd, to, room, 0)
#define transfer_out send

#endif
#endif
