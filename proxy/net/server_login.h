/* The TLS handshake and the login with which a connection to a server begins, either or both. They
 * go past the stream's output, which may already hold what comes next. Only on the
 * stream's thread. */
#ifndef NET_SERVER_LOGIN_H
#define NET_SERVER_LOGIN_H

#include "base/traffic.h"
#include "net/stream.h"
#include "security/credentials.h"

enum { SERVER_HOST_SIZE = 256 };

/* How one server is reached. A zeroed one is for plain text and no login. */
struct server_access {
    struct credentials *credentials;
    char host[SERVER_HOST_SIZE]; /* that its certificate must have */
};

enum server_login_stage { SERVER_LOGIN_NEW, SERVER_LOGIN_HANDSHAKING, SERVER_LOGIN_ASKED };

/* Zeroed for a new connection. */
struct server_login {
    uint8_t stage;
    uint8_t protection;      /* what the connection has once this is done */
    enum server_error error; /* these two after a failure */
    const char *cause;       /* lasts until the thread's next failure */
};

enum server_login_result {
    SERVER_LOGIN_DONE,
    SERVER_LOGIN_WAITING,
    SERVER_LOGIN_FAILED,
    SERVER_LOGIN_NO_MEMORY,
};

/* To be called once the socket has connected, and again whenever it is ready while this waits. The
 * access must not lose a protection in between. With nothing to do it is done at once. */
enum server_login_result server_login_step(struct server_login *login, struct stream *stream,
                                           const struct server_access *access);

/* For a login that has waited too long. */
const char *server_login_describe_wait(const struct server_login *login);

#endif
