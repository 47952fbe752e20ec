/* libevent's HTTP client cannot reach a unix socket, and one GET that ends with its connection
 * needs none of what it adds. */
#include "cli/remote.h"

#include <assert.h>
#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <netdb.h>
#include <resolv.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/printable.h"
#include "config/endpoint.h"
#include "config/pasted.h"

enum { PATIENCE_SECONDS = 15, REPLY_MAX = 256 << 20, REFUSAL_SHOWN = 200 };

static const char not_ours[] =
    "it does not answer as ringway's admin port does; `admin` in the "
    "proxy's file, or its --admin, says where that is, and a port with TLS needs https://";

struct exchange {
    struct event_base *base;
    struct evbuffer *reply;
    bool is_connected;
    const char *problem;
};

PRINTF_LIKE(2, 3) static void explain(struct remote *remote, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(remote->error, sizeof remote->error, format, arguments);
    va_end(arguments);
}

/* Talking */

static bool begins_as_http(struct evbuffer *reply)
{
    char start[sizeof "HTTP/1." - 1];
    ev_ssize_t len = evbuffer_copyout(reply, start, sizeof start);
    return len >= 0 && memcmp(start, "HTTP/1.", (size_t)len) == 0;
}

static void on_input(struct bufferevent *stream, void *context)
{
    struct exchange *exchange = context;
    bufferevent_read_buffer(stream, exchange->reply);
    if (evbuffer_get_length(exchange->reply) > REPLY_MAX || !begins_as_http(exchange->reply)) {
        exchange->problem = not_ours;
        event_base_loopbreak(exchange->base);
    }
}

static void on_event(struct bufferevent *stream, short events, void *context)
{
    struct exchange *exchange = context;
    if (events & BEV_EVENT_CONNECTED) {
        exchange->is_connected = true;
        return;
    }
    int error = errno ? errno : ECONNREFUSED;
    exchange->problem =
        events & BEV_EVENT_TIMEOUT ? "it does not answer in time" : tls_bufferevent_problem(stream);
    if (!exchange->problem && !exchange->is_connected)
        exchange->problem = strerror(error);
    on_input(stream, exchange);
    event_base_loopbreak(exchange->base);
}

static struct bufferevent *create_stream(const struct remote *remote, const struct address *address,
                                         struct event_base *base)
{
    char ip[ADDRESS_TEXT_SIZE] = "localhost"; /* which it stays for a unix socket */
    if (!remote->tls)
        return bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (remote->endpoint.port > 0)
        getnameinfo(&address->any, address->len, ip, sizeof ip, NULL, 0, NI_NUMERICHOST);
    return tls_bufferevent_create(remote->tls, remote->endpoint.host ? remote->endpoint.host : ip,
                                  base);
}

static void write_request(const struct remote *remote, const char *path, struct evbuffer *out)
{
    evbuffer_add_printf(out, "GET %s HTTP/1.0\r\nHost: %s\r\n", path,
                        remote->endpoint.port > 0 ? remote->endpoint.text : "localhost");
    if (*remote->login)
        evbuffer_add_printf(out, "Authorization: Basic %s\r\n", remote->login);
    evbuffer_add_printf(out, "\r\n");
}

static void talk(const struct remote *remote, const struct address *address, const char *path,
                 struct exchange *exchange)
{
    const struct timeval patience = {.tv_sec = remote->patience_seconds};
    struct bufferevent *stream = create_stream(remote, address, exchange->base);
    exchange->problem = stream ? NULL : "out of memory";
    if (!stream)
        return;
    bufferevent_setcb(stream, on_input, NULL, on_event, exchange);
    bufferevent_set_timeouts(stream, &patience, &patience);
    bufferevent_enable(stream, EV_READ);
    write_request(remote, path, bufferevent_get_output(stream));
    if (bufferevent_socket_connect(stream, &address->any, (int)address->len) != 0)
        exchange->problem = strerror(errno);
    else
        event_base_dispatch(exchange->base);
    bufferevent_free(stream);
}

static void talk_to_host(const struct remote *remote, const char *path, struct exchange *exchange)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    struct addrinfo *found;
    int error = getaddrinfo(remote->endpoint.host, NULL, &hints, &found);
    exchange->problem = error ? gai_strerror(error) : "its name has no address";
    if (error)
        return;
    struct address address;
    for (const struct addrinfo *at = found; at && !exchange->is_connected; at = at->ai_next)
        if (address_from_ip(&address, at->ai_addr, remote->endpoint.port))
            talk(remote, &address, path, exchange);
    freeaddrinfo(found);
}

/* Replies */

/* Leaves only the body in the reply. False, with the error set, unless the status is 200. */
static bool strip_head(struct remote *remote, struct evbuffer *buffer)
{
    size_t len = evbuffer_get_length(buffer);
    const char *reply = (const char *)evbuffer_pullup(buffer, -1);
    const char *body = reply ? memmem(reply, len, "\r\n\r\n", 4) : NULL;
    if (!body || body < reply + strlen("HTTP/1.0 200")) {
        explain(remote, "cannot ask %s: %s", remote->endpoint.text, not_ours);
        return false;
    }
    body += 4;
    size_t body_len = (size_t)(reply + len - body);
    const char *status = reply + strlen("HTTP/1.0 ");
    remote->has_spoken_http = true;
    remote->has_answered = *status != '5';
    if (memcmp(status, "200", 3) == 0)
        return evbuffer_drain(buffer, len - body_len) == 0;

    char refusal[REFUSAL_SHOWN];
    const char *end = memchr(body, '\n', body_len);
    printable_encode(refusal, sizeof refusal, body, end ? (size_t)(end - body) : body_len);
    explain(remote, "%s refuses: %s%s", remote->endpoint.text, refusal,
            memcmp(status, "401", 3) == 0 ? "; --auth-file names a file with a user:password line"
                                          : "");
    return false;
}

