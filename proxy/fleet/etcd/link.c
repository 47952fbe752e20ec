#include "fleet/etcd/link.h"

#include <errno.h>
#include <event2/bufferevent.h>
#include <event2/http.h>
#include <netdb.h>
#include <string.h>

#include "base/macros.h"

#define LOOKUP_POLL (5 * MILLISECOND)

enum { REPLY_MAX = 16 << 20, HEADERS_MAX = 64 << 10 };

/* evhttp cannot do without a timeout, and its default would end a quiet watch after 50 s. */
enum { NO_TIMEOUT_SECONDS = 10 * 365 * 24 * 3600 };

static const char too_long[] = "its reply is longer than 16 MB";
static const char no_memory[] = "out of memory";

static struct etcd_login *login_of(const struct etcd_link *link)
{
    return etcd_endpoints_login(link->endpoints);
}

static void end(struct etcd_link *link, const char *problem)
{
    if (link->has_ended)
        return;
    link->has_ended = true;
    link->problem = problem;
    link->used_at = clock_now();
    store_timer_hasten(&link->timer);
}

static void on_body(struct evhttp_request *request, void *context)
{
    struct etcd_link *link = context;
    link->http_status = evhttp_request_get_response_code(request);
    evbuffer_add_buffer(link->reply, evhttp_request_get_input_buffer(request));
    if (evbuffer_get_length(link->reply) > REPLY_MAX)
        end(link, too_long);
    store_timer_hasten(&link->timer);
}

/* In TLS 1.3 a certificate is refused after our side of the handshake has ended. If the request
 * then meets the reset, libevent closes the socket with the alert unread. */
static const char *describe_break(struct etcd_link *link)
{
    struct bufferevent *buffers = evhttp_connection_get_bufferevent(link->connection);
    const char *problem = tls_bufferevent_problem(buffers);
    if (problem && !link->has_ended) {
        snprintf(link->tls_problem, sizeof link->tls_problem, "%s", problem);
        return link->tls_problem;
    }
    if (!link->was_sent)
        return "cannot connect";
    return tls_bufferevent_is_encrypted(buffers) && !link->was_reused && link->http_status == 0
               ? "the new connection broke, as it does if etcd refuses our certificate"
               : "the connection broke";
}

static void on_error(enum evhttp_request_error error, void *context)
{
    bool is_garbage = error == EVREQ_HTTP_INVALID_HEADER || error == EVREQ_HTTP_DATA_TOO_LONG;
    end(context, is_garbage ? "its reply is not valid HTTP" : describe_break(context));
}

static void on_done(struct evhttp_request *request, void *context)
{
    struct etcd_link *link = context;
    if (!request || evhttp_request_get_response_code(request) == 0) {
        end(link, describe_break(link));
        return;
    }
    on_body(request, link);
    end(link, NULL);
}

/* evhttp gathers a whole chunk before it calls back, however long the peer says that it is. */
static void on_input(struct evbuffer *input, const struct evbuffer_cb_info *change, void *context)
{
    (void)change;
    if (evbuffer_get_length(input) > REPLY_MAX)
        end(context, too_long);
}

/* evhttp writes a request out only once it is connected. */
static void on_output(struct evbuffer *output, const struct evbuffer_cb_info *change, void *context)
{
    (void)output;
    struct etcd_link *link = context;
    link->was_sent |= change->n_added > 0;
}

static void disconnect(struct etcd_link *link)
{
    if (!link->connection)
        return;
    struct bufferevent *buffers = evhttp_connection_get_bufferevent(link->connection);
    evbuffer_remove_cb(bufferevent_get_input(buffers), on_input, link);
    evbuffer_remove_cb(bufferevent_get_output(buffers), on_output, link);
    evhttp_connection_free(link->connection);
    link->connection = NULL;
}

static struct evhttp_connection *connect_to(struct etcd_link *link, const char *ip, uint16_t port)
{
    struct event_base *base = poller_base(link->timer.loop->poller);
    const struct credentials *credentials = login_of(link)->credentials;
    if (!credentials || !credentials->tls)
        return evhttp_connection_base_new(base, NULL, ip, port);

    const char *host = link->target.host ? link->target.host : ip;
    struct bufferevent *buffers = tls_bufferevent_create(
        credentials->tls, credentials->peer_name ? credentials->peer_name : host, base);
    struct evhttp_connection *connection =
        buffers ? evhttp_connection_base_bufferevent_new(base, NULL, buffers, ip, port) : NULL;
    if (buffers && !connection)
        bufferevent_free(buffers);
    return connection;
}

static bool create_connection(struct etcd_link *link)
{
    const struct address *address = &link->target.address;
    uint16_t port =
        ntohs(address->any.sa_family == AF_INET ? address->v4.sin_port : address->v6.sin6_port);
    char ip[ADDRESS_TEXT_SIZE];

    if (getnameinfo(&address->any, address->len, ip, sizeof ip, NULL, 0, NI_NUMERICHOST) != 0)
        return false;
    link->connection = connect_to(link, ip, port);
    if (!link->connection)
        return false;
    evhttp_connection_set_timeout(link->connection, NO_TIMEOUT_SECONDS);
    evhttp_connection_set_max_headers_size(link->connection, HEADERS_MAX);
    struct bufferevent *buffers = evhttp_connection_get_bufferevent(link->connection);
    return evbuffer_add_cb(bufferevent_get_input(buffers), on_input, link) &&
           evbuffer_add_cb(bufferevent_get_output(buffers), on_output, link);
}

