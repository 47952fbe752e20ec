/* They are the $LISTEN_FDS descriptors after stderr, if $LISTEN_PID names this process. */
#include "os/inherited.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum { FIRST = STDERR_FILENO + 1, COUNT_MAX = 1 << 16 };

static bool rest_closed;

static long number_in(const char *variable)
{
    const char *text = getenv(variable);

    return text ? strtol(text, NULL, 10) : 0;
}

static int end_of_range(void)
{
    long count = rest_closed || number_in("LISTEN_PID") != getpid() ? 0 : number_in("LISTEN_FDS");

    return count > 0 && count <= COUNT_MAX ? FIRST + (int)count : FIRST;
}

/* Whatever came through exec lacks close-on-exec, and whatever is ours has it. */
static bool is_untaken(int fd)
{
    return fcntl(fd, F_GETFD) == 0;
}

static bool is_bound_to(int fd, const struct address *address)
{
    struct address own = {.len = sizeof own.local};

    return getsockname(fd, &own.any, &own.len) == 0 && address_equal(&own, address);
}

int inherited_take(const struct address *address)
{
    for (int fd = FIRST, end = end_of_range(); fd < end; fd++) {
        if (is_untaken(fd) && is_bound_to(fd, address)) {
            fcntl(fd, F_SETFD, FD_CLOEXEC);
            fcntl(fd, F_SETFL, O_NONBLOCK);
            return fd;
        }
    }
    return -1;
}

void inherited_close_rest(void)
{
    for (int fd = FIRST, end = end_of_range(); fd < end; fd++)
        if (is_untaken(fd))
            close(fd);
    rest_closed = true;
}
