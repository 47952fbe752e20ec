/* HTTP's Basic scheme, for the admin port. No sockets; any thread. */
#ifndef ADMIN_PASSWORD_H
#define ADMIN_PASSWORD_H

#include "security/users.h"

/* Whether an Authorization header, which may be NULL, has one of the users and its password. */
bool password_is_accepted(const struct users *users, const char *authorization);

#endif
