/* A simulated memcached on its host, with a clock of its own. */
#ifndef SIM_SERVER_H
#define SIM_SERVER_H

#include <sys/queue.h>

#include "memcached/memcached.h"
#include "network.h"

/* Which of the items on a server may come to be missed through a fault of its own. */
enum reliability {
    SERVER_RELIABLE,
    SERVER_RECOVERING, /* those that clients are writing: it may yet be taken out */
    SERVER_UNRELIABLE, /* all */
};

struct sim_server {
    char name[16];
    struct memcached *memcached;
    struct socket *listening; /* NULL while it is not running */
    LIST_HEAD(, session) sessions;
    struct alarm accept;
    int64_t clock_phase;
    int64_t clock_drift; /* in parts a million */
    unsigned host;
    int stalls;
    unsigned replies_to_lose; /* each time, it applies a write and resets the connection */
    enum reliability reliability;
};

extern struct sim_server sim_servers[SERVERS_MAX];

/* Starts them all. */
void servers_begin(int64_t most_drift);

/* The number of the server whose address a report gives so. */
unsigned server_by_address(const char *text);

/* Its memcached, with the clock brought up to date. */
struct memcached *server_memcached(struct sim_server *server);

/* Runs a command that does not come over the network, and drops the reply. */
void server_run(struct sim_server *server, const char *command);

void server_kill(struct sim_server *server);
void server_start(struct sim_server *server, bool keeps_items);

/* It runs no command while the amounts add up to more than 0. Its kernel still takes bytes. */
void server_stall(struct sim_server *server, int amount);

/* Stores the clients' items that `from` holds on `to` as well. */
void server_copy_items(struct sim_server *to, struct sim_server *from);

/* Tells the history that what the server holds now may be missed. */
void server_excuse_items(struct sim_server *server);

#endif
