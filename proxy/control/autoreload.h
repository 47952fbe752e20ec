/* Reloads when the config file changes, while `watch_config` asks for that. Control thread only. */
#ifndef CONTROL_AUTORELOAD_H
#define CONTROL_AUTORELOAD_H

#include "config/watch.h"
#include "control/proxy.h"

/* A zeroed one is ready for use. */
struct autoreload {
    struct config_watch *watch; /* NULL while it is off */
    int64_t next_poll;
};

/* To be called several times a second. */
void autoreload_poll(struct autoreload *autoreload, struct proxy *proxy);

void autoreload_stop(struct autoreload *autoreload);

#endif
