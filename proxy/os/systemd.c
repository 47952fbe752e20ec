/* The protocol is one datagram to $NOTIFY_SOCKET, which is not worth linking libsystemd for. */
#include "os/systemd.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "os/fd_message.h"

#define KEPT_NAME "FDNAME=port"

enum { NO_ATTACHMENT = -1 };

/* A proxy with many ports may fill the queue, but a stuck reader must not hold it up for long. */
static bool send_soon(int fd, const struct msghdr *message)
{
    const struct timeval patience = {.tv_usec = 100 * MILLISECOND};

    return setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0 &&
           sendmsg(fd, message, 0) >= 0;
}

static void systemd(const char *state, int attachment)
{
    const char *path = getenv("NOTIFY_SOCKET");
    if (!path || !*path)
        return;

    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t path_len = strlen(path);
    if (path_len > sizeof address.sun_path) {
        log_warn("cannot notify systemd: NOTIFY_SOCKET is too long");
        return;
    }
    memcpy(address.sun_path, path, path_len);
    if (path[0] == '@')
        address.sun_path[0] = '\0';

    struct fd_message fd_message;
    struct msghdr *message = fd_message_pack(&fd_message, state, &attachment,
                                             attachment == NO_ATTACHMENT ? 0 : sizeof attachment);
    message->msg_name = &address;
    message->msg_namelen = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + path_len);

    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || !send_soon(fd, message))
        log_warn("cannot notify systemd at %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
}

void systemd_ready(void)
{
    systemd("READY=1", NO_ATTACHMENT);
}

void systemd_reloading(void)
{
    char state[64];

    snprintf(state, sizeof state, "RELOADING=1\nMONOTONIC_USEC=%" PRId64, clock_now());
    systemd(state, NO_ATTACHMENT);
}

void systemd_stopping(void)
{
    systemd("STOPPING=1", NO_ATTACHMENT);
}

void systemd_keep_socket(int listening)
{
    systemd("FDSTORE=1\n" KEPT_NAME, listening);
}

void systemd_release_sockets(void)
{
    systemd("FDSTOREREMOVE=1\n" KEPT_NAME, NO_ATTACHMENT);
}
