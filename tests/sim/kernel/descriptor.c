#include "descriptor.h"

#include <assert.h>

static struct descriptor **descriptors;
static size_t descriptor_count;

static void on_socket_ready(struct socket *socket)
{
    descriptor_wake(socket->owner);
}

int descriptor_open(struct socket *socket)
{
    struct descriptor *descriptor = allocate(sizeof *descriptor);
    *descriptor = (struct descriptor){(int)descriptor_count, process_self(), .socket = socket};
    if (socket) {
        socket->ready = on_socket_ready;
        socket->owner = descriptor;
    }
    LIST_INSERT_HEAD(&process_self()->descriptors, descriptor, link);
    descriptors = make_room(descriptors, descriptor_count, sizeof(struct descriptor *));
    descriptors[descriptor_count++] = descriptor;
    return descriptor->fd;
}

struct descriptor *descriptor_of(int fd)
{
    assert(fd >= 0 && (size_t)fd < descriptor_count);
    assert(!descriptors[fd]->is_closed && descriptors[fd]->process == process_self());
    return descriptors[fd];
}

void descriptor_close(struct descriptor *descriptor)
{
    if (descriptor->socket)
        network_close(descriptor->socket);
    descriptor->is_closed = true;
    descriptor->poller = NULL;
    LIST_REMOVE(descriptor, link);
}
