/* A message for a unix socket, with descriptors attached. It points into itself, so it is never
 * copied. Any thread. */
#ifndef BASE_ENVELOPE_H
#define BASE_ENVELOPE_H

#include <assert.h>
#include <stdalign.h>
#include <string.h>
#include <sys/socket.h>

enum { ENVELOPE_FDS_MAX = 2 };

struct envelope {
    struct msghdr message;
    struct iovec data;
    alignas(struct cmsghdr) char control[CMSG_SPACE(ENVELOPE_FDS_MAX * sizeof(int))];
};

/* For recvmsg. Borrows bytes. */
static inline struct msghdr *envelope_empty(struct envelope *envelope, void *bytes, size_t len)
{
    *envelope = (struct envelope){
        .message = {.msg_iov = &envelope->data,
                    .msg_iovlen = 1,
                    .msg_control = envelope->control,
                    .msg_controllen = sizeof envelope->control},
        .data = {.iov_base = bytes, .iov_len = len},
    };
    return &envelope->message;
}

/* For sendmsg. Borrows text, which is not empty. fds_size is in bytes, and may be 0. */
static inline struct msghdr *envelope_pack(struct envelope *envelope, const char *text,
                                           const void *fds, size_t fds_size)
{
    assert(fds_size <= ENVELOPE_FDS_MAX * sizeof(int));
    struct msghdr *message = envelope_empty(envelope, (char *)text, strlen(text));
    struct cmsghdr *header = CMSG_FIRSTHDR(message);

    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    header->cmsg_len = CMSG_LEN(fds_size);
    memcpy(CMSG_DATA(header), fds, fds_size);
    message->msg_controllen = fds_size ? CMSG_SPACE(fds_size) : 0;
    return message;
}

#endif
