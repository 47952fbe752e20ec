#include "os/peer.h"

const char *peer_describe(int fd, char text[ADDRESS_TEXT_SIZE])
{
    struct address address = {.len = sizeof address.local};
    if (getpeername(fd, &address.any, &address.len) != 0)
        return "an unknown address";
    return address.any.sa_family == AF_UNIX ? "a unix socket" : address_format(&address, text);
}

void peer_stop_hearing(int fd)
{
    shutdown(fd, SHUT_RD);
}
