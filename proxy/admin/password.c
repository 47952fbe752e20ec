#include "admin/password.h"

#include <netinet/in.h>
#include <resolv.h>
#include <string.h>

bool password_is_accepted(const struct users *users, const char *authorization)
{
    static const char scheme[] = "Basic ";
    if (!authorization || strncasecmp(authorization, scheme, strlen(scheme)) != 0)
        return false;
    char line[USER_LINE_MAX + 1];
    int len = b64_pton(authorization + strlen(scheme), (unsigned char *)line, sizeof line);
    const char *colon = len > 0 ? memchr(line, ':', (size_t)len) : NULL;
    if (!colon)
        return false;
    size_t user_len = (size_t)(colon - line);
    return users_accept(users,
                        &(struct login){line, user_len, colon + 1, (size_t)len - user_len - 1});
}
