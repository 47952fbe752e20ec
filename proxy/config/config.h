/* A config file as one validated, immutable value. Loading never touches the network. Any
 * thread may read a config, and hold or release it. Durations are in microseconds. */
#ifndef CONFIG_CONFIG_H
#define CONFIG_CONFIG_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#include "base/address.h"
#include "base/log.h"
#include "placement/distribution.h"

enum { THREADS_MAX = 256, CONFIG_ERROR_SIZE = PLACEMENT_ERROR_SIZE };

/* An address as the file gives it. */
struct endpoint {
    const char *text;       /* as written; NULL when the setting is absent */
    const char *host;       /* a name to resolve, or NULL when `address` is set */
    uint16_t port;          /* 0 for a unix socket */
    struct address address; /* set for an IP address or a unix path */
    unsigned mode;          /* permissions of a unix socket to listen on; 0 leaves them to umask */
    bool tls;               /* of a listener, or of a member of etcd */
    unsigned line;          /* in the file */
};

/* TLS and the login for one kind of peer. config/security.h has what works on it. */
struct security {
    bool tls;
    bool verifies;
    const char *cert, *key, *ca, *auth_file; /* paths, or NULL */
    const char *name;                        /* that every dialed peer must prove, or NULL */
    struct credentials *credentials;
};

enum server_stage { STAGE_MEMBER, STAGE_JOINING, STAGE_LEAVING };

struct server_config {
    struct endpoint endpoint;
    const char *name; /* places keys; NULL on a `discover` line, whose addresses name themselves */
    const char *zone; /* or NULL */
    uint32_t weight;
    enum server_stage stage;
    bool spare;       /* a `spare` line: holds keys only as a stand-in */
    bool discover;    /* a `discover` line: every address of the name is a member */
    bool is_srv;      /* one whose name has SRV records: their targets are the members, by name */
    bool is_withheld; /* see control/sharing.h. The control thread changes it, and alone reads it */
};

struct route_config {
    const char *prefix;
    const char *pool; /* the name of the one that stores these keys */
    unsigned line;
};

enum write_acks { ACKS_ONE, ACKS_MAJORITY, ACKS_ALL };
enum failover { FAILOVER_RING, FAILOVER_NONE, FAILOVER_SPARE };
enum resize { RESIZE_WARM, RESIZE_COLD };

struct pool_config {
    const char *name;
    struct endpoint *listen;
    size_t listen_count;
    uint32_t backlog;

    struct server_config *servers; /* `server`, `spare` and `discover` lines, in file order */
    size_t server_count;
    struct route_config *routes; /* by rising prefix, with those that they lead on to */
    size_t route_count;
    struct placement_config placement;
    bool exclusive;        /* no other pool or program uses these servers, so they may be swept */
    bool inherits_servers; /* from another pool, so even its first are flushed. As is_withheld */

    int64_t timeout;
    uint32_t server_connections; /* for each worker */
    uint32_t failure_limit;      /* failed reads in a row that take a server out */
    int64_t probe_interval;
    int64_t failover_ttl;
    enum failover failover;
    uint32_t max_debts; /* keys */
    enum write_acks write_acks;
    bool spread_hot_keys;

    enum resize resize;
    uint32_t sweep_rate; /* keys a second */
    int64_t stage_grace; /* how long after a staged change other proxies may lag behind */

    bool allow_flush_all;
    bool allow_list_keys;
    size_t max_line;
    size_t max_value;
    size_t client_buffer;   /* bytes held for one client before it is made to wait */
    uint32_t client_window; /* keys that one client may have in flight */
    int64_t client_timeout; /* for a client stalled mid-request or mid-reply; idle is no stall */

    struct security client_security;
    uint32_t max_logins; /* under way at once, for each worker */
    int64_t login_timeout;
    struct security server_security;
};

enum without_etcd { WITHOUT_ETCD_SERVE, WITHOUT_ETCD_MISS };

struct config {
    uint32_t threads; /* at least 1: `auto` is resolved on loading */
    struct endpoint admin;
    enum log_level log_level;
    const char *zone; /* or NULL */
    uint32_t max_clients;
    size_t max_memory;
    struct endpoint resolver; /* replaces the system's name servers; always an IP address */
    int64_t dns_interval;
    int64_t drain_timeout;
    bool io_uring;      /* where the build and the kernel have it */
    bool hot_key_names; /* false hides them on the admin port */
    bool watch_config;
    bool variables; /* the file insists that ${NAME} is replaced */

    const char *state_dir; /* an absolute path, "none" or NULL; see config_state_dir */
    struct endpoint *etcd; /* never a unix socket */
    size_t etcd_count;
    const char *etcd_prefix;
    int64_t lease;
    enum without_etcd without_etcd;
    struct security etcd_security;
    struct security admin_security;

    struct pool_config *pools;
    size_t pool_count;

    bool from_twemproxy;
    const char *warning; /* "FILE:LINE: what may not be meant", or NULL */
    atomic_uint references;
};

/* Reads a ringway or twemproxy file. The caller owns one reference to the result. On failure
 * returns NULL, and error reads "FILE:LINE: cause". */
struct config *config_load(const char *path, char error[CONFIG_ERROR_SIZE]);

/* The same for a file's bytes. path only names them in the error. */
struct config *config_parse(const char *path, const char *bytes, size_t len,
                            char error[CONFIG_ERROR_SIZE]);

/* A setting from the command line. */
struct config_flag {
    const char *flag, *argument; /* as typed, for errors: "--set" and "copies=2" */
    const char *name, *value;
};

struct config_flags {
    struct config_flag *all;
    size_t count;
};

/* config_load, with flags that override the file's [proxy] settings. If path is NULL, the flags
 * alone describe one pool. */
struct config *config_load_with(const char *path, const struct config_flags *flags,
                                char error[CONFIG_ERROR_SIZE]);

bool config_has_same_text(const struct config *a, const struct config *b);

/* Whether `next` ends with a whole line, and has every section, setting and server of `last`.
 * If not, error reads "PATH: what it lacks". */
bool config_omits_nothing(const struct config *next, const struct config *last, const char *path,
                          char error[CONFIG_ERROR_SIZE]);

/* The pool with this name, or NULL. */
const struct pool_config *config_find_pool(const struct config *config, const char *name);

/* The pool that stores a key which arrives at this one, by the file's routes. */
const struct pool_config *config_route_key(const struct config *config,
                                           const struct pool_config *pool, const char *key,
                                           size_t key_len);

/* Prints an INI file that means the same. False when memory is short. */
bool config_print(const struct config *config, FILE *out);

/* Whether any server is joining or leaving. */
bool config_is_staged(const struct pool_config *pool);

/* Whether the pool must keep the servers that it has, as it cannot do without its withheld lines:
 * they are all its members, or a `discover` line is among them. Control thread only. */
bool config_awaits_servers(const struct pool_config *pool);

/* Where the proxy keeps its state, or NULL for nowhere: the setting, or else, except for a
 * twemproxy file, the first path that $STATE_DIRECTORY had on loading. It lasts with the config. */
const char *config_state_dir(const struct config *config);

struct config *config_hold(struct config *config);

/* Drops a reference to *config, which may be NULL, and clears it. */
void config_release(struct config **config);

#endif
