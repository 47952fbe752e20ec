/* A message for a unix socket, with descriptors attached. It points into itself, so it is never
 * copied. Any thread. */
#ifndef OS_FD_MESSAGE_H
#define OS_FD_MESSAGE_H

#include <assert.h>
#include <stdalign.h>
#include <string.h>
#include <sys/socket.h>

enum { FD_MESSAGE_FDS_MAX = 2 };

struct fd_message {
    struct msghdr message;
    struct iovec data;
    alignas(struct cmsghdr) char control[CMSG_SPACE(FD_MESSAGE_FDS_MAX * sizeof(int))];
};

/* For recvmsg. Borrows bytes. */
static inline struct msghdr *fd_message_empty(struct fd_message *fd_message, void *bytes,
                                              size_t len)
{
    *fd_message = (struct fd_message){
        .message = {.msg_iov = &fd_message->data,
                    .msg_iovlen = 1,
                    .msg_control = fd_message->control,
                    .msg_controllen = sizeof fd_message->control},
        .data = {.iov_base = bytes, .iov_len = len},
    };
    return &fd_message->message;
}

/* For sendmsg. Borrows text, which is not empty. fds_size is in bytes, and may be 0. */
static inline struct msghdr *fd_message_pack(struct fd_message *fd_message, const char *text,
                                             const void *fds, size_t fds_size)
{
    assert(fds_size <= FD_MESSAGE_FDS_MAX * sizeof(int));
    struct msghdr *message = fd_message_empty(fd_message, (char *)text, strlen(text));
    struct cmsghdr *header = CMSG_FIRSTHDR(message);

    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    header->cmsg_len = CMSG_LEN(fds_size);
    memcpy(CMSG_DATA(header), fds, fds_size);
    message->msg_controllen = fds_size ? CMSG_SPACE(fds_size) : 0;
    return message;
}

#endif
