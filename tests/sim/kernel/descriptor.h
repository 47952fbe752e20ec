/* A simulated process's open files: its sockets, and those that stand for its signals and its
 * stores. */
#ifndef SIM_KERNEL_DESCRIPTOR_H
#define SIM_KERNEL_DESCRIPTOR_H

#include "../process.h"
#include "os/poller.h"

struct interest {
    event_callback_fn callback;
    void *context;
    bool is_watched;
};

struct descriptor {
    int fd;
    struct process *process;
    struct socket *socket; /* or NULL */
    uint32_t pending;      /* without one, it is readable while this is not 0 */
    struct poller *poller; /* or NULL */
    struct interest reading;
    struct interest writing;
    bool is_closed;
    LIST_ENTRY(descriptor) link;
};

/* For the process that is running. Takes over the socket, and returns the number. */
int descriptor_open(struct socket *socket);

/* It must be open, and the running process's. */
struct descriptor *descriptor_of(int fd);

void descriptor_close(struct descriptor *descriptor);

/* Has its poller look at it again. */
void descriptor_wake(struct descriptor *descriptor);

#endif
