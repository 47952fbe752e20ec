#include "admin/admin.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <stdio.h>
#include <stdlib.h>

#include "admin/conn_limit.h"
#include "admin/password.h"
#include "admin/routes.h"
#include "base/log.h"
#include "os/peer.h"

enum { HEADERS_MAX = 8 << 10, STATUS_UNAUTHORIZED = 401 };

struct admin {
    struct evhttp *http; /* owns the listener */
    struct conn_limit *limit;
    struct report_source source;
    struct credentials *credentials;
};

static void add_headers(struct evhttp_request *request, const char *content_type, size_t length)
{
    char length_text[32];
    snprintf(length_text, sizeof length_text, "%zu", length);

    const char *const headers[][2] = {
        {"Content-Type", content_type},
        {"Content-Length", length_text},
        {"Connection", "close"}, /* which makes the limit's time limit one for each request */
        {"Cache-Control", "no-store"},
        {"X-Content-Type-Options", "nosniff"},
        {"Content-Security-Policy", "default-src 'none'; script-src 'unsafe-inline'; "
                                    "style-src 'unsafe-inline'; img-src data:; connect-src 'self'"},
    };
    for (size_t i = 0; i < COUNT_OF(headers); i++)
        evhttp_add_header(evhttp_request_get_output_headers(request), headers[i][0], headers[i][1]);
}

static struct answer refuse(struct evbuffer *body, int status, const char *line)
{
    evbuffer_add_printf(body, "%s\n", line);
    return (struct answer){status, "text/plain; charset=utf-8"};
}

/* It may date from before a reload, or be what evhttp falls back to when memory is short. */
static bool lacks_tls(const struct admin *admin, struct evhttp_request *request)
{
    return credentials_protection(admin->credentials) & PROTECTION_TLS &&
           !tls_bufferevent_is_encrypted(
               evhttp_connection_get_bufferevent(evhttp_request_get_connection(request)));
}

static bool is_for_probes(const char *path)
{
    return path && (strcmp(path, "/healthz") == 0 || strcmp(path, "/readyz") == 0);
}

/* The connection closes after this reply, as after any, so each guess costs a new one. */
static void log_wrong_password(struct evhttp_request *request)
{
    char text[ADDRESS_TEXT_SIZE];
    struct bufferevent *stream =
        evhttp_connection_get_bufferevent(evhttp_request_get_connection(request));
    log_info("the admin port: refusing a client from %s: wrong user or password",
             peer_describe(bufferevent_getfd(stream), text));
}

static bool lacks_password(const struct admin *admin, struct evhttp_request *request)
{
    if (!(credentials_protection(admin->credentials) & PROTECTION_LOGIN))
        return false;
    const char *given =
        evhttp_find_header(evhttp_request_get_input_headers(request), "Authorization");
    if (password_is_accepted(admin->credentials->users, given))
        return false;
    if (given) /* probes, and a browser's first request, have none */
        log_wrong_password(request);
    return true;
}

static struct answer answer_request(const struct admin *admin, struct evhttp_request *request,
                                    struct inspection_query *wanted)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request);
    const char *path = evhttp_uri_get_path(uri);
    if (lacks_tls(admin, request))
        return refuse(body, HTTP_BADREQUEST, "this port needs TLS");
    bool is_anonymous = lacks_password(admin, request);
    if (is_anonymous && !is_for_probes(path)) {
        evhttp_add_header(evhttp_request_get_output_headers(request), "WWW-Authenticate",
                          "Basic realm=\"ringway\", charset=\"UTF-8\"");
        return refuse(body, STATUS_UNAUTHORIZED, "this path needs a user and a password");
    }
    struct answer answer =
        routes_answer(path, evhttp_uri_get_query(uri), admin->source, body, wanted);
    if (!is_anonymous || answer.status != HTTP_SERVUNAVAIL)
        return answer;
    evbuffer_drain(body, evbuffer_get_length(body)); /* the reason names pools and servers */
    return refuse(body, HTTP_SERVUNAVAIL, "not ready");
}

static void reply(struct evhttp_request *request, struct answer answer)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(request);

    add_headers(request, answer.content_type, evbuffer_get_length(body));
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
        evbuffer_drain(body, evbuffer_get_length(body));
    evhttp_send_reply(request, answer.status, NULL, NULL);
}

/* If its connection or the port closes meanwhile, evhttp leaves the request for the reply
 * to free. */
struct waiting_request {
    struct inquiry inquiry;
    struct evhttp_request *request;
};

static void reply_inspected(struct evhttp_request *request, const struct inspection *inspection)
{
    reply(request, routes_answer_inspected(inspection, evhttp_request_get_output_buffer(request)));
}

static void on_inspected(struct inquiry *inquiry, const struct inspection *inspection)
{
    struct waiting_request *waiting = CONTAINER_OF(inquiry, struct waiting_request, inquiry);

    reply_inspected(waiting->request, inspection);
    free(waiting);
}

static void inspect(const struct admin *admin, struct evhttp_request *request,
                    const struct inspection_query *query)
{
    struct waiting_request *waiting = malloc(sizeof *waiting);
    if (!waiting) {
        reply_inspected(request, NULL);
        return;
    }
    *waiting = (struct waiting_request){{*query, on_inspected}, request};
    admin->source.inspect(admin->source.context, &waiting->inquiry);
}

static void on_request(struct evhttp_request *request, void *context)
{
    struct inspection_query wanted;
    struct answer answer = answer_request(context, request, &wanted);

    if (answer.status == ANSWER_AFTER_INSPECTION)
        inspect(context, request, &wanted);
    else
        reply(request, answer);
}

static struct bufferevent *on_connection(struct event_base *base, void *context)
{
    struct admin *admin = context;
    struct tls_context *tls = admin->credentials ? admin->credentials->tls : NULL;

    return conn_limit_admit(admin->limit,
                            tls ? tls_bufferevent_create(tls, NULL, base)
                                : bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE));
}

static bool start(struct admin *admin, struct event_base *base, int listening)
{
    struct evconnlistener *listener =
        evconnlistener_new(base, NULL, NULL, LEV_OPT_CLOSE_ON_EXEC, 0, listening);
    if (!listener)
        return false;
    if (!evhttp_bind_listener(admin->http, listener)) {
        evconnlistener_free(listener);
        return false;
    }

    evhttp_set_allowed_methods(admin->http, EVHTTP_REQ_GET | EVHTTP_REQ_HEAD);
    evhttp_set_max_headers_size(admin->http, HEADERS_MAX);
    evhttp_set_max_body_size(admin->http, 0);
    evhttp_set_bevcb(admin->http, on_connection, admin);
    evhttp_set_gencb(admin->http, on_request, admin);
    admin->limit = conn_limit_open(listener);
    return admin->limit;
}

struct admin *admin_open(struct event_base *base, int listening, struct report_source source)
{
    struct admin *admin = calloc(1, sizeof *admin);
    if (!admin)
        return NULL;

    admin->source = source;
    admin->http = evhttp_new(base);
    if (!admin->http || !start(admin, base, listening))
        admin_close(&admin);
    return admin;
}

void admin_protect(struct admin *admin, struct credentials *credentials)
{
    credentials_replace(&admin->credentials, credentials);
}

bool admin_finish(struct admin *admin)
{
    return conn_limit_shut(admin->limit);
}

void admin_close(struct admin **admin)
{
    if (!*admin)
        return;
    conn_limit_close(&(*admin)->limit);
    if ((*admin)->http)
        evhttp_free((*admin)->http);
    credentials_release(&(*admin)->credentials);
    free(*admin);
    *admin = NULL;
}
