#include "control/doors.h"

#include <errno.h>
#include <netdb.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "control/notify.h"
#include "net/listener.h"
#include "net/port.h"

enum use { USE_NONE, USE_CLIENTS, USE_ADMIN, USE_STATS };

enum { ADMIN_BACKLOG = 128 };

struct duty {
    enum use use;
    size_t pool;
    struct port_options options;
};

struct door {
    LIST_ENTRY(door) link;
    struct doors *doors;
    struct address address;
    struct port *port;
    struct duty duty; /* USE_NONE until it is first committed */
    struct duty next;
    struct listener listener;
    struct admin *admin;
    struct stats_port *stats_port;
};

/* Serving */

static void on_accepted(struct listener *listener, int fd)
{
    struct door *door = CONTAINER_OF(listener, struct door, listener);
    door->doors->accepted(door->doors, door->duty.pool, fd);
}

static bool start_serving(struct door *door, enum use use)
{
    struct doors *doors = door->doors;
    int socket = port_socket(door->port);
    if (use == USE_CLIENTS)
        return listener_start(&door->listener, doors->loop, socket);
    if (use == USE_ADMIN)
        return (door->admin = admin_open(doors->loop->base, socket, doors->reports)) != NULL;
    return (door->stats_port = stats_port_open(doors->loop->base, socket, doors->reports)) != NULL;
}

static bool finish_serving(struct door *door)
{
    return door->admin ? admin_finish(door->admin) : stats_port_finish(door->stats_port);
}

static void stop_serving(struct door *door, enum use use)
{
    if (use == USE_CLIENTS)
        listener_stop(&door->listener);
    else if (use == USE_ADMIN)
        admin_close(&door->admin);
    else if (use == USE_STATS)
        stats_port_close(&door->stats_port);
}

static void close_door(struct door *door)
{
    stop_serving(door, door->duty.use);
    port_close(&door->port);
    LIST_REMOVE(door, link);
    free(door);
}

static void admit_queued(struct door *door)
{
    if (door->duty.use == USE_CLIENTS && !port_is_shared(door->port))
        listener_accept_queued(&door->listener);
}

/* Preparing */

static bool resolve(const struct endpoint *endpoint, struct address *address,
                    char error[CONFIG_ERROR_SIZE])
{
    *address = endpoint->address;
    if (!endpoint->host)
        return true;
    struct addrinfo *list;
    struct addrinfo hints = {.ai_family = AF_INET, .ai_socktype = SOCK_STREAM};
    int result = getaddrinfo(endpoint->host, NULL, &hints, &list);
    hints.ai_family = AF_INET6;
    if (result != 0 && getaddrinfo(endpoint->host, NULL, &hints, &list) != 0) {
        snprintf(error, CONFIG_ERROR_SIZE, "cannot listen on %s: %s", endpoint->text,
                 gai_strerror(result));
        return false;
    }
    address_from_ip(address, list->ai_addr, endpoint->port);
    freeaddrinfo(list);
    return true;
}

static struct door *find_or_open(struct doors *doors, const struct address *address,
                                 const struct port_options *options, char error[CONFIG_ERROR_SIZE])
{
    struct door *door;
    LIST_FOREACH (door, &doors->list, link)
        if (address_equal(&door->address, address))
            return door;
    door = malloc(sizeof *door);
    if (!door)
        return NULL;
    *door = (struct door){.doors = doors, .address = *address, .listener.accepted = on_accepted};
    LIST_INSERT_HEAD(&doors->list, door, link);
    door->port = port_open(doors->loop->base, address, options, error);
    return door->port ? door : NULL;
}

static bool prepare(struct doors *doors, const struct endpoint *endpoint, struct duty duty,
                    char error[CONFIG_ERROR_SIZE])
{
    struct address address;
    if (!endpoint->text)
        return true;
    snprintf(error, CONFIG_ERROR_SIZE, "cannot listen on %s: out of memory", endpoint->text);
    duty.options.mode = endpoint->mode;
    struct door *door = resolve(endpoint, &address, error)
                            ? find_or_open(doors, &address, &duty.options, error)
                            : NULL;
    if (!door)
        return false;
    if (door->next.use != USE_NONE) {
        snprintf(error, CONFIG_ERROR_SIZE, "cannot listen on %s twice", endpoint->text);
        return false;
    }
    door->next = duty;
    return duty.use == door->duty.use || start_serving(door, duty.use);
}

bool doors_prepare(struct doors *doors, const struct config *config,
                   const struct endpoint *stats_port, bool takeover, char error[CONFIG_ERROR_SIZE])
{
    struct duty duty = {.use = USE_CLIENTS, .options.takeover = takeover};
    for (duty.pool = 0; duty.pool < config->pool_count; duty.pool++) {
        const struct pool_config *pool = &config->pools[duty.pool];
        duty.options.backlog = pool->backlog;
        for (size_t i = 0; i < pool->listen_count; i++)
            if (!prepare(doors, &pool->listen[i], duty, error))
                return false;
    }
    struct port_options options = {.backlog = ADMIN_BACKLOG, .takeover = takeover};
    return prepare(doors, &config->admin, (struct duty){USE_ADMIN, 0, options}, error) &&
           prepare(doors, stats_port, (struct duty){USE_STATS, 0, options}, error);
}

/* Deciding */

static void update_options(const struct door *door)
{
    const struct port_options *options = &door->next.options;
    if (options->backlog != door->duty.options.backlog)
        listen(port_socket(door->port), (int)options->backlog);
    if (options->mode != door->duty.options.mode && options->mode != 0 &&
        chmod(door->address.local.sun_path, options->mode) != 0)
        log_warn("cannot change the mode of %s: %s", door->address.local.sun_path, strerror(errno));
}

void doors_commit(struct doors *doors)
{
    for (struct door *door = LIST_FIRST(&doors->list), *next; door; door = next) {
        next = LIST_NEXT(door, link);
        if (door->next.use == USE_NONE) {
            admit_queued(door);
            close_door(door);
            continue;
        }
        if (door->duty.use != USE_NONE)
            update_options(door);
        if (door->duty.use != door->next.use)
            stop_serving(door, door->duty.use);
        door->duty = door->next;
        door->next.use = USE_NONE;
    }
}

void doors_revert(struct doors *doors)
{
    for (struct door *door = LIST_FIRST(&doors->list), *next; door; door = next) {
        next = LIST_NEXT(door, link);
        if (door->next.use != door->duty.use)
            stop_serving(door, door->next.use);
        door->next.use = USE_NONE;
        if (door->duty.use == USE_NONE)
            close_door(door);
    }
}

void doors_stop(struct doors *doors)
{
    for (struct door *door = LIST_FIRST(&doors->list), *next; door; door = next) {
        next = LIST_NEXT(door, link);
        notify_keep_socket(port_socket(door->port));
        admit_queued(door);
        if (door->duty.use == USE_CLIENTS)
            close_door(door);
        else if (port_is_shared(door->port))
            finish_serving(door);
    }
}

bool doors_finish(struct doors *doors)
{
    bool are_done = true;
    struct door *door;
    LIST_FOREACH (door, &doors->list, link)
        are_done &= finish_serving(door);
    return are_done;
}

void doors_close(struct doors *doors)
{
    for (struct door *door = LIST_FIRST(&doors->list), *next; door; door = next) {
        next = LIST_NEXT(door, link);
        close_door(door);
    }
}
