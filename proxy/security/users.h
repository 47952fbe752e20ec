/* The `user:password` lines of a file. They never change once read, so any thread may use them. */
#ifndef SECURITY_USERS_H
#define SECURITY_USERS_H

#include "security/file.h"

enum { USER_LINE_MAX = 255, USERS_MAX = 1024 };

/* Borrowed bytes. */
struct login {
    const char *user;
    size_t user_len;
    const char *password;
    size_t password_len;
};

struct users;

/* On failure these return NULL and say why. There is at least one user. */
struct users *users_load(const char *path, char error[SECURITY_ERROR_SIZE]);
struct users *users_parse(const char *path, const char *bytes, size_t len,
                          char error[SECURITY_ERROR_SIZE]);

/* Overwrites and frees *users, which may be NULL, and clears it. */
void users_destroy(struct users **users);

size_t users_count(const struct users *users);

/* It lasts as long as the users. */
struct login users_first(const struct users *users);

/* Any bytes are safe. The time taken depends on the number of users, not on their names or
 * passwords. */
bool users_accept(const struct users *users, const struct login *login);

#endif
