#include "net/server_login.h"

#include <stdio.h>

#include "protocol/words.h"

#define LOGIN_KEY "ringway:login"

enum { REPLY_MAX = 256 };

static enum server_login_result fail(struct server_login *login, enum server_error error,
                                     const char *cause)
{
    login->error = error;
    login->cause = cause;
    return SERVER_LOGIN_FAILED;
}

static enum server_login_result stop(struct server_login *login, enum stream_result result)
{
    if (result == STREAM_NOTHING)
        return SERVER_LOGIN_WAITING;
    if (result == STREAM_NO_MEMORY)
        return SERVER_LOGIN_NO_MEMORY;
    bool is_tls = result == STREAM_FAILED && errno == EPROTO;
    if (!is_tls && login->stage == SERVER_LOGIN_HANDSHAKING)
        return fail(login, SERVER_ERROR_TLS, "it closed the connection in the TLS handshake");
    return fail(login, is_tls ? SERVER_ERROR_TLS : SERVER_ERROR_CLOSED, stream_describe(result));
}

/* A server that was started without -Y takes this for an ordinary set. The TTL of -1 then makes an
 * item that has already expired, which nobody can read. */
static enum server_login_result ask(struct server_login *login, struct stream *stream,
                                    const struct users *users)
{
    char request[USER_LINE_MAX + 64];
    struct login own = users_first(users);
    int len = snprintf(request, sizeof request, "set " LOGIN_KEY " 0 -1 %zu\r\n%.*s %.*s\r\n",
                       own.user_len + 1 + own.password_len, (int)own.user_len, own.user,
                       (int)own.password_len, own.password);
    bool is_sent = stream_send_aside(stream, request, (size_t)len);
    explicit_bzero(request, sizeof request);
    login->stage = SERVER_LOGIN_ASKED;
    return is_sent ? SERVER_LOGIN_WAITING : stop(login, STREAM_FAILED);
}

/* Only a server without -Y can lack memory for the item. No reply is quoted, as it may repeat the
 * password. */
static enum server_login_result judge(struct server_login *login, struct word reply)
{
    if (word_is(reply, WORD("STORED\r\n")) ||
        word_starts_with(reply, WORD("SERVER_ERROR out of memory")))
        return SERVER_LOGIN_DONE;
    if (word_starts_with(reply, WORD("CLIENT_ERROR")))
        return fail(login, SERVER_ERROR_LOGIN, "it refused the login: wrong user or password");
    if (word_starts_with(reply, WORD("ERROR Too many open connections")))
        return fail(login, SERVER_ERROR_CONNECT, "it has too many open connections");
    return fail(login, SERVER_ERROR_PROTOCOL, "its reply did not fit the login");
}

/* The expired item would count in the server's figures until something came upon it. */
static enum server_login_result hear(struct server_login *login, struct stream *stream)
{
    static const char removal[] = "delete " LOGIN_KEY " noreply\r\n";
    size_t len;
    enum stream_result received = stream_receive(stream, &len);
    if (received >= STREAM_ENDED)
        return stop(login, received);

    struct word reply = {stream->input.bytes, stream->input.len};
    enum server_login_result result = SERVER_LOGIN_WAITING;
    if (reply.len >= REPLY_MAX || memchr(reply.at, '\n', reply.len)) {
        result = judge(login, reply);
        stream_consume(stream, reply.len);
    }
    stream_release_input(stream);
    if (result == SERVER_LOGIN_DONE && !stream_send_aside(stream, removal, sizeof removal - 1))
        return stop(login, STREAM_FAILED);
    return result;
}

enum server_login_result server_login_step(struct server_login *login, struct stream *stream,
                                           const struct server_access *access)
{
    const struct credentials *credentials = access->credentials;
    if (login->stage == SERVER_LOGIN_ASKED)
        return hear(login, stream);
    if (login->stage == SERVER_LOGIN_NEW) {
        login->protection = (uint8_t)credentials_protection(credentials);
        if (login->protection & PROTECTION_TLS) {
            if (!stream_start_tls(stream, credentials->tls, access->host))
                return SERVER_LOGIN_NO_MEMORY;
            login->stage = SERVER_LOGIN_HANDSHAKING;
        }
    }
    if (login->stage == SERVER_LOGIN_HANDSHAKING) {
        enum stream_result result = stream_handshake(stream);
        if (result != STREAM_MOVED)
            return stop(login, result);
    }
    return login->protection & PROTECTION_LOGIN ? ask(login, stream, credentials->users)
                                                : SERVER_LOGIN_DONE;
}

const char *server_login_describe_wait(const struct server_login *login)
{
    return login->stage == SERVER_LOGIN_ASKED ? "it did not answer the login in time"
                                              : "it did not finish the TLS handshake in time";
}