/* The body at a path, which the caller owns. On failure returns NULL and sets the error. */
static struct evbuffer *fetch(struct remote *remote, const char *path)
{
    struct exchange exchange = {event_base_new(), evbuffer_new(), false, "out of memory"};
    void (*on_broken_pipe)(int) = signal(SIGPIPE, SIG_IGN);
    if (exchange.base && exchange.reply && remote->endpoint.host)
        talk_to_host(remote, path, &exchange);
    else if (exchange.base && exchange.reply)
        talk(remote, &remote->endpoint.address, path, &exchange);
    (void)signal(SIGPIPE, on_broken_pipe);
    if (exchange.base)
        event_base_free(exchange.base);

    remote->has_answered = false;
    remote->has_spoken_http = false;
    if (exchange.problem)
        explain(remote, "cannot ask %s: %s", remote->endpoint.text, exchange.problem);
    else if (strip_head(remote, exchange.reply))
        return exchange.reply;
    if (exchange.reply)
        evbuffer_free(exchange.reply);
    return NULL;
}

json_t *remote_get(struct remote *remote, const char *path)
{
    struct evbuffer *body = fetch(remote, path);
    if (!body)
        return NULL;
    json_t *document =
        json_loadb((const char *)evbuffer_pullup(body, -1), evbuffer_get_length(body), 0, NULL);
    evbuffer_free(body);
    if (json_is_number(json_object_get(document, "now")))
        return document;
    json_decref(document);
    explain(remote, "cannot ask %s: %s", remote->endpoint.text, not_ours);
    return NULL;
}

bool remote_says(struct remote *remote, const char *path, const char *text)
{
    struct evbuffer *body = fetch(remote, path);
    if (!body)
        return false;
    bool is_same = evbuffer_get_length(body) == strlen(text) &&
                   evbuffer_search(body, text, strlen(text), NULL).pos == 0;
    evbuffer_free(body);
    if (!is_same)
        explain(remote, "cannot ask %s: %s", remote->endpoint.text, not_ours);
    return is_same;
}

/* Opening */

bool remote_take_option(struct remote_options *options, int option, const char *argument)
{
    if (option == OPTION_TLS_CA)
        options->tls_ca = argument;
    else if (option == OPTION_AUTH_FILE)
        options->auth_file = argument;
    return option == OPTION_TLS_CA || option == OPTION_AUTH_FILE;
}

static bool take_login(struct remote *remote, const char *path)
{
    static_assert(sizeof remote->error >= SECURITY_ERROR_SIZE, "the cause must fit");
    struct users *users = users_load(path, remote->error);
    if (!users)
        return false;
    struct login login = users_first(users);
    char line[USER_LINE_MAX + 1];
    int len = snprintf(line, sizeof line, "%.*s:%.*s", (int)login.user_len, login.user,
                       (int)login.password_len, login.password);
    assert(len > 0 && (size_t)len < sizeof line);
    b64_ntop((const unsigned char *)line, (size_t)len, remote->login, sizeof remote->login);
    users_destroy(&users);
    return true;
}

static bool take_address(struct remote *remote, const char *address)
{
    if (pasted_has_login(address)) {
        explain(remote, "an address cannot hold a user name or a password; --auth-file names a "
                        "file with a user:password line");
        return false;
    }
    bool is_url = strncmp(address, "http://", strlen("http://")) == 0 ||
                  strncmp(address, "https://", strlen("https://")) == 0;
    const char *start = is_url ? strchr(address, '/') + 2 : address;
    const char *text =
        loader_copy(&remote->loader, start, is_url ? strcspn(start, "/") : strlen(start));
    if (text && endpoint_parse(&remote->loader, text, 0, &remote->endpoint))
        return true;
    explain(remote, "%s", remote->loader.error);
    return false;
}

bool remote_open(struct remote *remote, const char *address, const struct remote_options *options)
{
    *remote = (struct remote){.loader.path = "the address", .patience_seconds = PATIENCE_SECONDS};
    if (!take_address(remote, address) ||
        (options->auth_file && !take_login(remote, options->auth_file)))
        return false;
    if (!options->tls_ca && strncmp(address, "https://", strlen("https://")) != 0)
        return true;
    const struct tls_options tls = {.dials = true, .verifies = true, .ca = options->tls_ca};
    remote->tls = tls_context_create(&tls, &(struct tls_expiry){0}, remote->error);
    return remote->tls != NULL;
}

bool remote_trust_anyone(struct remote *remote)
{
    assert(!remote->tls && !*remote->login);
    const struct tls_options tls = {.dials = true};
    remote->tls = tls_context_create(&tls, &(struct tls_expiry){0}, remote->error);
    return remote->tls != NULL;
}

void remote_close(struct remote *remote)
{
    tls_context_destroy(&remote->tls);
    arena_free(&remote->loader.arena);
}
