#include "fleet/etcd/login.h"

#include <jansson.h>
#include <stdlib.h>

#include "fleet/parse.h"

enum { ERROR_REPLY_MAX = 1024 };

void etcd_login_forget_token(struct etcd_login *login)
{
    free(login->token);
    login->token = NULL;
}

void etcd_login_set(struct etcd_login *login, struct credentials *credentials)
{
    credentials_replace(&login->credentials, credentials);
    etcd_login_forget_token(login);
}

static bool has_user(const struct etcd_login *login)
{
    return credentials_protection(login->credentials) & PROTECTION_LOGIN;
}

bool etcd_login_is_due(const struct etcd_login *login)
{
    return has_user(login) && !login->token;
}

static int append(const char *bytes, size_t len, void *body)
{
    return evbuffer_add(body, bytes, len);
}

bool etcd_login_write_request(const struct etcd_login *login, struct evbuffer *body)
{
    struct login own = users_first(login->credentials->users);
    json_t *request = json_pack("{ss% ss%}", "name", own.user, own.user_len, "password",
                                own.password, own.password_len);
    bool is_written = request && json_dump_callback(request, append, body, JSON_COMPACT) == 0;
    json_decref(request);
    return is_written;
}

/* Keys and values travel as base64, which has no spaces, so only an error has such words. */
static bool says(struct evbuffer *reply, const char *words)
{
    return evbuffer_get_length(reply) <= ERROR_REPLY_MAX &&
           evbuffer_search(reply, words, strlen(words), NULL).pos >= 0;
}

static bool fits_a_header(const char *token)
{
    const char *at = token;
    while (*at > ' ' && *at <= '~')
        at++;
    return at > token && !*at;
}

/* Going on without a token where etcd has no users lets the proxies get theirs first. */
static const char *choose_token(struct evbuffer *reply, const json_t *body, const char **token)
{
    *token = json_string_value(json_object_get(body, "token"));
    if (*token && fits_a_header(*token))
        return NULL;
    *token = "";
    if (says(reply, "authentication is not enabled"))
        return NULL;
    if (says(reply, "authentication failed"))
        return "it refused the login: wrong user or password";
    if (says(reply, "CommonName"))
        return "it takes no login with a client certificate that has a Common Name";
    return says(reply, "no leader") ? "it has no leader" : "it gave no token for the login";
}

const char *etcd_login_read_reply(struct etcd_login *login, struct evbuffer *reply)
{
    const char *bytes = (const char *)evbuffer_pullup(reply, -1);
    json_t *body = bytes ? parse_json(bytes, evbuffer_get_length(reply), 0) : NULL;
    const char *token;
    const char *problem = choose_token(reply, body, &token);
    if (!problem) {
        etcd_login_forget_token(login);
        login->token = strdup(token);
        problem = login->token ? NULL : "out of memory";
    }
    json_decref(body);
    return problem;
}

/* Where etcd asks for client certificates, its gateway's own stands in for a missing token. */
bool etcd_login_is_outdated(const struct etcd_login *login, struct evbuffer *reply)
{
    if (login->token && !*login->token && says(reply, "permission denied"))
        return true;
    return has_user(login) &&
           (says(reply, "invalid auth token") || says(reply, "user name is empty") ||
            says(reply, "revision of auth store is old"));
}
