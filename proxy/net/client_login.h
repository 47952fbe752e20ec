/* A new client's TLS handshake and its login, either or both. Nothing that it sends is parsed as a
 * command until they have succeeded. All the work is paced (see loop.h), so that a storm of
 * newcomers leaves time for the clients that are in. Only on the service's thread. */
#ifndef NET_CLIENT_LOGIN_H
#define NET_CLIENT_LOGIN_H

#include "net/client_terms.h"
#include "net/service.h"
#include "net/stream.h"

enum login_outcome {
    LOGIN_ACCEPTED, /* any input that is left is the client's first commands */
    LOGIN_ABANDONED,
    LOGIN_REFUSED,
};

/* The login is freed by then. */
typedef void client_login_done(struct stream *stream, enum login_outcome outcome);

struct client_login;

/* Whether the service may begin another. To that end it may refuse one that has gone silent. */
bool client_logins_make_room(struct service *service, uint32_t max_logins);

/* Borrows the stream, which is open and reading. `done` runs once, and never within this call,
 * unless the login is cancelled. NULL when memory is short. */
struct client_login *client_login_begin(struct service *service, struct stream *stream,
                                        const struct client_terms *terms, client_login_done *done);

/* To be called whenever the stream's socket is ready. */
void client_login_resume(struct client_login *login);

/* Has it go on with the certificate and the users of a reload, if those serve for what it needs. */
void client_login_renew(struct client_login *login, struct credentials *credentials);

/* Frees *login, which may be NULL, and clears it. */
void client_login_cancel(struct client_login **login);

/* To be called on each tick of the loop. Returns whether any is under way. */
bool client_logins_tick(struct service *service, int64_t elapsed);

#endif
