/* A socket address as a plain value. No function here touches the network. Any thread. */
#ifndef BASE_ADDRESS_H
#define BASE_ADDRESS_H

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>
#include <sys/un.h>

enum { ADDRESS_TEXT_SIZE = 128 };

struct address {
    socklen_t len; /* 0 when there is no address */
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
        struct sockaddr_un local;
    };
};

/* Copies an IPv4 or IPv6 address and gives it the port. False for any other family. */
bool address_from_ip(struct address *out, const struct sockaddr *ip, uint16_t port);

/* False if the path is too long for a unix socket. */
bool address_from_path(struct address *out, const char *path);

/* Reads what address_format wrote. False, leaving no address, for anything else. */
bool address_parse(struct address *out, const char *text);

bool address_equal(const struct address *a, const struct address *b);

/* Writes "1.2.3.4:11211", "[::1]:11211" or "/unix/path" and returns text. */
const char *address_format(const struct address *address, char text[ADDRESS_TEXT_SIZE]);

#endif
