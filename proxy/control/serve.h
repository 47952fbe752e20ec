/* Runs the proxy. The calling thread becomes the control thread. */
#ifndef CONTROL_SERVE_H
#define CONTROL_SERVE_H

#include "config/config.h"

struct serve_options {
    const char *config_path;           /* read again on SIGHUP; NULL if the flags say it all */
    const struct config_flags *flags;  /* or NULL */
    const char *log_path;              /* already open, and reopened on SIGHUP; or NULL */
    int log_level;                     /* overrides the file's unless negative */
    struct endpoint stats_port;        /* twemproxy's; off when its text is NULL */
    bool takeover;                     /* listen beside a running ringway */
    void (*on_ready)(void *context);   /* called once every port is open; may be NULL */
    void (*on_abandon)(void *context); /* called if the process exits from within; may be NULL */
    void *context;
};

/* Takes over the caller's reference to config, serves until SIGTERM or SIGINT, and returns the
 * exit status. */
int serve(struct config *config, const struct serve_options *options);

#endif
