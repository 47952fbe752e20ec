/* The fields and their order are twemproxy's, so that what collects them keeps working. */
#include <event2/event.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "admin/admin.h"
#include "admin/conn_limit.h"
#include "admin/json.h"
#include "base/clock.h"

struct stats_port {
    struct evconnlistener *listener;
    struct conn_limit *limit;
    struct report_source source;
};

/* Requests are written within the loop turn that queues them, so they all count as sent. */
static json_t *server_document(const struct server_report *server)
{
    const struct server_traffic *traffic = &server->traffic;
    const struct counter *errors = traffic->errors;
    const struct json_field fields[] = {
        {"server_eof", json_counter(&errors[SERVER_ERROR_CLOSED])},
        {"server_err", json_unsigned(counter_read(&errors[SERVER_ERROR_CONNECT]) +
                                     counter_read(&errors[SERVER_ERROR_TLS]) +
                                     counter_read(&errors[SERVER_ERROR_LOGIN]) +
                                     counter_read(&errors[SERVER_ERROR_PROTOCOL]))},
        {"server_timedout", json_counter(&errors[SERVER_ERROR_TIMEOUT])},
        {"server_connections", json_counter(&traffic->connections)},
        {"server_ejected_at", json_integer(server->last_outage)},
        {"requests", json_counter(&traffic->requests)},
        {"request_bytes", json_counter(&traffic->bytes_out)},
        {"responses", json_unsigned(report_replies(server))},
        {"response_bytes", json_counter(&traffic->bytes_in)},
        {"in_queue", json_integer(0)},
        {"in_queue_bytes", json_integer(0)},
        {"out_queue", json_unsigned(report_in_flight(server))},
        {"out_queue_bytes", json_integer(0)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *pool_totals(const struct pool_report *pool)
{
    const struct counter *errors = pool->traffic.errors;
    uint64_t outages = 0;

    for (size_t i = 0; i < pool->server_count; i++)
        outages += pool->servers[i].outages;
    const struct json_field fields[] = {
        {"client_eof", json_counter(&pool->traffic.clients_left)},
        {"client_err", json_counter(&pool->traffic.clients_lost)},
        {"client_connections", json_unsigned(report_clients(pool))},
        {"server_ejects", json_unsigned(outages)},
        {"forward_error", json_unsigned(counter_read(&errors[POOL_ERROR_UNAVAILABLE]) +
                                        counter_read(&errors[POOL_ERROR_UNKNOWN_FATE]) +
                                        counter_read(&errors[POOL_ERROR_NO_MEMORY]))},
        {"fragments", json_integer(0)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

/* A removed server is left out: its name may have passed to another address. */
static json_t *pool_document(const struct pool_report *pool)
{
    json_t *document = pool_totals(pool);

    for (size_t i = 0; i < pool->server_count; i++) {
        const struct server_report *server = &pool->servers[i];
        if (!report_is_removed(server))
            document = json_with_field(document, server->name, server_document(server));
    }
    return document;
}

static json_t *process_totals(const struct report *report)
{
    char host[HOST_NAME_MAX + 1] = "";
    time_t now = clock_unix();
    uint64_t clients_ever = 0;
    uint64_t clients = 0;
    uint64_t others = 0;

    gethostname(host, sizeof host - 1);
    for (size_t i = 0; i < report->pool_count; i++) {
        const struct pool_report *pool = &report->pools[i];
        clients_ever += counter_read(&pool->traffic.clients_accepted);
        clients += report_clients(pool);
        others += pool->config->listen_count;
        for (size_t j = 0; j < pool->server_count; j++)
            others += counter_read(&pool->servers[j].traffic.connections);
    }
    const struct json_field fields[] = {
        {"service", json_text("nutcracker")},
        {"source", json_text(host)},
        {"version", json_text(PACKAGE_VERSION)},
        {"uptime", json_integer(now - report->started_at)},
        {"timestamp", json_integer(now)},
        {"total_connections", json_unsigned(clients_ever + others)},
        {"curr_connections", json_unsigned(clients + others)},
    };
    return json_object_of(fields, COUNT_OF(fields));
}

static json_t *whole_document(const struct report *report)
{
    json_t *document = process_totals(report);

    for (size_t i = 0; i < report->pool_count; i++) {
        const struct pool_report *pool = &report->pools[i];
        document = json_with_field(document, pool->config->name, pool_document(pool));
    }
    return document;
}

static void hang_up(struct bufferevent *stream, void *context)
{
    (void)context;

    shutdown(bufferevent_getfd(stream), SHUT_WR);
    bufferevent_free(stream);
}

static void on_failure(struct bufferevent *stream, short what, void *context)
{
    (void)what;

    hang_up(stream, context);
}

static void on_connection(struct evconnlistener *listener, evutil_socket_t fd,
                          struct sockaddr *peer, int peer_len, void *context)
{
    struct stats_port *port = context;
    (void)peer, (void)peer_len;

    struct bufferevent *stream =
        conn_limit_admit(port->limit, bufferevent_socket_new(evconnlistener_get_base(listener), -1,
                                                             BEV_OPT_CLOSE_ON_FREE));
    if (!stream) {
        close(fd);
        return;
    }
    bufferevent_setfd(stream, fd);
    bufferevent_setcb(stream, NULL, hang_up, on_failure, NULL);

    const struct report *report = port->source.take(port->source.context);
    if (!report || !json_write_line(bufferevent_get_output(stream), whole_document(report)))
        hang_up(stream, NULL);
}

struct stats_port *stats_port_open(struct event_base *base, int listening,
                                   struct report_source source)
{
    struct stats_port *port = calloc(1, sizeof *port);
    if (!port)
        return NULL;

    port->source = source;
    port->listener =
        evconnlistener_new(base, on_connection, port, LEV_OPT_CLOSE_ON_EXEC, 0, listening);
    port->limit = port->listener ? conn_limit_open(port->listener) : NULL;
    if (!port->limit)
        stats_port_close(&port);
    return port;
}

bool stats_port_finish(struct stats_port *port)
{
    return conn_limit_shut(port->limit);
}

void stats_port_close(struct stats_port **port)
{
    if (!*port)
        return;
    conn_limit_close(&(*port)->limit);
    if ((*port)->listener)
        evconnlistener_free((*port)->listener);
    free(*port);
    *port = NULL;
}
