#include "net/client_login.h"

#include <stdlib.h>

#include "base/log.h"
#include "os/peer.h"
#include "protocol/login.h"

/* At max_logins, a client that has been silent this long is closed to make room for a new one.
 * Once the pool is draining, it is also the most time that any client has left to log in. */
#define SHORT_PATIENCE SECOND

enum { REFUSALS_MAX = 3, REQUESTS_MAX = 16 };

struct client_login {
    struct service *service;
    struct stream *stream;
    struct credentials *credentials;
    client_login_done *done;
    struct task step;
    LIST_ENTRY(client_login) link;
    int64_t time_left;
    int64_t silent_for;
    uint8_t missing; /* bits of enum protection */
    uint8_t requests;
    uint8_t refusals;
};

/* Ending */

void client_login_cancel(struct client_login **login)
{
    if (!*login)
        return;
    loop_cancel_paced((*login)->service->loop, &(*login)->step);
    LIST_REMOVE(*login, link);
    (*login)->service->login_count--;
    credentials_release(&(*login)->credentials);
    free(*login);
    *login = NULL;
}

static void conclude(struct client_login *login, enum login_outcome outcome)
{
    struct stream *stream = login->stream;
    client_login_done *done = login->done;
    client_login_cancel(&login);
    done(stream, outcome);
}

/* The cause never quotes the client: even what it gives as a name may be a password. */
static void report(const struct client_login *login, const char *cause)
{
    char text[ADDRESS_TEXT_SIZE];
    enum pool_error error = login->missing & PROTECTION_TLS ? POOL_ERROR_TLS : POOL_ERROR_LOGIN;
    counter_add(&login->service->traffic->errors[error], 1);
    log_info("%s: refusing a client from %s: %s", login->credentials->owner,
             peer_describe(login->stream->fd, text), cause);
}

static void refuse(struct client_login *login, const char *cause)
{
    report(login, cause);
    conclude(login, LOGIN_REFUSED);
}

/* A check of the port only connects and closes, which is no error. */
static void lose(struct client_login *login, enum stream_result result)
{
    if (result == STREAM_ENDED || (result == STREAM_FAILED && errno == ECONNRESET))
        conclude(login, LOGIN_ABANDONED);
    else
        refuse(login, stream_describe(result));
}

/* The login */

static bool is_known(const struct client_login *login, const struct login_request *request)
{
    struct login given = {request->user.at, request->user.len, request->password.at,
                          request->password.len};
    return request->kind == LOGIN_ATTEMPT && users_accept(login->credentials->users, &given);
}

/* Returns whether the connection may stay. The reply is short and is not buffered, so a
 * client whose socket cannot take it at once is not reading, and is closed. */
static bool answer(struct client_login *login, const struct login_request *request)
{
    static const char *const causes[] = {
        [LOGIN_ATTEMPT] = "wrong user or password",
        [LOGIN_MALFORMED] = "its login is malformed",
        [LOGIN_COMMAND] = "it sent a command before logging in",
    };
    char reply[LOGIN_REPLY_MAX];
    bool is_accepted = is_known(login, request);
    if (is_accepted) {
        login->missing = 0;
        stream_limit_dataless(login->stream, false);
    } else if (request->kind < COUNT_OF(causes)) {
        report(login, causes[request->kind]);
        login->refusals++;
    }
    return stream_send_aside(login->stream, reply, login_render(reply, request, is_accepted)) &&
           !request->is_last && login->refusals < REFUSALS_MAX &&
           (is_accepted || ++login->requests < REQUESTS_MAX);
}

static bool answer_all(struct client_login *login)
{
    struct stream *stream = login->stream;
    struct login_request request;
    while (login->missing && stream->input.len > 0 &&
           login_parse((struct word){stream->input.bytes, stream->input.len}, &request)) {
        if (!answer(login, &request))
            return false;
        stream_consume(stream, request.len);
    }
    stream_release_input(stream);
    return true;
}

static void receive(struct client_login *login)
{
    size_t len;
    enum stream_result result = stream_receive(login->stream, &len);
    counter_add(&login->service->traffic->bytes_in, len);
    if (result >= STREAM_ENDED)
        lose(login, result);
    else if (!answer_all(login))
        conclude(login, LOGIN_REFUSED);
    else if (!login->missing)
        conclude(login, LOGIN_ACCEPTED);
}

/* The handshake */

/* The session is made only now, so a connection that says nothing costs none. */
static enum stream_result shake_hands(struct client_login *login)
{
    struct stream *stream = login->stream;
    if (!stream->tls && !stream_start_tls(stream, login->credentials->tls, NULL))
        return STREAM_NO_MEMORY;
    enum stream_result result = stream_handshake(stream);
    if (result == STREAM_MOVED) {
        login->missing &= PROTECTION_LOGIN;
        stream_limit_dataless(stream, login->missing != 0);
    }
    return result;
}

static void step(struct task *task)
{
    struct client_login *login = CONTAINER_OF(task, struct client_login, step);
    enum stream_result result = STREAM_MOVED;
    login->silent_for = 0;
    if (!stream_set_reading(login->stream, true))
        result = STREAM_NO_MEMORY;
    else if (login->missing & PROTECTION_TLS)
        result = shake_hands(login);
    if (result == STREAM_MOVED)
        receive(login);
    else if (result >= STREAM_ENDED)
        lose(login, result);
}

/* The socket stays ready while the step waits for its turn, and would keep the loop spinning. */
void client_login_resume(struct client_login *login)
{
    if (login->step.deferred) {
        stream_set_reading(login->stream, false);
        stream_await_room(login->stream, false);
    }
    loop_pace(login->service->loop, &login->step);
}

/* Limits */

bool client_logins_make_room(struct service *service, uint32_t max_logins)
{
    if (service->login_count < max_logins)
        return true;
    struct client_login *login;
    LIST_FOREACH (login, &service->logins, link) {
        if (login->silent_for >= SHORT_PATIENCE && !login->step.deferred) {
            refuse(login, "it is silent, and its place is wanted");
            return true;
        }
    }
    return false;
}

bool client_logins_tick(struct service *service, int64_t elapsed)
{
    for (struct client_login *login = LIST_FIRST(&service->logins), *next; login; login = next) {
        next = LIST_NEXT(login, link);
        if (service->is_draining && login->time_left > SHORT_PATIENCE)
            login->time_left = SHORT_PATIENCE;
        login->silent_for += elapsed;
        if ((login->time_left -= elapsed) <= 0)
            refuse(login, login->missing & PROTECTION_TLS ? "it did not finish its TLS handshake"
                                                          : "it did not log in");
    }
    return service->login_count > 0;
}

struct client_login *client_login_begin(struct service *service, struct stream *stream,
                                        const struct client_terms *terms, client_login_done *done)
{
    struct client_login *login = malloc(sizeof *login);
    if (!login)
        return NULL;
    *login = (struct client_login){
        .service = service,
        .stream = stream,
        .credentials = credentials_hold(terms->credentials),
        .done = done,
        .step.run = step,
        .time_left = terms->login_timeout,
        .missing = (uint8_t)terms->protection,
    };
    LIST_INSERT_HEAD(&service->logins, login, link);
    service->login_count++;
    return login;
}

void client_login_renew(struct client_login *login, struct credentials *credentials)
{
    if (!(login->missing & ~credentials_protection(credentials)))
        credentials_replace(&login->credentials, credentials);
}
