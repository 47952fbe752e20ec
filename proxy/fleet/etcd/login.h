/* The certificates and the user with which a store talks to etcd, and the token that etcd gives for
 * that user. Control thread only. */
#ifndef FLEET_ETCD_LOGIN_H
#define FLEET_ETCD_LOGIN_H

#include <event2/buffer.h>

#include "security/credentials.h"

#define ETCD_LOGIN_PATH "/v3/auth/authenticate"

/* A zeroed one is for plain text and no user. */
struct etcd_login {
    struct credentials *credentials;
    char *token; /* NULL until etcd has given one; empty if it has no users */
};

/* Holds the credentials, which may be NULL, and forgets the token. */
void etcd_login_set(struct etcd_login *login, struct credentials *credentials);

void etcd_login_forget_token(struct etcd_login *login);

/* Whether a token must be asked for before any other request. */
bool etcd_login_is_due(const struct etcd_login *login);

/* Appends the body that asks for one. False if memory is short, or the login is not UTF-8. */
bool etcd_login_write_request(const struct etcd_login *login, struct evbuffer *body);

/* Takes the token from the reply to that. Returns NULL, or a static cause that quotes nothing. */
const char *etcd_login_read_reply(struct etcd_login *login, struct evbuffer *reply);

/* Whether the reply to another request says that nothing was done, for want of a new token. */
bool etcd_login_is_outdated(const struct etcd_login *login, struct evbuffer *reply);

#endif