/* The peer may have closed it since the loop last looked. */
static bool is_open_and_quiet(struct evhttp_connection *connection)
{
    char byte;
    int fd = bufferevent_getfd(evhttp_connection_get_bufferevent(connection));
    return fd >= 0 && recv(fd, &byte, 1, MSG_PEEK | MSG_DONTWAIT) < 0 && errno == EAGAIN;
}

static bool fill_body(const struct etcd_link *link, struct evhttp_request *request)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    const char *token = login_of(link)->token;
    if (link->is_logging_in)
        return etcd_login_write_request(login_of(link), body);
    if (token && *token &&
        evhttp_add_header(evhttp_request_get_output_headers(request), "Authorization", token) != 0)
        return false;
    return evbuffer_add(body, link->body, strlen(link->body)) == 0;
}

static bool fill_request(const struct etcd_link *link, struct evhttp_request *request)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);

    /* Without Hasleader, a member that has lost its quorum holds a call for 7 s, and keeps a
     * watch open on which nothing will come. */
    return evhttp_add_header(headers, "Host", link->target.name) == 0 &&
           evhttp_add_header(headers, "Content-Type", "application/json") == 0 &&
           evhttp_add_header(headers, "Grpc-Metadata-Hasleader", "true") == 0 &&
           fill_body(link, request);
}

static bool send_request(struct etcd_link *link)
{
    link->was_reused = link->connection != NULL;
    if (!link->connection && !create_connection(link))
        return false;
    struct evhttp_request *request = evhttp_request_new(on_done, link);
    if (!request)
        return false;
    if (!fill_request(link, request)) {
        evhttp_request_free(request);
        return false;
    }
    evhttp_request_set_chunked_cb(request, on_body);
    evhttp_request_set_error_cb(request, on_error);
    return evhttp_make_request(link->connection, request, EVHTTP_REQ_POST,
                               link->is_logging_in ? ETCD_LOGIN_PATH : link->path) == 0;
}

static void send_once_resolved(struct etcd_link *link)
{
    uint64_t connected_turn = link->target.turn;
    link->target = etcd_endpoints_current(link->endpoints);
    if (link->connection &&
        (link->target.turn != connected_turn || !is_open_and_quiet(link->connection)))
        disconnect(link);
    if (!link->target.problem && link->target.address.len == 0) {
        store_timer_set(&link->timer, LOOKUP_POLL);
        return;
    }

    link->is_unsent = false;
    link->is_logging_in = etcd_login_is_due(login_of(link));
    if (link->target.problem)
        end(link, link->target.problem);
    else if (!send_request(link))
        end(link, link->is_logging_in ? "the login is not UTF-8, or memory is short" : no_memory);
}

static void begin(struct etcd_link *link)
{
    store_timer_stop(&link->timer);
    evbuffer_drain(link->reply, evbuffer_get_length(link->reply));
    link->http_status = 0;
    link->has_ended = link->was_sent = link->was_reused = false;
    link->problem = NULL;
    link->is_unsent = true;
    send_once_resolved(link);
}

/* To the owner, a login that fails is a request that etcd has not seen. */
static void follow_login(struct etcd_link *link)
{
    if (!link->has_ended)
        return;
    link->has_logged_in = true;
    if (!link->problem)
        link->problem = etcd_login_read_reply(login_of(link), link->reply);
    if (!link->problem) {
        begin(link);
        return;
    }
    evbuffer_drain(link->reply, evbuffer_get_length(link->reply));
    link->was_sent = false;
    link->on_news(link);
}

/* The refusal of a watch leaves its stream open, so the connection goes too. */
static void log_in_again(struct etcd_link *link)
{
    etcd_login_forget_token(login_of(link));
    if (!link->has_ended)
        disconnect(link);
    begin(link);
}

static void on_timer(struct store_timer *timer)
{
    struct etcd_link *link = CONTAINER_OF(timer, struct etcd_link, timer);
    if (link->is_unsent)
        send_once_resolved(link);
    else if (link->is_logging_in)
        follow_login(link);
    else if (!link->has_logged_in && etcd_login_is_outdated(login_of(link), link->reply))
        log_in_again(link);
    else
        link->on_news(link);
}

void etcd_link_post(struct etcd_link *link, const char *path, const char *body)
{
    link->path = path;
    link->body = body;
    link->has_logged_in = false;
    begin(link);
}

void etcd_link_drop(struct etcd_link *link)
{
    disconnect(link);
    store_timer_stop(&link->timer);
    link->is_unsent = false;
    evbuffer_drain(link->reply, evbuffer_get_length(link->reply));
}

bool etcd_link_init(struct etcd_link *link, struct loop *loop, struct etcd_endpoints *endpoints,
                    void (*on_news)(struct etcd_link *link))
{
    *link = (struct etcd_link){.reply = evbuffer_new(), .on_news = on_news, .endpoints = endpoints};
    store_timer_init(&link->timer, loop, on_timer);
    return link->reply != NULL;
}

void etcd_link_deinit(struct etcd_link *link)
{
    if (!link->reply)
        return;
    etcd_link_drop(link);
    evbuffer_free(link->reply);
}
