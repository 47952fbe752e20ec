#include "control/listeners.h"

#include <stdlib.h>

#include "config/security.h"
#include "dns/lookup.h"
#include "net/acceptor.h"
#include "os/port.h"
#include "os/systemd.h"

enum use { USE_NONE, USE_CLIENTS, USE_ADMIN, USE_STATS };

enum { ADMIN_BACKLOG = 128 };

struct binding {
    enum use use;
    size_t pool;
    struct port_options options;
    const struct endpoint *endpoint;
    struct credentials *credentials; /* of the admin port */
};

struct listener {
    LIST_ENTRY(listener) link;
    struct listeners *listeners;
    struct address address;
    struct port *port;
    struct binding binding; /* USE_NONE until it is first committed */
    struct binding next;
    struct acceptor acceptor;
    struct admin *admin;
    struct stats_port *stats_port;
};

/* Serving */

static void on_accepted(struct acceptor *acceptor, int fd)
{
    struct listener *listener = CONTAINER_OF(acceptor, struct listener, acceptor);
    listener->listeners->accepted(listener->listeners, listener->binding.pool,
                                  listener->binding.endpoint, fd);
}

static bool start_serving(struct listener *listener, enum use use)
{
    struct listeners *listeners = listener->listeners;
    struct event_base *base = poller_base(listeners->loop->poller);
    int socket = port_socket(listener->port);
    if (use == USE_CLIENTS)
        return acceptor_start(&listener->acceptor, listeners->loop, socket);
    if (use == USE_ADMIN)
        return (listener->admin = admin_open(base, socket, listeners->reports)) != NULL;
    return (listener->stats_port = stats_port_open(base, socket, listeners->reports)) != NULL;
}

static bool finish_serving(struct listener *listener)
{
    return listener->admin ? admin_finish(listener->admin)
                           : stats_port_finish(listener->stats_port);
}

static void stop_serving(struct listener *listener, enum use use)
{
    if (use == USE_CLIENTS)
        acceptor_stop(&listener->acceptor);
    else if (use == USE_ADMIN)
        admin_close(&listener->admin);
    else if (use == USE_STATS)
        stats_port_close(&listener->stats_port);
}

static void close_listener(struct listener *listener)
{
    stop_serving(listener, listener->binding.use);
    port_close(&listener->port);
    LIST_REMOVE(listener, link);
    free(listener);
}

static void admit_queued(struct listener *listener)
{
    if (listener->binding.use == USE_CLIENTS && !port_is_shared(listener->port))
        acceptor_accept_queued(&listener->acceptor);
}

/* Preparing */

static bool resolve(const struct endpoint *endpoint, struct address *address,
                    char error[CONFIG_ERROR_SIZE])
{
    *address = endpoint->address;
    const char *problem =
        endpoint->host ? lookup_now(endpoint->host, endpoint->port, address) : NULL;
    if (problem)
        snprintf(error, CONFIG_ERROR_SIZE, "cannot listen on %s: %s", endpoint->text, problem);
    return !problem;
}

static struct listener *find_or_open(struct listeners *listeners, const struct address *address,
                                     const struct port_options *options,
                                     char error[CONFIG_ERROR_SIZE])
{
    struct listener *listener;
    LIST_FOREACH (listener, &listeners->list, link)
        if (address_equal(&listener->address, address))
            return listener;
    listener = malloc(sizeof *listener);
    if (!listener)
        return NULL;
    *listener = (struct listener){
        .listeners = listeners, .address = *address, .acceptor.accepted = on_accepted};
    LIST_INSERT_HEAD(&listeners->list, listener, link);
    listener->port = port_open(poller_base(listeners->loop->poller), address, options, error);
    return listener->port ? listener : NULL;
}

static bool prepare(struct listeners *listeners, const struct endpoint *endpoint,
                    struct binding binding, char error[CONFIG_ERROR_SIZE])
{
    struct address address;
    if (!endpoint->text)
        return true;
    snprintf(error, CONFIG_ERROR_SIZE, "cannot listen on %s: out of memory", endpoint->text);
    binding.endpoint = endpoint;
    binding.options.mode = endpoint->mode;
    struct listener *listener = resolve(endpoint, &address, error)
                                    ? find_or_open(listeners, &address, &binding.options, error)
                                    : NULL;
    if (!listener)
        return false;
    if (listener->next.use != USE_NONE) {
        snprintf(error, CONFIG_ERROR_SIZE, "cannot listen on %s twice", endpoint->text);
        return false;
    }
    listener->next = binding;
    return binding.use == listener->binding.use || start_serving(listener, binding.use);
}

bool listeners_prepare(struct listeners *listeners, const struct config *config,
                       const struct endpoint *stats_port, bool takeover,
                       char error[CONFIG_ERROR_SIZE])
{
    struct binding binding = {.use = USE_CLIENTS, .options.takeover = takeover};
    for (binding.pool = 0; binding.pool < config->pool_count; binding.pool++) {
        const struct pool_config *pool = &config->pools[binding.pool];
        binding.options.backlog = pool->backlog;
        for (size_t i = 0; i < pool->listen_count; i++)
            if (!prepare(listeners, &pool->listen[i], binding, error))
                return false;
    }
    struct port_options options = {.backlog = ADMIN_BACKLOG, .takeover = takeover};
    struct binding admin = {.use = USE_ADMIN,
                            .options = options,
                            .credentials = security_credentials(&config->admin_security)};
    struct binding stats = {.use = USE_STATS, .options = options};
    return prepare(listeners, &config->admin, admin, error) &&
           prepare(listeners, stats_port, stats, error);
}

/* Deciding */

void listeners_commit(struct listeners *listeners)
{
    for (struct listener *listener = LIST_FIRST(&listeners->list), *next; listener;
         listener = next) {
        next = LIST_NEXT(listener, link);
        if (listener->next.use == USE_NONE) {
            admit_queued(listener);
            close_listener(listener);
            continue;
        }
        if (listener->binding.use != USE_NONE)
            port_update(listener->port, &listener->binding.options, &listener->next.options);
        if (listener->binding.use != listener->next.use)
            stop_serving(listener, listener->binding.use);
        if (listener->admin)
            admin_protect(listener->admin, listener->next.credentials);
        listener->binding = listener->next;
        listener->next.use = USE_NONE;
    }
}

void listeners_revert(struct listeners *listeners)
{
    for (struct listener *listener = LIST_FIRST(&listeners->list), *next; listener;
         listener = next) {
        next = LIST_NEXT(listener, link);
        if (listener->next.use != listener->binding.use)
            stop_serving(listener, listener->next.use);
        listener->next.use = USE_NONE;
        if (listener->binding.use == USE_NONE)
            close_listener(listener);
    }
}

void listeners_stop(struct listeners *listeners)
{
    for (struct listener *listener = LIST_FIRST(&listeners->list), *next; listener;
         listener = next) {
        next = LIST_NEXT(listener, link);
        systemd_keep_socket(port_socket(listener->port));
        admit_queued(listener);
        if (listener->binding.use == USE_CLIENTS)
            close_listener(listener);
        else if (port_is_shared(listener->port))
            finish_serving(listener);
    }
}

bool listeners_finish(struct listeners *listeners)
{
    bool are_done = true;
    struct listener *listener;
    LIST_FOREACH (listener, &listeners->list, link)
        are_done &= finish_serving(listener);
    return are_done;
}

void listeners_close(struct listeners *listeners)
{
    for (struct listener *listener = LIST_FIRST(&listeners->list), *next; listener;
         listener = next) {
        next = LIST_NEXT(listener, link);
        close_listener(listener);
    }
}
