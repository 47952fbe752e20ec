/* A message for a unix socket, with descriptors attached. It points into itself, so it is never
 * copied. Any thread. */
#ifndef BASE_PARCEL_H
#define BASE_PARCEL_H

#include <assert.h>
#include <stdalign.h>
#include <string.h>
#include <sys/socket.h>

enum { PARCEL_FDS_MAX = 2 };

struct parcel {
    struct msghdr message;
    struct iovec data;
    alignas(struct cmsghdr) char control[CMSG_SPACE(PARCEL_FDS_MAX * sizeof(int))];
};

/* For recvmsg. Borrows bytes. */
static inline struct msghdr *parcel_empty(struct parcel *parcel, void *bytes, size_t len)
{
    *parcel = (struct parcel){
        .message = {.msg_iov = &parcel->data,
                    .msg_iovlen = 1,
                    .msg_control = parcel->control,
                    .msg_controllen = sizeof parcel->control},
        .data = {.iov_base = bytes, .iov_len = len},
    };
    return &parcel->message;
}

/* For sendmsg. Borrows text, which is not empty. fds_size is in bytes, and may be 0. */
static inline struct msghdr *parcel_pack(struct parcel *parcel, const char *text, const void *fds,
                                         size_t fds_size)
{
    assert(fds_size <= PARCEL_FDS_MAX * sizeof(int));
    struct msghdr *message = parcel_empty(parcel, (char *)text, strlen(text));
    struct cmsghdr *header = CMSG_FIRSTHDR(message);

    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    header->cmsg_len = CMSG_LEN(fds_size);
    memcpy(CMSG_DATA(header), fds, fds_size);
    message->msg_controllen = fds_size ? CMSG_SPACE(fds_size) : 0;
    return message;
}

#endif
