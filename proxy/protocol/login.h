/* All that a client can say before it is logged in: memcached's `set` with "user password" for a
 * value, or SASL PLAIN in the binary protocol. No state; any thread. */
#ifndef PROTOCOL_LOGIN_H
#define PROTOCOL_LOGIN_H

#include "protocol/words.h"

enum { LOGIN_REQUEST_MAX = 1024, LOGIN_REPLY_MAX = 64 };

enum login_kind {
    LOGIN_ATTEMPT,
    LOGIN_MALFORMED, /* an attempt without a user and a password, or by another mechanism */
    LOGIN_COMMAND,   /* anything that needs a login */
    LOGIN_ASKS_MECHANISMS,
    LOGIN_ASKS_VERSION,
};

struct login_request {
    enum login_kind kind;
    struct word user; /* of an attempt; both point into the input */
    struct word password;
    size_t len;
    bool is_last; /* the connection closes after the reply; len means nothing */
    bool is_binary;
    uint8_t opcode;
    uint32_t opaque;
};

/* Takes the first request of input, which is not empty. Returns false if it has not all come, which
 * is only while the input is shorter than LOGIN_REQUEST_MAX. */
bool login_parse(struct word input, struct login_request *request);

/* Writes the reply and returns its length. is_accepted is about an attempt. */
size_t login_render(char reply[LOGIN_REPLY_MAX], const struct login_request *request,
                    bool is_accepted);

#endif
